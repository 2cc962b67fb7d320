"""The public names and signatures. They may be added to, and never changed.

Every line of public.txt is a promise. `python -m tests.test_public` appends today's additions.
"""

import ast
import inspect
import re
import subprocess
import sys
from functools import cached_property
from inspect import Parameter
from pathlib import Path

import pytest

import bcif

PINNED = Path(__file__).with_name("public.txt")
ALIAS = r"[\w.]+ is [\w.]+"
PACKAGES = ["datasets", "copulas", "reference", "bayes", "simulate", "checks"]
# Users build data, models and designs; results are only ever returned to them.
BUILT = r"(Data|Model|Likelihood|Design|Hazard|Weibull|Gompertz|Visits|Centres|Effect)$"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return re.sub(r"<module '(\w+)'.*?>", r"\1", str(inspect.Signature(plain)))


def members(kind):
    """Methods, properties and documented attributes, leaving out those inherited from elsewhere."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("bcif"):
            found |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
            listed = (inspect.getdoc(base) or "").partition("Attributes\n----------\n")[2]
            listed = re.split(r"\n\w+\n-{3,}\n", listed)[0]
            for line in re.findall(r"^([a-z][\w, ]*?)(?: : .*)?$", listed, re.MULTILINE):
                found = dict.fromkeys(line.split(", ")) | found
    return {name: value for name, value in found.items() if not name.startswith("_")}


def public_objects():
    yield from ((name, getattr(bcif, name)) for name in bcif.__all__ if name not in PACKAGES)
    for package in PACKAGES:
        module = getattr(bcif, package)
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)


def interface(objects):
    lines, first_name = [], {}
    for name, value in objects:
        if first_name.setdefault(value, name) != name:
            lines.append(f"{name} is {first_name[value]}")
        elif not inspect.isclass(value):
            lines.append(name + signature(value))
        else:
            lines.append(name + (signature(value) if re.search(BUILT, name) else ""))
            for attribute, member in members(value).items():
                called = callable(member) and not isinstance(member, property | cached_property)
                lines.append(f"{name}.{attribute}{signature(member) if called else ''}")
    return lines


def parameters(text):
    """The parameters in a printed signature, with their defaults as text."""
    text = re.sub(r"=(<.*?>)", lambda match: f"={match[1]!r}", text)
    found = ast.parse(f"def f{text}: pass").body[0].args
    placed = [(a, Parameter.POSITIONAL_ONLY) for a in found.posonlyargs]
    placed += [(a, Parameter.POSITIONAL_OR_KEYWORD) for a in found.args]
    defaults = [None] * (len(placed) - len(found.defaults)) + found.defaults + found.kw_defaults
    named = placed + [(a, Parameter.KEYWORD_ONLY) for a in found.kwonlyargs]
    plain = {
        a.arg: Parameter(a.arg, kind, default=ast.unparse(value) if value else Parameter.empty)
        for (a, kind), value in zip(named, defaults, strict=True)
    }
    return plain, [a.arg for a, _ in placed], bool(found.vararg), bool(found.kwarg)


def accepts_every_call(old, new):
    """Whether each call that the signature `old` allowed means the same under `new`."""
    if not (old and new):
        return old == new
    was, old_order, old_args, old_keywords = parameters(old)
    now, order, args, keywords = parameters(new)
    return (
        (order == old_order and args if old_args else order[: len(old_order)] == old_order)
        and keywords >= old_keywords
        and all(
            name in now
            and now[name].kind in (p.kind, p.POSITIONAL_OR_KEYWORD)
            and p.default in (p.empty, now[name].default)
            for name, p in was.items()
        )
        and all(p.default is not p.empty for name, p in now.items() if name not in was)
    )


def broken(pinned, current):
    """The pinned lines that the current ones no longer honour."""
    aliases = dict(line.split(" is ") for line in current if re.fullmatch(ALIAS, line))
    signatures = dict(split(line) for line in current if not re.fullmatch(ALIAS, line))

    def resolve(name):
        owner, _, member = name.rpartition(".")
        return aliases.get(name) or (f"{aliases[owner]}.{member}" if owner in aliases else name)

    def kept(line):
        if re.fullmatch(ALIAS, line):
            one, other = map(resolve, line.split(" is "))
            return one == other and one in signatures
        name, old = split(line)
        return resolve(name) in signatures and accepts_every_call(old, signatures[resolve(name)])

    return [line for line in pinned if not kept(line)]


def split(line):
    name, bracket, rest = line.partition("(")
    return name, bracket + rest


def test_the_pinned_interface_is_kept():
    assert broken(PINNED.read_text().splitlines(), interface(public_objects())) == []


def released(data, cause=None, *, start, by=None, **options):
    pass


@pytest.mark.parametrize(
    "later",
    [
        released,
        lambda data, cause=None, *, start, weights=None, by=None, **options: 0,
        lambda data, cause=None, weights=None, *, start, by=None, **options: 0,
        lambda data, cause=None, *, by=None, start=0, **more: 0,
        lambda data, cause=None, by=None, *, start, **options: 0,
    ],
)
def test_the_checker_accepts_an_addition(later):
    assert broken(interface([("f", released)]), interface([("f", later), ("new", split)])) == []


@pytest.mark.parametrize(
    "later",
    [
        lambda data, cause=None, *, start, **options: 0,
        lambda data, cause=None, *, start, by=None: 0,
        lambda data, cause=None, *, start, by, **options: 0,
        lambda data, cause=None, *, start, by=None, weights, **options: 0,
        lambda data, cause="onset", *, start, by=None, **options: 0,
        lambda frame, cause=None, *, start, by=None, **options: 0,
        lambda data, weights=None, cause=None, *, start, by=None, **options: 0,
        lambda data, *, cause=None, start, by=None, **options: 0,
        lambda data, /, cause=None, *, start, by=None, **options: 0,
    ],
)
def test_the_checker_catches_a_changed_signature(later):
    pinned = interface([("f", released)])
    assert broken(pinned, interface([("f", later)])) == pinned


@pytest.mark.parametrize(
    ("pinned", "current", "lost"),
    [
        (["f()", "g()"], ["f()"], ["g()"]),
        (["A", "A.x"], ["A"], ["A.x"]),
        (["A.x", "A.y()"], ["A.x()", "A.y"], ["A.x", "A.y()"]),
        (["f(a, *rest)"], ["f(a, b=0, *rest)"], ["f(a, *rest)"]),
        (["f(a, *rest)"], ["f(a)"], ["f(a, *rest)"]),
        (["f()", "p.f is f"], ["f()"], ["p.f is f"]),
        (["f()", "p.f is f"], ["f()", "p.f()"], ["p.f is f"]),
        (["p.A", "p.A.x(n=<factory>)"], ["A", "A.x(n=<factory>, m=0)", "p.A is A"], []),
    ],
)
def test_the_checker_follows_names_members_and_aliases(pinned, current, lost):
    assert broken(pinned, current) == lost


def test_every_public_object_is_documented():
    page = (PINNED.parents[1] / "docs" / "api.md").read_text()
    for name, value in public_objects():
        assert value.__doc__, name
        assert re.search(rf"\b{name.split('.')[-1]}\b", page), name


def test_closed_forms_need_neither_pymc_nor_matplotlib():
    code = (
        "import sys, bcif; bcif.cumulative_incidence(bcif.datasets.nafld()).summary([50]); "
        "print({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


if __name__ == "__main__":
    pinned = PINNED.read_text().splitlines() if PINNED.exists() else []
    lines = dict.fromkeys(pinned + interface(public_objects()))
    PINNED.write_text("".join(f"{line}\n" for line in lines))
