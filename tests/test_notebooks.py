"""The course runs, and its prose agrees with its outputs (`tests/prose.py` says how).

`python -m tests.test_notebooks [lesson ...]` stores fresh outputs, and lists the figures to mend.
"""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from traitlets.config import Config

from tests import prose

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_lesson = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def execute(notebook):
    """Run a lesson in place, and return the values of its held phrases."""
    notebook.cells.append(new_code_cell(prose.evaluator(notebook)))
    with tempfile.TemporaryDirectory() as folder:  # short, as a socket's path must be
        config = Config({"KernelManager": {"transport": "ipc", "ip": str(Path(folder) / "kernel")}})
        resources = {"metadata": {"path": folder}}
        options = {"record_timing": False, "coalesce_streams": True}
        NotebookClient(notebook, config=config, resources=resources, **options).execute()
    return prose.read_values(notebook.cells.pop())


def store(path):
    notebook = read(path)
    values = execute(notebook)
    for (_, entry), value in zip(prose.held(notebook), values, strict=True):
        entry["stored"] = value if isinstance(value, str) else [float(f"{x:.8g}") for x in value]
    nbformat.write(notebook, path)
    return [f"{path.name}: {fault}" for fault in prose.stored_faults(notebook)]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_no_lesson_is_missing():
    assert [path.name[:2] for path in NOTEBOOKS] == [f"{k:02}" for k in range(1, 10)]


@each_lesson
def test_a_lesson_is_stored_with_clean_outputs_that_its_prose_agrees_with(path):
    stored = read(path)
    assert any("image/png" in output.get("data", {}) for output in outputs(stored))
    assert re.search(r"#+ Exercises", path.read_text())
    assert not re.search(r"site-packages|ipykernel_\d|/(home|root|tmp|Users)/\w", path.read_text())
    assert prose.held(stored)
    assert not prose.stored_faults(stored)


@each_lesson
def test_a_lesson_has_one_title_and_links_that_lead_somewhere(path):
    text = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    assert len(re.findall(r"(?m)^# ", re.sub(r"(?s)```.*?```", "", text))) == 1
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert any(link.startswith("../docs/") for link in links)
    assert not [link for link in links if not (path.parent / link).exists()]


@each_lesson
def test_a_lesson_runs_and_gives_the_figures_in_its_prose(path):
    fresh = read(path)
    values = execute(fresh)
    assert not [
        o.text for o in outputs(fresh) if "Warning:" in o.get("text", "") and o.name == "stderr"
    ]
    assert not prose.fresh_faults(fresh, values)


@each_lesson
def test_changing_any_figure_in_a_lesson_is_noticed(path):
    lesson = read(path)
    for cell in lesson.cells:
        if cell.cell_type != "markdown":
            continue
        text = cell.source
        before = set(prose.cell_faults(cell, set()))
        for found in re.finditer(prose.NUMBER, text):
            cell.source = f"{text[: found.start()]}1987{text[found.end() :]}"
            if "1987" in prose.without_exempt(cell.source) and is_counted(text, found):
                assert set(prose.cell_faults(cell, set())) - before, found


def is_counted(text, found):
    """Whether a number is one that the prose must account for."""
    erased = f"{text[: found.start()]}·{text[found.end() :]}"
    counts = [len(re.findall(prose.NUMBER, prose.without_exempt(one))) for one in (text, erased)]
    return counts[1] < counts[0]


TEXT = "By 60 it is 21% against 12%, two points up and rising, as in lesson 2 (Kyle, 2002): $h_1$."


def example(old="", new="", *, in_account=False):
    """A lesson of two cells, with one edit to its prose and perhaps the same to its account."""
    entries = {
        "21% against 12%": {"is": "a, b", "stored": [0.2149, 0.118], "margin": [1, 0]},
        "two points": {"is": "c", "stored": [2.3]},
        "rising": {"is": "c > 0", "stored": [1]},
    }
    inputs = ["60"]
    if in_account:
        entries = {phrase.replace(old, new): entry for phrase, entry in entries.items()}
        inputs = [figure.replace(old, new) for figure in inputs]
    account = {"numbers": {"held": entries, "inputs": inputs}}
    text = new_markdown_cell(TEXT.replace(old, new), metadata=account)
    return new_notebook(cells=[new_code_cell("start = 60"), text])


@pytest.mark.parametrize("in_account", [False, True])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("21%", "22%"),
        ("21%", "21.0%"),
        ("21%", "121%"),
        ("21%", "−21%"),
        ("12%", "12"),
        ("21% against 12%", "12% against 21%"),
        ("two", "three"),
        ("60", "70"),
        ("it is", "all 60.5 are"),
        ("h_1", "h_1 = 0.1"),
    ],
)
def test_a_wrong_figure_fails_even_if_its_account_is_changed_to_match(old, new, in_account):
    assert not prose.stored_faults(example())
    assert prose.stored_faults(example(old, new, in_account=in_account))


def test_a_fresh_run_may_stray_by_the_margin_and_no_more():
    lesson = example()
    assert not prose.fresh_faults(lesson, [[0.224, 0.118], [2.3], [1]])
    for values in (
        [[0.226, 0.118], [2.3], [1]],
        [[0.21, 0.126], [2.3], [1]],
        [[0.21, float("nan")], [2.3], [1]],
        [[0.21, 0.118], "NameError('c')", [1]],
        [[0.21, 0.118], [2.3], [0]],
    ):
        assert len(prose.fresh_faults(lesson, values)) == 1


if __name__ == "__main__":
    faults = [fault for path in map(Path, sys.argv[1:] or NOTEBOOKS) for fault in store(path)]
    sys.exit("\n".join(faults) or None)
