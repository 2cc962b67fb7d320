"""What a comparison with the reference found, as records that print as sentences."""

import math
from dataclasses import dataclass

from bcif.checks.agreement.advice import Advice
from bcif.checks.agreement.gaps import EVERYONE, Gap
from bcif.display.html import p_value

LEVEL = 0.05


@dataclass(frozen=True)
class Sampling:
    """Trouble in the sampler, which puts all the rest in doubt."""

    problems: tuple[str, ...]

    def __str__(self) -> str:
        return "Mend the sampling before you trust this comparison."


@dataclass(frozen=True)
class Overall:
    """The test of everything together."""

    pvalue: float
    some_depart: bool
    unknown: str | None = None  # what kept the curves from being tested
    offset: bool = False  # whether a curve lies far from its reference, as the model foresees

    @property
    def tested(self) -> bool:
        return not math.isnan(self.pvalue)

    @property
    def disagrees(self) -> bool:
        return self.pvalue < LEVEL

    def about(self, model: str) -> str:
        """The sentence, for a reader who has several models to tell apart."""
        p = f"({p_value(self.pvalue)})"
        if self.unknown:
            curves = f"Its curves could not be tested, as it does not know {self.unknown}"
            if not self.tested:
                return f"Nothing was tested of the {model}. {curves}. Judge them by the plot."
            if self.disagrees:
                return f"The {model} disagrees with the events observed {p}. {curves}."
            return (
                f"The {model} was tested only in part: observed and expected events do not clearly "
                f"differ {p}. {curves}. Judge them by the plot."
            )
        if not self.tested:
            return "The reference has no value at these times, so nothing was tested."
        if self.disagrees:
            return f"The {model} disagrees with the reference {p}."
        if self.offset:
            return f"The {model} is not rejected {p}, but not all its curves match the reference."
        but = ", though some quantities taken alone do" if self.some_depart else ""
        return f"The {model} shows no clear departure from the reference {p}{but}."

    def __str__(self) -> str:
        return self.about("model")


@dataclass(frozen=True)
class Run:
    """Neighbouring times at which the model lies well to one side of the reference."""

    above: bool
    times: tuple[float, ...]  # none for a quantity that does not vary with time

    def __str__(self) -> str:
        if len(self.times) > 1:
            return f"from {self.times[0]:g} to {self.times[-1]:g}"
        return f"at {self.times[0]:g}" if self.times else ""


@dataclass(frozen=True)
class Departure:
    """One quantity, in one group, on which the model and the reference differ."""

    label: str
    group: str
    runs: tuple[Run, ...]
    pvalue: float
    foreseen: bool = False  # cohorts simulated from the model show the gap too

    def __str__(self) -> str:
        sides = []
        for above in dict.fromkeys(run.above for run in self.runs):
            spans = " and ".join(str(run) for run in self.runs if run.above == above)
            side = f"{'above' if above else 'below'} the reference"
            sides.append(f"{side} {spans}" if spans else side)
        where = "" if self.group == EVERYONE else f" where {self.group}"
        found = f"{self.label}{where}: the model is {', and '.join(sides)}"
        if not self.foreseen:
            return f"{found} (p = {self.pvalue:.2g})."
        return (
            f"{found}. So it is in cohorts simulated from it: if the model is right, the estimator "
            "is biased here, as when covariates go with the time of entry or of censoring. Do not "
            "quote one for the other."
        )


@dataclass(frozen=True)
class Cases:
    """Prevalent against incident cases: a check of the data, not of the model."""

    pvalue: float
    more: bool  # whether prevalent cases imply more disease, where the two differ most
    time: float

    @property
    def differ(self) -> bool:
        return self.pvalue < LEVEL

    def __str__(self) -> str:
        found = (
            "The data alone: prevalent and incident cases "
            f"{'disagree' if self.differ else 'agree'} (p = {self.pvalue:.2g})."
        )
        if not self.differ:
            return found
        causes = (
            "incidence that has fallen across birth cohorts, or ill people joining more readily"
            if self.more
            else "unrecorded old onsets, ill people staying away, or incidence that has risen"
        )
        return (
            f"{found} Prevalent cases imply {'more' if self.more else 'less'} disease, most "
            f"clearly by {self.time:.3g}, as would {causes}."
        )


@dataclass(frozen=True)
class Verdict:
    """Everything found. A part is None if there is nothing to say of it."""

    sampling: Sampling | None
    overall: Overall
    departures: tuple[Departure, ...]
    cases: Cases | None
    advice: Advice | None
    notes: tuple[str, ...]  # what could not be compared, and the estimators' warnings
    gaps: tuple[Gap, ...] = ()

    def sentences(self) -> list[str]:
        trouble = [self.sampling, *self.sampling.problems] if self.sampling else []
        found = [self.overall, *self.gaps, *self.departures, self.cases]
        parts = [*trouble, *found, self.advice, *self.notes]
        return [str(part) for part in parts if part is not None]
