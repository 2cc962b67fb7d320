"""The methods paragraph: what the other sections did, and with which software."""

import platform
from importlib.metadata import version

from bcif.app.analysis import Analysis
from bcif.app.outcomes import Outcome
from bcif.core.version import VERSION
from bcif.display.report import Section


def write(analysis: Analysis, outcomes: list[Outcome]) -> Section:
    section = Section("Methods")
    section.add("text", "This is what was done, in the terms that a paper would use.")
    curves = [one.series for one in analysis.estimates.values()] + [o.everyone for o in outcomes]
    said = []
    if outcomes:
        said.append(
            f"Risk is cumulative incidence. Estimator of the answer: {outcomes[0].everyone.name}."
        )
    if closed := dict.fromkeys(series.name for series in curves if series.curve is not None):
        said.append(
            f"Closed-form estimates ({'; '.join(closed)}) have {analysis.level} pointwise "
            "intervals and simultaneous multiplier bands. A person is at risk after entry and up "
            "to exit."
        )
    if analysis.design:
        said.append(f"Estimates and their intervals allow for the {' and '.join(analysis.design)}.")
    libraries = ["numpy", "scipy", "pandas"] + ["pymc", "nutpie", "arviz"] * bool(analysis.fits)
    versions = ", ".join(f"{name} {version(name)}" for name in libraries)
    software = (
        f"The analysis used bcif {VERSION} on Python {platform.python_version()} "
        f"({versions}), with random seed {analysis.random_seed}."
    )
    section.add("text", " ".join([*said, *analysis.methods]), software)
    return section
