"""The left-truncated likelihoods, as parts for any PyMC model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bcif.bayes import assembly
from bcif.bayes.backend.arrays import sized
from bcif.bayes.parts.base import By, Likelihood, column_names
from bcif.bayes.spec.clocks import DEATH, DEATH_AFTER_ONSET, ONSET
from bcif.bayes.spec.knots import Knots
from bcif.copulas import Archimedean
from bcif.core.numerics import Array
from bcif.data import CompetingRisksData, IllnessDeathData


class IllnessDeathLikelihood(Likelihood):
    """The likelihood of an illness-death model with piecewise-constant hazards.

    It has no priors. Put `logp` in your own PyMC model, and give the draws to
    `bcif.fit_from_draws`.

    Parameters
    ----------
    data : IllnessDeathData
        The cohort.
    by : column name, or list of them, optional
        Columns whose distinct values, the `patterns`, may have their own log hazard ratios. By
        default everyone has the same pattern.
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
        Whether to describe those alive or those healthy at the start, with the default of
        `bcif.IllnessDeathModel`.
    start : float, optional
        The time that defines the population; by default the earliest entry.
    participation : float or "estimate", optional
        Under "alive", the rate at which the ill enter, relative to the healthy of the same age; 1
        by default. With "estimate", it is an argument of `logp` and `pointwise`.

    Attributes
    ----------
    hazards : tuple of str
        The names of the hazards that `logp` and `pointwise` need.
    patterns : DataFrame
        The `by` columns, with one row for each distinct value. Anything given per pattern is in
        this order.

    References
    ----------
    Andersen, Borgan, Gill and Keiding (1993). Statistical Models Based on Counting Processes.
    Springer.

    Xu, Kalbfleisch and Tai (2010). Statistical analysis of illness-death processes and
    semicompeting risks data. Biometrics 66, 716-725.

    Examples
    --------
    >>> import bcif
    >>> likelihood = bcif.bayes.IllnessDeathLikelihood(bcif.datasets.bmt(), by="group", knots=[365])
    >>> likelihood.hazards, likelihood.coords
    (('onset', 'death', 'death_after_onset'), {'interval': ['(0, 365]', '> 365']})
    >>> likelihood.patterns["group"].tolist()
    ['ALL', 'AML low risk', 'AML high risk']
    """

    hazards = (ONSET, DEATH, DEATH_AFTER_ONSET)

    def __init__(
        self,
        data: IllnessDeathData,
        *,
        by: By = None,
        knots: Knots = None,
        clock: str = "age",
        duration_knots: Knots = None,
        frailty: bool = False,
        condition: str | None = None,
        start: float | None = None,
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
            column_names(by),
        )
        super().__init__(data, *parts, by)

    def logp(
        self,
        hazards: Mapping[str, Array],
        *,
        log_ratios: Mapping[str, Array] | None = None,
        frailty_variance: Array | None = None,
        compress: bool = True,
        participation: Array | None = None,
    ) -> Array:
        """The total log-likelihood, from tensors or numbers, for ``pm.Potential``.

        Parameters
        ----------
        hazards : mapping from hazard name to vector
            For each of `hazards`, one rate per interval, per unit of the data's time.
        log_ratios : mapping from hazard name to vector, optional
            One log hazard ratio per pattern; 0 for a hazard that is not named. Those of
            "death_after_onset" serve "excess" too.
        frailty_variance : scalar, optional
            Needed if, and only if, the likelihood has ``frailty=True``.
        compress : bool, default True
            Whether a few weighted people stand for many like them, with a tiny error. False sums
            over every person, at a cost that grows with their number.
        participation : scalar, optional
            Needed if, and only if, the likelihood has ``participation="estimate"``.

        Returns
        -------
        TensorVariable
            A scalar.

        Examples
        --------
        >>> import bcif, pymc as pm
        >>> likelihood = bcif.bayes.IllnessDeathLikelihood(bcif.datasets.bmt(), knots=[365])
        >>> with pm.Model(coords=likelihood.coords):
        ...     rates = {h: pm.LogNormal(h, -7, 2, dims="interval") for h in likelihood.hazards}
        ...     total = pm.Potential("likelihood", likelihood.logp(rates))
        >>> total.ndim
        0
        """
        association = self._association(frailty_variance, pt)
        parameters = self._parameters(hazards, log_ratios, association, participation, pt)
        self._remember(
            hazards, log_ratios, frailty_variance=frailty_variance, participation=participation
        )
        return self._logp(parameters, compress)

    def pointwise(
        self,
        hazards: Mapping[str, Array],
        *,
        log_ratios: Mapping[str, Array] | None = None,
        frailty_variance: float | None = None,
        participation: float | None = None,
    ) -> np.ndarray:
        """Each person's exact log-likelihood, from numbers in place of the tensors of `logp`.

        Parameters
        ----------
        hazards : mapping from hazard name to vector
            For each of `hazards`, one rate per interval, per unit of the data's time.
        log_ratios : mapping from hazard name to vector, optional
            One log hazard ratio per pattern; 0 for a hazard that is not named. Those of
            "death_after_onset" serve "excess" too.
        frailty_variance : scalar, optional
            Needed if, and only if, the likelihood has ``frailty=True``.
        participation : scalar, optional
            Needed if, and only if, the likelihood has ``participation="estimate"``.

        Returns
        -------
        ndarray
            Of shape (people,), in the order of the data, without those whom the printed likelihood
            counts as left out. With weights, each value is multiplied by the person's weight,
            scaled to a mean of 1.

        Examples
        --------
        >>> import bcif
        >>> likelihood = bcif.bayes.IllnessDeathLikelihood(bcif.datasets.bmt(), knots=1)
        >>> rates = {"onset": [0.001], "death": [0.001], "death_after_onset": [0.005]}
        >>> round(float(likelihood.pointwise(rates)[0]), 3)  # healthy for 2,081 days
        -4.162
        """
        association = self._association(frailty_variance, np)
        parameters = self._parameters(hazards, log_ratios, association, participation, np)
        return self._cohort.pointwise(parameters, self._pattern)

    def _association(self, variance: Array | None, xp: Any) -> dict[str, Any]:
        if self._cohort.process.frailty != (variance is not None):
            raise ValueError("Give frailty_variance if, and only if, frailty=True.")
        if variance is not None and xp is np:
            variance = float(variance)
            self._cohort.process.check({"frailty_variance": np.array(variance)})
        return {"frailty_variance": variance}


class CopulaLikelihood(Likelihood):
    """The likelihood of a copula on the upper wedge, with piecewise-constant marginal hazards.

    It has no priors. Put `logp` in your own PyMC model, and give the draws to
    `bcif.fit_from_draws`.

    Parameters
    ----------
    data : IllnessDeathData or CompetingRisksData
        The cohort. CompetingRisksData must have two causes, and cannot inform tau.
    by : column name, or list of them, optional
        Columns whose distinct values, the `patterns`, may have their own log hazard ratios and tau.
        By default everyone has the same pattern.
    family : str or bcif.copulas.Archimedean, default "clayton"
        "clayton", "frank", "gumbel", "joe", "independence", or your own.
    knots : int or sequence of float, optional
        The number of intervals, or the cut points between them. A start above 0 is always a cut
        point. By default there are 6, 12 or about 24 intervals, more with more events.
    condition : {"alive", "history"}, optional
        Whether to describe those alive or those healthy at the start, with the default of
        `bcif.IllnessDeathModel`.
    start : float, optional
        The time that defines the population; by default the earliest entry.
    cause : label, optional
        For CompetingRisksData, the cause that plays the part of onset. It may be left out if a
        cause is called "onset", or if the causes are 1 and 2, when it is 1.
    participation : float or "estimate", optional
        Under "alive", the rate at which the ill enter, relative to the healthy of the same age; 1
        by default. With "estimate", it is an argument of `logp` and `pointwise`.

    Attributes
    ----------
    hazards : tuple of str
        The names of the hazards that `logp` and `pointwise` need.
    patterns : DataFrame
        The `by` columns, with one row for each distinct value. Anything given per pattern is in
        this order.
    family : bcif.copulas.Archimedean
        The copula family.

    References
    ----------
    Fine, Jiang and Chappell (2001). On semi-competing risks data. Biometrika 88, 907-919.

    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> likelihood = bcif.bayes.CopulaLikelihood(bcif.datasets.bmt(), family="frank", knots=[365])
    >>> likelihood.hazards, likelihood.family.name
    (('onset', 'death'), 'frank')
    """

    hazards = (ONSET, DEATH)
    family: Archimedean

    def __init__(
        self,
        data: IllnessDeathData | CompetingRisksData,
        *,
        by: By = None,
        family: str | Archimedean = "clayton",
        knots: Knots = None,
        condition: str | None = None,
        start: float | None = None,
        cause: Hashable | None = None,
        participation: float | str | None = None,
    ) -> None:
        people, timeline, process = assembly.copula(
            data, family, knots, condition, start, cause, participation, column_names(by)
        )
        self.family = process.family
        super().__init__(data, people, timeline, process, by)

    def logp(
        self,
        hazards: Mapping[str, Array],
        *,
        tau: Array,
        log_ratios: Mapping[str, Array] | None = None,
        compress: bool = True,
        participation: Array | None = None,
    ) -> Array:
        """The total log-likelihood, from tensors or numbers, for ``pm.Potential``.

        Parameters
        ----------
        hazards : mapping from hazard name to vector
            For "onset" and "death", one marginal rate per interval, per unit of the data's time.
        tau : scalar or vector
            Kendall's tau, for everyone or for each pattern. Outside the family's range the
            log-likelihood is minus infinity.
        log_ratios : mapping from hazard name to vector, optional
            One log hazard ratio per pattern; 0 for a hazard that is not named.
        compress : bool, default True
            Whether a few weighted people stand for many like them, with a tiny error. False sums
            over every person, at a cost that grows with their number.
        participation : scalar, optional
            Needed if, and only if, the likelihood has ``participation="estimate"``.

        Returns
        -------
        TensorVariable
            A scalar.

        Examples
        --------
        >>> import bcif, pymc as pm
        >>> likelihood = bcif.bayes.CopulaLikelihood(bcif.datasets.bmt(), knots=[365])
        >>> with pm.Model(coords=likelihood.coords):
        ...     rates = {h: pm.LogNormal(h, -7, 2, dims="interval") for h in likelihood.hazards}
        ...     tau = pm.Uniform("tau", 0, 0.95)
        ...     total = pm.Potential("likelihood", likelihood.logp(rates, tau=tau))
        >>> total.ndim
        0
        """
        tau = pt.as_tensor(tau, dtype="float64") if np.isscalar(tau) else pt.as_tensor(tau)
        association = self._association(tau, pt)
        parameters = self._parameters(hazards, log_ratios, association, participation, pt)
        self._remember(hazards, log_ratios, tau=tau, participation=participation)
        total = self._logp(parameters, compress)
        low, high = self.family.tau_range
        return pt.where(pt.all((tau >= low) & (tau <= high)), total, -np.inf)

    def pointwise(
        self,
        hazards: Mapping[str, Array],
        *,
        tau: Array,
        log_ratios: Mapping[str, Array] | None = None,
        participation: float | None = None,
    ) -> np.ndarray:
        """Each person's exact log-likelihood, from numbers in place of the tensors of `logp`.

        Parameters
        ----------
        hazards : mapping from hazard name to vector
            For "onset" and "death", one marginal rate per interval, per unit of the data's time.
        tau : scalar or vector
            Kendall's tau, for everyone or for each pattern. It must lie in the family's range.
        log_ratios : mapping from hazard name to vector, optional
            One log hazard ratio per pattern; 0 for a hazard that is not named.
        participation : scalar, optional
            Needed if, and only if, the likelihood has ``participation="estimate"``.

        Returns
        -------
        ndarray
            Of shape (people,), in the order of the data, without those whom the printed likelihood
            counts as left out. With weights, each value is multiplied by the person's weight,
            scaled to a mean of 1.

        Examples
        --------
        >>> import bcif
        >>> likelihood = bcif.bayes.CopulaLikelihood(bcif.datasets.bmt(), knots=1)
        >>> rates = {"onset": [0.0005], "death": [0.0007]}
        >>> linked, apart = (likelihood.pointwise(rates, tau=tau) for tau in (0.7, 0))
        >>> linked.shape, bool(linked.sum() > apart.sum())
        ((137,), True)
        """
        tau = np.asarray(tau, dtype=float)
        self._cohort.process.check({"tau": tau})
        association = self._association(tau, np)
        parameters = self._parameters(hazards, log_ratios, association, participation, np)
        return self._cohort.pointwise(parameters, self._pattern)

    def _association(self, tau: Array, xp: Any) -> dict[str, Any]:
        if tau.ndim:
            tau = sized(tau, len(self.patterns), "tau", "pattern", xp)
        return {"theta": self.family.theta(tau, xp), "theta_by_pattern": bool(tau.ndim)}
