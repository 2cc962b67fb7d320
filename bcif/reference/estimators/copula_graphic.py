"""The copula-graphic estimator of net survival, from first events alone."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bcif.copulas import Archimedean, get_family
from bcif.core.arguments import check_data
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array, Index, ratio, sum_after
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import choose_cause, net_estimand, of_cause
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction


def copula_graphic(
    data: CompetingRisksData | IllnessDeathData,
    *,
    family: str | Archimedean = "clayton",
    tau: float,
    cause: Hashable | None = None,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """Net survival from first events alone, under an assumed copula.

    First events say nothing of the copula, so try several values of `tau`. At 0 this is the
    Kaplan-Meier curve that treats the other causes as censoring.

    Parameters
    ----------
    data : CompetingRisksData or IllnessDeathData
        Illness-death data are cut at the first event, which leaves out prevalent cases.
    family : str or Archimedean, default "clayton"
        The copula that joins the time of `cause` to the first of the other causes, among those
        event-free at `start`: ``"clayton"``, ``"frank"``, ``"gumbel"``, ``"joe"`` or your own.
    tau : float
        The Kendall's tau assumed for that copula. Only Clayton's and Frank's can be negative.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Curve or CurveGroups
        Net survival S_X(t), the probability of staying free of `cause` were the other causes
        removed, or with `by` a curve for each group.

    References
    ----------
    Rivest and Wells (2001). A martingale approach to the copula-graphic estimator for the survival
    function under dependent censoring. Journal of Multivariate Analysis 79, 138-155.

    Zheng and Klein (1995). Estimates of marginal survival for dependent competing risks based on an
    assumed copula. Biometrika 82, 127-138.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> bcif.copula_graphic(heart, tau=0.5, cause="rejection").at([365, 1000]).round(2)
    array([0.49, 0.32])
    """
    check_data(data, "copula_graphic", CompetingRisksData, IllnessDeathData)
    copula = get_family(family)
    estimator = partial(
        _copula_graphic, cause=choose_cause(data, cause), family=copula, tau=copula.check_tau(tau)
    )
    return estimate(estimator, data, start, by, Support("copula_graphic", design=True))


def _copula_graphic(sample: Sample, cause: Hashable, family: Archimedean, tau: float) -> Curve:
    sample, theta = first_events(sample), float(family.theta(tau))
    formula = graphic(sample, cause, family)
    values = formula.values(formula.cause.times, theta)
    note = f"It assumes a {family.name.title()} copula with tau = {tau:g}, which no data can test."
    return Curve(
        "Copula-graphic",
        net_estimand(sample, cause, note),
        StepFunction(
            formula.cause.times,
            values,
            formula.every.risk.end,
            initial=1.0,
            complete=bool((values == 0).any()),
        ),
        FollowUp(sample, formula.every.risk, cases=formula.cause.failed),
        Errors(influence=partial(formula.influence, theta=theta)),
    )


def minus_log(values: Array) -> Array:
    """Zero where the log is infinite: callers treat those places apart."""
    return -np.log(np.where(values > 0, values, 1.0))


@dataclass(frozen=True)
class Graphic:
    """Each event of the cause adds to generator(S) what it adds to generator(all-cause survival).

    At a tied time the cause comes before its competitors, so independence gives Kaplan-Meier.
    """

    every: RiskTable
    cause: RiskTable
    family: Archimedean

    def _steps(self) -> tuple[Array, Array]:
        before = self.every.survival_at(self.cause.times, "left")
        return before, before * (1 - self.cause.hazard)

    def values(self, times: Array, theta: float) -> Array:
        before, after = self._steps()
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            tiny = 1e-300  # the generators' limit at zero, without 0 * inf
            high, low = (self.family.generator(np.maximum(u, tiny), theta) for u in (after, before))
            total = np.cumsum(np.where(np.isinf(high), np.inf, high - low))
            net = np.where(np.isinf(total), 0.0, self.family.inverse(total, theta))
        # Under extreme association the generator leaves the floating-point range. The estimate
        # is then at its lower bound, which it also never crosses.
        net = np.where(total > 0, np.clip(np.where(net < 1e-290, 0.0, net), after, 1.0), after)
        return np.append(1.0, np.minimum.accumulate(net))[self._step(times)]

    def _step(self, times: Array) -> Index:
        return np.searchsorted(self.cause.times, times, side="right")

    def influence(self, times: Array, theta: float) -> Array:
        net = self.values(times, theta)
        counted = (self.cause.times[:, None] <= times) & (net > 0)

        def log_slope(level: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                return self.family.log_slope(minus_log(level), theta)

        def slope(level: Array) -> Array:
            """Of S(t), in the log of one all-cause level."""
            used = counted & (level > 0)[:, None]
            return net * np.exp(np.where(used, log_slope(level)[:, None] - log_slope(net), -np.inf))

        before, after = (slope(level) for level in self._steps())
        moved = np.zeros((len(self.every.times), len(times)))
        moved[np.searchsorted(self.every.times, self.cause.times)] = after - before
        earlier = ratio(sum_after(moved), (1 - self.every.hazard)[:, None])
        own = ratio(after, (1 - self.cause.hazard)[:, None])
        return -self.every.through_hazard(earlier) - self.cause.through_hazard(own)


def graphic(sample: Sample, cause: Hashable, family: Archimedean) -> Graphic:
    data = sample.data
    every = sample.table(data.cause > 0)
    own = every.with_events(of_cause(data, cause))
    return Graphic(every, own, family)
