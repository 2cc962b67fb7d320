"""docs/your-cohort.md quotes every warning, and its commands are ones that bcif takes."""

import ast
import re
import shlex
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

from bcif.app.options import parser

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "your-cohort.md").read_text()
CELLS = re.findall(r'^\| (".*?") \|', PAGE, re.MULTILINE)
PHRASES = [phrase for cell in CELLS for phrase in re.findall(r'"(.+?)"', cell)]

HOLE = "\0"
SINKS = {"warn", "Doubt", "problems.append", "doubts.append"}  # their first argument is a message
# These return messages for others to give. A message that calls `seen` opens with its words.
BUILDERS = {"seen", "disagreeing", "fault", "misfits", "pareto_message", "_caution"}
BUILDERS |= {"EarlyDeaths", "ThinStretch"}
RELAYS = 38  # calls of warn, outside the report, that only pass on a message made elsewhere


@cache
def sources() -> dict[str, ast.Module]:
    paths = sorted((ROOT / "bcif").rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in paths}


def wordings(node: ast.AST | None) -> list[str]:
    """Each text that an expression can give, with a hole for whatever is computed."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(parts):
            return ["".join(choice) for choice in product(*map(wordings, parts))]
        case ast.FormattedValue(value) | ast.List([value]):
            return wordings(value)
        case ast.IfExp(_, one, other):
            return wordings(one) + wordings(other)
    return [HOLE]


def is_sentence(text: str) -> bool:
    return len(re.findall(r"[A-Za-z]+", text)) >= 5


def messages(tree: ast.Module) -> Iterator[tuple[ast.expr, bool]]:
    """The expressions that make warnings, and whether each is given on the spot."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name), [first, *_]) if name in SINKS:
                yield first, name == "warn"
            case ast.Call(ast.Name("add_test"), [_, _, claim, *_]):  # the report's own tests
                yield claim, False
            case ast.Call(ast.Attribute(ast.Name(owner), name), [first, *_]):
                if f"{owner}.{name}" in SINKS:
                    yield first, False
            case ast.FunctionDef(name) | ast.ClassDef(name) if name in BUILDERS:
                for part in ast.walk(node):
                    if isinstance(part, ast.Return) and part.value:
                        yield part.value, False


def test_each_quoted_phrase_is_in_a_message():
    texts = []
    for tree in sources().values():
        nodes = list(ast.walk(tree))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        strings = [node for node in nodes if isinstance(node, ast.Constant | ast.JoinedStr)]
        texts += [text for node in strings if node not in docstrings for text in wordings(node)]
    everything = HOLE.join(texts)
    assert PHRASES
    assert [phrase for phrase in PHRASES if phrase not in everything] == []


def test_each_warning_has_a_row():
    missing, relays = [], 0
    for path, tree in sources().items():
        for message, given in messages(tree):
            texts = list(filter(is_sentence, wordings(message)))
            relays += given and not texts and not path.startswith("bcif/app/")
            unquoted = [text for text in texts if not any(phrase in text for phrase in PHRASES)]
            if unquoted and not re.search(r"\{(advice\.)?seen\(", ast.unparse(message)):
                missing.append(f"{path}:{message.lineno}: {unquoted[0]}")
    assert missing == [], "Quote these warnings in docs/your-cohort.md."
    assert relays == RELAYS, "If a message is new, quote it in the page and add to BUILDERS."


def test_the_commands_name_the_columns_that_the_python_does():
    recipes = re.findall(r"```python\n(#.*?)```\n\n```console\n\$ bcif (.*?)```", PAGE, re.DOTALL)
    assert len(recipes) == 4
    for code, command in recipes:
        options = vars(parser().parse_args(shlex.split(command.replace("\\\n", ""))))
        named = re.findall(r'(\w+)="([^"]+)"', code)
        assert named == [(name, str(options[name])) for name, _ in named]
