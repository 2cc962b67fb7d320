"""The course runs. `python -m tests.test_notebooks` also stores the fresh outputs."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def execute(path, folder):
    notebook = nbformat.read(path, as_version=4)
    config = Config({"KernelManager": {"transport": "ipc", "ip": str(Path(folder) / "kernel")}})
    resources = {"metadata": {"path": folder}}
    return NotebookClient(
        notebook, config=config, resources=resources, record_timing=False
    ).execute()


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_course_has_seven_lessons():
    assert [path.name[:2] for path in NOTEBOOKS] == [f"{k:02}" for k in range(1, 8)]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_is_stored_with_clean_outputs_and_runs(path):
    stored = nbformat.read(path, as_version=4)
    assert any("image/png" in output.get("data", {}) for output in outputs(stored))
    assert re.search(r"#+ Exercises", path.read_text())
    assert not re.search(r"site-packages|ipykernel_\d|/(home|root|tmp|Users)/\w", path.read_text())
    with tempfile.TemporaryDirectory() as folder:  # short, as a socket's path must be
        fresh = execute(path, folder)
    assert not [
        o.text for o in outputs(fresh) if "Warning:" in o.get("text", "") and o.name == "stderr"
    ]


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(execute(path, folder), path)
