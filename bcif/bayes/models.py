"""The two packaged models."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from bcif.bayes import assembly
from bcif.bayes.backend.priors import check_density
from bcif.bayes.likelihood.model import ModelLikelihood
from bcif.bayes.model_base import Model
from bcif.bayes.posterior.sandwich import warn_of_few_clusters
from bcif.bayes.posterior.specification import Specification
from bcif.bayes.processes.base import Process
from bcif.bayes.processes.model_priors import Priors
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.clocks import Timeline
from bcif.bayes.spec.covariates import Covariates, Formulas, groups_of, variables_of
from bcif.bayes.spec.knots import Knots
from bcif.bayes.spec.observation import Observation
from bcif.bayes.spec.priors import Prior
from bcif.copulas import Archimedean
from bcif.data import CompetingRisksData, IllnessDeathData, access


class IllnessDeathModel(Model):
    """Hazards of onset, of death while healthy and of death when ill, constant on intervals.

    Nothing is sampled until `fit`. Printing the model shows its people, population and priors.

    Parameters
    ----------
    data : IllnessDeathData
        The cohort.
    formula : str or dict, optional
        A right-hand side such as ``"male + bmi"``, which gives each hazard its own coefficients, or
        a dict from "onset", "death" and "death_after_onset" to one. ``tve(x)`` lets an effect vary
        with time, and ``(1|centre)`` gives each centre a random intercept. By default there are no
        covariates.
    knots : int or sequence of float, optional
        The number of intervals, or the cut points between them. A start above 0 is always a cut
        point. By default there are 6, 12 or about 24 intervals, more with more events.
    clock : {"age", "duration", "both"}, default "age"
        What death after onset depends on: the data's time scale (a Markov model), the time since
        onset, or both, as a hazard by age plus the hazard "excess" by the time since onset.
    duration_knots : int or sequence of float, optional
        As `knots`, for the time since onset; by default 4 to 8 intervals. Not on the age clock.
    frailty : bool, default False
        Whether a gamma-distributed factor, of mean 1, multiplies all the hazards of a person.
    condition : {"alive", "history"}, optional
        "alive" describes those alive at the start, and learns of incidence from prevalent cases.
        "history" describes those healthy at the start, and conditions on all that came before
        entry. The default is "alive" for data recruited alive, unless they cannot support it, which
        brings a warning; otherwise it is "history".
    start : float, optional
        The time that defines the population; by default the earliest entry.
    priors : dict, optional
        PreliZ distributions by name. Print the model to see the names and the defaults.
    participation : float or "estimate", optional
        Under "alive", the rate at which the ill enter, relative to the healthy of the same age. It
        is 1 by default. An estimate absorbs whatever else makes prevalent cases disagree with
        incident ones, such as lost records or a trend by year of birth.

    References
    ----------
    Andersen, Borgan, Gill and Keiding (1993). Statistical Models Based on Counting Processes.
    Springer.

    Xu, Kalbfleisch and Tai (2010). Statistical analysis of illness-death processes and
    semicompeting risks data. Biometrics 66, 716-725.

    Examples
    --------
    >>> import bcif
    >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
    >>> fit = model.fit(random_seed=1, progressbar=False)
    >>> model.condition, len(model.people)
    ('history', 137)
    >>> fit.cumulative_incidence([365, 730]).shape
    (4, 1000, 2)
    """

    def __init__(
        self,
        data: IllnessDeathData,
        formula: Formulas = None,
        *,
        knots: Knots = None,
        clock: str = "age",
        duration_knots: Knots = None,
        frailty: bool = False,
        condition: str | None = None,
        start: float | None = None,
        priors: Mapping[str, Prior] | None = None,
        participation: float | str | None = None,
    ) -> None:
        parts = assembly.illness_death(
            data,
            knots,
            clock,
            duration_knots,
            frailty,
            condition,
            start,
            participation,
            variables_of(formula),
            groups_of(formula),
        )
        if frailty:
            parts[0].require_follow_up("A frailty", "Leave frailty out.")
        self._specification = _specify(data, *parts, formula, priors)

    @property
    def duration_knots(self) -> np.ndarray | None:
        """The cut points of the time since onset, of shape (cuts,); None on the age clock."""
        return self._specification.structure.timeline.duration_knots


class CopulaModel(Model):
    """Marginal hazards of onset and death, constant on intervals, joined by a copula.

    The copula is assumed on the upper wedge only, where onset comes before death. Nothing is
    sampled until `fit`. Printing the model shows its people, population and priors.

    Parameters
    ----------
    data : IllnessDeathData or CompetingRisksData
        The cohort. CompetingRisksData must have two causes; first events cannot inform tau, so they
        need it fixed or given a prior.
    formula : str or dict, optional
        Covariates as in `IllnessDeathModel`, for the marginal hazards "onset" and "death".
    family : str or bcif.copulas.Archimedean, default "clayton"
        "clayton", "frank", "gumbel", "joe", "independence", or your own.
    tau : float, optional
        Fixes Kendall's tau. By default it is estimated.
    knots : int or sequence of float, optional
        The number of intervals, or the cut points between them. A start above 0 is always a cut
        point. By default there are 6, 12 or about 24 intervals, more with more events.
    condition : {"alive", "history"}, optional
        Whether to describe those alive or those healthy at the start, as in `IllnessDeathModel` and
        with the same default. Under "history", people ill by the start are left out.
    start : float, optional
        The time that defines the population; by default the earliest entry.
    priors : dict, optional
        PreliZ distributions by name. Print the model to see the names and the defaults.
    cause : label, optional
        For CompetingRisksData, the cause that plays the part of onset. It may be left out if a
        cause is called "onset", or if the causes are 1 and 2, when it is 1.
    participation : float or "estimate", optional
        The relative rate at which the ill enter, as in `IllnessDeathModel`; 1 by default.

    References
    ----------
    Fine, Jiang and Chappell (2001). On semi-competing risks data. Biometrika 88, 907-919.

    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.bmt()
    >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
    >>> bool(fit.summary().loc["tau", "lower"] > 0.5)  # relapse and death go closely together
    True
    """

    def __init__(
        self,
        data: IllnessDeathData | CompetingRisksData,
        formula: Formulas = None,
        *,
        family: str | Archimedean = "clayton",
        tau: float | None = None,
        knots: Knots = None,
        condition: str | None = None,
        start: float | None = None,
        priors: Mapping[str, Prior] | None = None,
        cause: Hashable | None = None,
        participation: float | str | None = None,
    ) -> None:
        people, timeline, process = assembly.copula(
            data,
            family,
            knots,
            condition,
            start,
            cause,
            participation,
            variables_of(formula),
            groups_of(formula),
        )
        low, high = process.family.tau_range
        if tau is not None and "tau" in (priors or {}):
            raise ValueError(f"tau={tau} fixes tau, so it can have no prior. Give only one.")
        if tau is not None or low == high:
            process = replace(process, tau=low if tau is None else process.family.check_tau(tau))
        elif people.first_event_only and "tau" not in (priors or {}):
            raise ValueError(
                "First events alone cannot identify tau. Fix it with tau=, give it a prior with "
                'priors={"tau": ...}, or try several values with bcif.sensitivity.'
            )
        elif "tau" not in (priors or {}):
            people.require_follow_up("Estimating tau", "Fix it with tau=.")
        self._specification = _specify(data, people, timeline, process, formula, priors)

    @property
    def family(self) -> Archimedean:
        """The copula family."""
        return cast(Archimedean, self._specification.structure.process.family)

    @property
    def tau(self) -> float | None:
        """Kendall's tau if it is fixed, and None if it is estimated."""
        return self._specification.structure.process.fixed.get("tau")


def _specify(
    data: IllnessDeathData | CompetingRisksData,
    people: Observation,
    timeline: Timeline,
    process: Process,
    formula: Formulas,
    priors: Mapping[str, Prior] | None,
) -> Specification:
    covariates, matrix = Covariates.learn(formula, process.hazards, access.table(people.data))
    structure = Structure(process, timeline, covariates, data.unit, *people.span)
    warn_of_few_clusters(people, covariates, matrix)
    likelihood = ModelLikelihood(people, structure, matrix)
    chosen = Priors.resolve(priors, structure, likelihood.scales)
    copies = {name: check_density(name, chosen.in_use[name]) for name in chosen.given}
    return Specification(data, likelihood, replace(chosen, in_use={**chosen.in_use, **copies}))
