"""Every source that is cited by author and year is in the bibliography, and the reverse."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
SOURCES = ("README.md", "docs/*.md", "notebooks/*.ipynb", "models/*.py", "bcif/**/*.py")

NAME = r"[A-Z][a-zA-Zà-ÿ]*[a-zà-ÿ](?:-[A-Z][a-z]+)?"
AUTHORS = rf"{NAME}(?:(?:, {NAME})*,? and {NAME}| et al\.| and others)?"
YEAR = r"(?:19|20)\d\d"
# "Tsai (1990)", "Chen's (2008)", and in brackets "(Louis 1982)" or "(...; Kyle and others, 2002)".
CITATION = re.compile(
    rf"({AUTHORS})(?:'s)? \(({YEAR})(?=[),;])|(?:\(|; |\(see )({AUTHORS}),? ({YEAR})(?=[),;])"
)


def text(path):
    content = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        content = " ".join("".join(cell["source"]) for cell in json.loads(content)["cells"])
    # A citation may run over the end of a line, a comment or a string.
    return " ".join(re.sub(r'"\n\s*f?"|\n\s*#+ ', " ", content).split())


def citations(content):
    return {(a or b, int(x or y)) for a, x, b, y in CITATION.findall(content)}


def surnames(authors):
    return re.findall(NAME, authors)


def names(citation, entry):
    """Whether a citation is of an entry. "Et al." on either side stands for the later authors."""
    if citation[1] != entry[1]:
        return False
    cited, listed = surnames(citation[0]), surnames(entry[0])
    if citation[0].endswith((" et al.", " and others")):
        return cited[0] == listed[0] and listed[0] != entry[0]
    if entry[0].endswith(" et al."):
        return len(cited) > 2 and listed[0] in cited[:2]
    # A sentence may open with a word and a comma: "Here, Peng and Fine (2006)".
    return listed in (cited, cited[1:] if len(cited) > 2 else None)


@pytest.fixture(scope="module")
def entries():
    found = re.findall(rf"^- \*\*(.+) \(({YEAR})\)\.\*\*", BIBLIOGRAPHY.read_text("utf-8"), re.M)
    return [(authors, int(year)) for authors, year in found]


@pytest.fixture(scope="module")
def cited():
    """Each citation, with one file that has it."""
    paths = [path for pattern in SOURCES for path in ROOT.glob(pattern) if path != BIBLIOGRAPHY]
    return {found: path.name for path in paths for found in citations(text(path))}


def test_citations_are_found_in_each_form():
    sentence = (
        "As in Tsai (1990) and Chen's (2008) thesis (Lynden-Bell 1971; Kyle and others, 2002), "
        "but not on 1 April 1974 (or in May 2012), Jiang, Fine and Chappell (2004) say so."
    )
    assert citations(sentence) == {
        ("Tsai", 1990),
        ("Chen", 2008),
        ("Lynden-Bell", 1971),
        ("Kyle and others", 2002),
        ("Jiang, Fine and Chappell", 2004),
    }


def test_a_citation_needs_the_right_authors_and_year():
    entry = ("Jiang, Fine and Chappell", 2004)
    assert names(entry, entry) and names(("Jiang et al.", 2004), entry)
    for wrong in [("Jiang", 2004), ("Jiang and Fine", 2004), ("Jiang et al.", 2005)]:
        assert not names(wrong, entry)


def test_every_citation_has_an_entry(cited, entries):
    assert {c: file for c, file in cited.items() if not any(names(c, e) for e in entries)} == {}


def test_every_entry_is_cited(cited, entries):
    assert len(set(entries)) == len(entries)
    assert [e for e in entries if not any(names(c, e) for c in cited)] == []
