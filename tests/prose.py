"""Holds every number in a lesson's prose to what the lesson computes.

A Markdown cell accounts for its numbers in its metadata, under "numbers":

    "held":   {"88.0 against 84.9": {"is": "ignored, respected"},
               "about 10%": {"is": "risk.mean()", "margin": 0.5},
               "women live longer": {"is": "women > men"}}
    "inputs": ["60", "5,000"]
    "facts":  {"68 years is 816": "arithmetic"}

A held phrase has an expression, evaluated when the lesson has run, which gives the phrase's numbers
in order. "10%" stands for 0.1, and the words from "two" to "twelve" count as numbers. A phrase with
none is a claim that must be true. Storing a lesson records the values, and these must round to the
figures. A fresh run may stray further by the margin, in the units printed, since other processors
give other posterior draws. An input must be written in the lesson's code; a fact names its source.

Any other digit is a fault, except in code, links, citations, the numbering of lessons and
exercises, and a formula's subscripts, zeros and ones.
"""

import json
import re

WORDS = ["two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"]
NUMBER = r"(?:−|(?<=[ $(])-)?\d+(?:,\d{3})*(?:\.\d+)?%?"
FIGURE = rf"{NUMBER}|(?i:\b(?:{'|'.join(WORDS)})\b)"
EXEMPT = [
    r"(?s)```.*?```|`[^`]*`",
    r"\]\([^)]*\)",
    r"(?m)^(#+ |\*\*| *)\d+\.(?=[ *])",
    r"(?i)\b(lesson|exercise)s?\s\d((,\s|\sand\s|\sto\s)\d)*\b(?![.,]\d|%)",
    r"(?<=[a-z.]\s\()(19|20)\d\d(?=\))|(?<=[a-z.],\s)(19|20)\d\d(?=[);])",
]
IN_FORMULA = r"_\d|_\{\d\}|(?<![\d.])[01](?![.,]?\d)"

EVALUATE = """
def _values(expression):
    import numpy
    try:
        value = eval(expression, globals())
        parts = value if isinstance(value, tuple) else [value]
        return [x for part in parts for x in numpy.ravel(numpy.asarray(part, float)).tolist()]
    except Exception as error:
        return repr(error)
print(__import__("json").dumps([_values(expression) for expression in {}]))
"""


def held(notebook):
    """Each held phrase of a lesson, with its entry."""
    accounts = [cell.metadata.get("numbers", {}) for cell in notebook.cells]
    return [pair for account in accounts for pair in account.get("held", {}).items()]


def evaluator(notebook):
    """Code to run after a lesson. It prints the values of its held phrases, for `read_values`."""
    return EVALUATE.format([entry["is"] for _, entry in held(notebook)])


def read_values(cell):
    return json.loads("".join(o.text for o in cell.outputs if o.get("name") == "stdout"))


def parse(figure):
    """A figure's value as printed, half its last place, and the scale it is printed on."""
    if figure.lower() in WORDS:
        return WORDS.index(figure.lower()) + 2, 0.5, 1
    digits = figure.rstrip("%").replace(",", "").replace("−", "-")
    return float(digits), 0.5 / 10 ** len(digits.partition(".")[2]), 100 if "%" in figure else 1


def agrees(phrase, values, margin=0):
    figures = [parse(figure) for figure in re.findall(FIGURE, phrase)]
    if not figures:
        return values == [1]
    if not isinstance(values, list) or len(values) != len(figures):
        return False
    margins = margin if isinstance(margin, list) else [margin] * len(figures)
    return all(
        abs(scale * value - printed) <= half + extra + 1e-9
        for (printed, half, scale), value, extra in zip(figures, values, margins, strict=True)
    )


def without_exempt(text):
    for pattern in EXEMPT:
        text = re.sub(pattern, " ", text)
    return re.sub(r"\$\$?[^$]+\$\$?", lambda found: re.sub(IN_FORMULA, " ", found[0]), text)


def cell_faults(cell, literals):
    text, account = cell.source, cell.metadata.get("numbers", {})
    for phrase in sorted([*account.get("held", {}), *account.get("facts", {})], key=len)[::-1]:
        words = r"\s+".join(map(re.escape, phrase.split()))
        pattern = rf"(?<![\d−])(?<!\d[.,]){words}(?![.,]?\d|%)"
        text, count = re.subn(pattern, lambda found: "·" + "$" * found[0].count("$"), text)
        if not count:
            yield f"{phrase!r} is not in its cell"
    yield from (f"{fact!r} has no source" for fact, s in account.get("facts", {}).items() if not s)

    left, inputs = set(re.findall(NUMBER, without_exempt(text))), set(account.get("inputs", []))
    where = f"the cell that begins {cell.source[:40]!r}"
    yield from (f"{figure} is unaccounted for, in {where}" for figure in sorted(left - inputs))
    yield from (f"the input {figure} is not in {where}" for figure in sorted(inputs - left))
    for figure in sorted(inputs):
        printed, _, scale = parse(figure)
        if round(abs(printed) / scale, 12) not in literals:
            yield f"the input {figure} is not in the code"


def stored_faults(notebook):
    """What is wrong with a lesson's numbers, judged by its stored run."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    literals = {float(x) for x in re.findall(r"(?<![\w.])\d+(?:_\d+)*(?:\.\d+)?", code)}
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    return [fault for cell in prose for fault in cell_faults(cell, literals)] + [
        f"{phrase!r} is stored as {entry.get('stored')}"
        for phrase, entry in held(notebook)
        if not agrees(phrase, entry.get("stored"))
    ]


def fresh_faults(notebook, values):
    """The held phrases that a fresh run contradicts."""
    return [
        f"{phrase!r} is now {value}"
        for (phrase, entry), value in zip(held(notebook), values, strict=True)
        if not agrees(phrase, value, entry.get("margin", 0))
    ]
