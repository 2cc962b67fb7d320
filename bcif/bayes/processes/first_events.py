"""The law of the first event, and the net survival that a copula on the lower wedge makes of it.

With S_0 the event-free survival and F the incidence of onset, Rivest and Wells (2001) give net
survival S_X by

    generator(S_X(t)) = -∫ generator'(S_0) dF = ∫ share d generator(S_0),

where the share is onset's part of the hazard of a first event. Each cell's rise in the generator is
exact, however steep or singular. Only the mean share within a cell needs quadrature, and in an
illness-death model that is a constant.
"""

from dataclasses import dataclass

import numpy as np

from bcif.copulas.log_scale import LogGenerator

_WIDEST = 600.0  # a range of logs whose exponentials all keep their precision


@dataclass(frozen=True)
class FirstEvents:
    """For a batch of draws, on cells of time that begin where everyone is event-free."""

    total: np.ndarray  # -log S_0 at the cells' edges (draws, cells + 1)
    ends: np.ndarray  # which edges are the times asked for
    share: np.ndarray  # at each cell's nodes (nodes, draws, cells)
    # With several nodes: -log S_0 at each, and the log of its part in the cell's rise in that.
    total_at_nodes: np.ndarray | None = None
    log_weights: np.ndarray | None = None

    def net_survival(self, generator: LogGenerator) -> np.ndarray:
        """(draws, times), for a generator with one theta or with one for each draw."""
        total = self.total[:, self.ends]
        with np.errstate(all="ignore"):
            levels = generator(self.total)
            levels[:, 0] = -np.inf
            summed = _log_sums(self._mean_share(generator), levels, self.ends)
            net = np.where(summed == -np.inf, 0.0, generator.inverse(summed))
        # Where nobody is left event-free, an unbounded generator puts net survival at zero too.
        net[np.isinf(total) & (levels[:, self.ends] == np.inf)] = np.inf
        lost = ~np.isfinite(net) | ((levels[:, self.ends] == -np.inf) & (total > 1e-6))
        if (lost & np.isfinite(total)).any():
            raise ValueError(
                f"The {generator.family.name} family's generator leaves the floating-point range "
                "on this curve. Choose a weaker association, or earlier times."
            )
        return np.exp(-np.clip(net, 0.0, total))

    def _mean_share(self, generator: LogGenerator) -> np.ndarray:
        if self.total_at_nodes is None:
            return self.share[0]
        total = np.clip(self.total_at_nodes, 1e-100, _WIDEST)
        logs = self.log_weights + generator.family.log_slope(total, generator.theta)
        weights = np.exp(logs - logs.max(axis=0))
        mean = (weights * self.share).sum(axis=0) / weights.sum(axis=0)
        return np.where(np.isnan(mean), self.share[0], mean)  # nobody reaches any node


def _log_sums(share: np.ndarray, levels: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The log of the sum of share times the rise in exp(`levels`), up to each of `ends`."""
    top, sums = levels[:, -1:], np.zeros(levels.shape)
    below = top - levels[:, ends[ends > 0]]
    if np.isfinite(top).all() and (below < _WIDEST).all():
        rises = np.maximum(np.diff(np.exp(levels - top)), 0.0)
        np.cumsum(share * rises, axis=1, out=sums[:, 1:])
        return np.log(sums[:, ends]) + top
    gaps = np.where(levels[:, 1:] <= levels[:, :-1], 0.0, np.diff(levels))
    terms = np.where(gaps == 0, -np.inf, np.log(-share * np.expm1(-gaps)) + levels[:, 1:])
    sums[:, 0], sums[:, 1:] = -np.inf, np.logaddexp.accumulate(terms, axis=1)
    return sums[:, ends]
