"""What the docstring of everything public must hold. pytest runs the examples themselves.

Each test is named after a public object, so `-k Curve` checks one class with its members.
"""

import inspect
import re
from functools import cached_property

import pytest

from tests.test_public import BUILT, members, public_objects

SECTIONS = "Parameters Attributes Returns Raises Warns See_Also Notes References Examples"
ARRAY = r"\b(ndarray|NDArray|Array|DataArray|Dataset|DataTree|DataFrame|Series|TensorVariable)\b"
LAYOUT = r"\b(shaped?|dim(ension)?s?|columns?|rows?|index(ed)?|groups?|scalar)\b"

# These carry out a published method, or hold published data.
SOURCED = """
    aalen_johansen clayton_association clayton_test combine_curves copula_graphic
    cumulative_incidence fleming_harrington gorfine interval_incidence kaplan_meier nelson_aalen
    net_survival peng_fine peterson_bounds pooled_incidence quasi_independence_test
    state_probabilities yang zucker_gorfine Curve.band Curve.quantile
    datasets.abortion datasets.bmt datasets.cav datasets.channing datasets.mgus2 datasets.nafld
    datasets.stanford_heart copulas.Archimedean reference.cure_incidence
    reference.entry_distribution reference.imputed_incidence reference.long_term_incidence
    reference.population_size reference.redistribute_to_the_right reference.self_consistency
    reference.truncation_probability reference.weighted_incidence
    simulate.chen_design simulate.gorfine_design simulate.jiang_design simulate.yang_design
    CopulaModel IllnessDeathModel Fit.loo Fit.net_survival bayes.CopulaLikelihood
    bayes.IllnessDeathLikelihood compare_models compare_to_reference sensitivity
    checks.Sensitivity.stacking_weights
"""
# Besides every function, and every class that users build, all methods of these have an example.
SHOWN = """
    Curve reference.CurveGroups Fit CopulaModel IllnessDeathModel bayes.CopulaLikelihood
    bayes.IllnessDeathLikelihood bayes.PriorPredictive checks.Agreement checks.Sensitivity
"""


def sections(text):
    """The body of each section of a NumPy-style docstring, by its title."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(body):
    """The type and the description of each name in a section."""
    found = {}
    for head, text in re.findall(r"^(\S.*)((?:\n(?: +.*)?$)*)", body, re.MULTILINE):
        names, _, kind = head.partition(" : ")
        found |= {name.lstrip("\\*"): (kind, text.strip()) for name in names.split(", ")}
    return found


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def result(function):
    return str(inspect.signature(function).return_annotation)


def faults_of_parameters(function, parts):
    listed, wanted = entries(parts.get("Parameters", "")), arguments(function)
    yield from (f"{name} is not under Parameters" for name in wanted if name not in listed)
    yield from (f"{name} is no parameter" for name in listed if name not in wanted)
    yield from (f"{name} is not described" for name, (_, text) in listed.items() if not text)


def faults_of_function(function, parts):
    yield from faults_of_parameters(function, parts)
    returns = parts.get("Returns", "")
    if result(function) != "None" and not re.search(r"^ +\S", returns, re.MULTILINE):
        yield "Returns must give a type and describe it"
    elif re.search(ARRAY, result(function) + " " + " ".join(re.findall(r"(?m)^\S.*", returns))):
        yield from [] if re.search(LAYOUT, returns) else ["Returns gives no shape or columns"]


def faults_of_attribute(kind, name, member):
    """A property describes itself, or else its class does."""
    parts = sections(inspect.getdoc(kind))
    listed = entries(parts.get("Parameters", "")) | entries(parts.get("Attributes", ""))
    declared, text = listed.get(name, ("", ""))
    if isinstance(member, property | cached_property):
        declared += " " + result(member.fget if isinstance(member, property) else member.func)
        text += member.__doc__ or ""
    else:
        declared += "".join(f" {inspect.get_annotations(b).get(name, '')}" for b in kind.__mro__)
    if not text:
        yield "is not described"
    elif re.search(ARRAY, declared) and not re.search(LAYOUT, f"{declared} {text}"):
        yield "gives no shape or columns"


def faults(name, value, needs_example):
    text = inspect.getdoc(value) or ""
    parts = sections(text)
    order = [title.replace("_", " ") for title in SECTIONS.split()]
    if not text:
        yield "has no docstring"
    if list(parts) != [title for title in order if title in parts]:
        yield f"sections must be among {order}, in that order"
    if not inspect.isclass(value):
        yield from faults_of_function(value, parts)
    elif re.search(BUILT, name):
        yield from faults_of_parameters(value, parts)
    if name in SOURCED.split() and not re.search(r"\(\d{4}\w?\)", parts.get("References", "")):
        yield "needs References, as: Authors (year). Title. Journal."
    if needs_example and ">>>" not in parts.get("Examples", ""):
        yield "needs Examples"


def all_faults(name, value):
    made = not inspect.isclass(value) or re.search(BUILT, name)
    yield from (f"{name}: {fault}" for fault in faults(name, value, made))
    for attribute, member in members(value).items() if inspect.isclass(value) else ():
        full = f"{name}.{attribute}"
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            found = faults(full, getattr(value, attribute), name in SHOWN.split())
        else:
            found = faults_of_attribute(value, attribute, member)
        yield from (f"{full}: {fault}" for fault in found)


def first_names():
    names = {}
    for name, value in public_objects():
        names.setdefault(value, name)
    return {name: value for value, name in names.items()}


PUBLIC = first_names()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    if found := list(all_faults(name, PUBLIC[name])):
        pytest.fail("\n".join(found), pytrace=False)


def test_the_names_listed_here_are_public():
    for name in [*SOURCED.split(), *SHOWN.split()]:
        owner, _, member = name.rpartition(".")
        assert name in PUBLIC or member in members(PUBLIC[owner])


def test_the_checker_finds_each_fault():
    def gorfine(data, start, by):
        """An estimator.

        Parameters
        ----------
        data : DataFrame
            The cohort.
        start : float
        weights : str
            A column.

        Returns
        -------
        ndarray
            The estimates.
        """

    assert [fault.removeprefix("gorfine: ") for fault in all_faults("gorfine", gorfine)] == [
        "by is not under Parameters",
        "weights is no parameter",
        "start is not described",
        "Returns gives no shape or columns",
        "needs References, as: Authors (year). Title. Journal.",
        "needs Examples",
    ]
    assert list(all_faults("bare", lambda: 0))[:2] == [
        "bare: has no docstring",
        "bare: Returns must give a type and describe it",
    ]
