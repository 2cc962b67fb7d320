"""The examples in the README and the manual run, each page from top to bottom.

A block of text that directly follows an example is what it prints, and a picture is its plot.
`python -m tests.test_docs [PAGE ...]` draws the pictures again.
"""

import re
import sys
import tempfile
from contextlib import chdir, nullcontext, redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from bcif import BcifWarning

ROOT = Path(__file__).parents[1]
PICTURE = r"\s*!\[[^\]]+\]\(((?:docs/)?figures/[\w-]+\.png)\)"
BLOCK = re.compile(
    rf"^```python\n(.*?)^```(?:\s*^```text\n(.*?)^```)?((?:{PICTURE})*)", re.DOTALL | re.MULTILINE
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(page):
    """Each picture's path, with the figure that its example drew."""
    namespace = {"__name__": "example"}  # blocks that start workers have tests of their own
    for number, (block, text, below, _) in enumerate(BLOCK.findall(page.read_text()), start=1):
        name = f"{page.name}, example {number}"
        plt.close("all")
        # An example that warns says so in a comment, and must then give that warning.
        said = re.search(r"# warns: (.+)", block)
        warns = pytest.warns(BcifWarning, match=f"(?i){said[1]}") if said else nullcontext()
        with warns, redirect_stdout(StringIO()) as printed:
            exec(compile(block, name, "exec"), namespace)
        assert not text or printed.getvalue() == text, f"{name} prints\n{printed.getvalue()}"
        for beginning in re.findall(r"^print\(.*\)  # (.+) \.\.\.$", block, re.MULTILINE):
            assert beginning in printed.getvalue(), name
        if pictures := re.findall(PICTURE, below):
            assert len(pictures) == len(plt.get_fignums()), f"{name} draws other plots than shown"
            for picture, figure in zip(pictures, plt.get_fignums(), strict=True):
                yield page.parent / picture, plt.figure(figure)
    assert "bcif" in namespace or any(
        getattr(v, "__module__", "").startswith("bcif") for v in namespace.values()
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [path for path, _ in run_examples(page) if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+|[\w./-]+/)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_inline_formulas_survive_a_code_hosts_markdown(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    assert "$$" not in prose, "display a formula in a block fenced as math"
    assert [line for line in prose.splitlines() if line.count("$") % 2] == []
    # Markdown is read first: it eats escapes, and sees emphasis, table cells and tags.
    formulas = re.findall(r"\$([^$]+)\$", prose)
    assert [f for f in formulas if re.search(r"\\[^a-zA-Z]|[*|]|<\S|[})\]]_|^ | $", f)] == []


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if BLOCK.search(page.read_text()):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                for path, figure in run_examples(page):
                    figure.savefig(path, dpi=110, metadata={"Software": None})
