"""The public names and signatures. They may be added to, and never changed.

After adding one, `python -m tests.test_public` appends it to public.txt.
"""

import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import bcif

PINNED = Path(__file__).with_name("public.txt")
PACKAGES = ["datasets", "copulas", "reference", "bayes", "simulate", "checks"]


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
            for line in re.findall(r"^([a-z][\w, ]*?)(?: : .*)?$", listed, re.MULTILINE):
                found = dict.fromkeys(line.split(", ")) | found
    return {name: value for name, value in found.items() if not name.startswith("_")}


def public_objects():
    yield from ((name, getattr(bcif, name)) for name in bcif.__all__ if name not in PACKAGES)
    for package in PACKAGES:
        module = getattr(bcif, package)
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)


def interface():
    lines, first_name = [], {}
    for name, value in public_objects():
        if first_name.setdefault(value, name) != name:
            lines.append(f"{name} is {first_name[value]}")
        elif not inspect.isclass(value):
            lines.append(name + signature(value))
        else:
            # Users build data, models and designs; results are only ever returned to them.
            built = re.search(r"(Data|Model|Likelihood|Design|Hazard|Weibull|Gompertz)$", name)
            lines.append(name + (signature(value) if built else ""))
            for attribute, member in members(value).items():
                called = callable(member) and not isinstance(member, property | cached_property)
                lines.append(f"{name}.{attribute}{signature(member) if called else ''}")
    return lines


def test_the_interface_is_the_pinned_one():
    assert sorted(interface()) == sorted(PINNED.read_text().splitlines())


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
    PINNED.write_text("".join(f"{line}\n" for line in dict.fromkeys(pinned + interface())))
