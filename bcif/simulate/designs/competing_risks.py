"""A population that is a mixture of causes, each with its own time."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcif.core.arguments import Seed, check_choice
from bcif.data import CompetingRisksData, access
from bcif.simulate.designs.base import Columns, Design, draw, exit_time
from bcif.simulate.designs.hazards import as_hazard


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CompetingRisksDesign(Design):
    """A population in which each person is destined for one of several causes.

    Parameters
    ----------
    probabilities : mapping
        The long-term incidence of each cause, by its label. They add up to 1.
    latencies : mapping
        For each cause, the time of the event among those destined for it: a `Weibull`, `Gompertz`
        or `PiecewiseHazard`, a frozen continuous SciPy distribution, or a constant rate.
    entry, follow_up, censoring, unit : optional
        How people are enrolled and followed, as in `IllnessDeathDesign`.

    Examples
    --------
    >>> from bcif.simulate import CompetingRisksDesign
    >>> design = CompetingRisksDesign(
    ...     probabilities={"relapse": 0.3, "death": 0.7}, latencies={"relapse": 1, "death": 0.2}
    ... )
    >>> design.cumulative_incidence([1, 100], "relapse").round(2)
    array([0.19, 0.3 ])
    """

    probabilities: Mapping[Hashable, float]
    latencies: Mapping[Hashable, Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = {cause: float(p) for cause, p in self.probabilities.items()}
        if not (abs(sum(shares.values()) - 1) < 1e-9 and min(shares.values()) >= 0):
            raise ValueError(f"probabilities must be 0 or above and add up to 1; got {shares}.")
        if set(shares) != set(self.latencies):
            raise ValueError(
                f"latencies must name the causes in probabilities, {list(shares)}; "
                f"got {list(self.latencies)}."
            )
        self._set("probabilities", shares)
        self._set(
            "latencies", {c: as_hazard(self.latencies[c], f"latencies[{c!r}]") for c in shares}
        )

    def _lives(self, n: int, rng: np.random.Generator) -> tuple[Columns, np.ndarray]:
        cause = 1 + rng.choice(len(self.latencies), n, p=list(self.probabilities.values()))
        time = np.empty(n)
        for code, latency in enumerate(self.latencies.values(), 1):
            time[cause == code] = draw(latency, int(np.sum(cause == code)), rng)
        return {"time": time, "cause": cause}, time

    def sample(self, n: int, *, random_seed: Seed = None) -> CompetingRisksData:
        """Simulate a cohort.

        Parameters
        ----------
        n : int
            The number of people enrolled. Those who do not reach their entry are replaced.
        random_seed : int, Generator or SeedSequence, optional
            The same seed gives the same cohort. By default each call gives a new one.

        Returns
        -------
        CompetingRisksData
            Its frame has `n` rows and the columns entry (if the design has one), time, cause (0 for
            the censored) and censoring_time (known for everyone; inf without censoring).
        """
        people = self._enrol(self._lives, n, random_seed)
        time = exit_time(people["time"], people["censoring_time"])
        return access.from_arrays(
            CompetingRisksData,
            entry=None if self.entry is None else people["entry"],
            time=time,
            cause=np.where(people["time"] == time, people["cause"], 0),
            causes=tuple(self.probabilities),
            censoring_time=people["censoring_time"],
            unit=self.unit,
        )

    def _remaining(self, causes: list[Hashable], times: ArrayLike, start: float) -> np.ndarray:
        """P(one of these causes, after each time), given no event by `start`."""

        def beyond(among: Any, t: ArrayLike) -> Any:
            shares, latencies = self.probabilities, self.latencies
            return sum(shares[c] * np.exp(-latencies[c].cumulative_hazard(t)) for c in among)

        if not (population := beyond(self.probabilities, start)) > 0:
            raise ValueError(f"Nobody is left at start={start:g}; choose it earlier.")
        return beyond(causes, np.maximum(times, start)) / population

    def cumulative_incidence(
        self, times: ArrayLike, cause: Hashable = None, *, start: float | None = None
    ) -> np.ndarray:
        """The true probability of one cause by each time, among those event-free at `start`.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        cause : label, optional
            One of those in `probabilities`; by default the first.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.

        Returns
        -------
        ndarray
            F(t), in the shape of `times`. It is 0 up to `start`.
        """
        grid, s = self._query(times, start)
        causes = list(self.probabilities)
        if cause is not None:
            check_choice(cause, "cause", causes)
        chosen = [causes[0] if cause is None else cause]
        return self._remaining(chosen, s, s) - self._remaining(chosen, grid, s)

    def survival(self, times: ArrayLike, *, start: float | None = None) -> np.ndarray:
        """The true probability of no event of any cause, among those event-free at `start`.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.

        Returns
        -------
        ndarray
            S_0(t), in the shape of `times`. It is 1 up to `start`.
        """
        return self._remaining(list(self.probabilities), *self._query(times, start))
