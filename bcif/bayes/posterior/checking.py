"""What a fit offers for checking it: simulated cohorts, cross-validation and ArviZ's groups."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bcif.bayes.posterior import arviz_groups, cross_validation
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.spec.draws import how_many, select
from bcif.core.arguments import check_whole, random_generator
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

MAX_REPLICATED_ROWS = 50_000_000


class Checking:
    """The methods of `Fit` that serve to check it."""

    _posterior: Posterior

    def posterior_predictive(
        self, cohorts: int = 1, *, random_seed: int | np.random.Generator | None = None
    ) -> list[IllnessDeathData | CompetingRisksData]:
        """Simulate the cohort again, each time from another posterior draw.

        Everyone keeps their entry and covariates, and is alive at entry; under "history" they also
        keep their state at entry. Those who were censored keep that time, and those who died get
        one from the distribution of follow-up beyond their death, unless the data record it.

        It refuses data with weights, clusters or visits, whose design the model does not describe.
        """
        self._check_cohorts(check_whole(cohorts, "cohorts"))
        rng = random_generator(random_seed)
        values = self._posterior.values
        total = how_many(values)
        chosen = rng.choice(total, cohorts, replace=cohorts > total)
        replicate = self._posterior.replicator()
        return [replicate.labelled(replicate(select(values, k), rng)) for k in chosen]

    def compute_log_likelihood(self) -> xr.DataTree:
        """Add each person's log-likelihood to `idata`, for ``az.loo`` and ``az.psense_summary``."""
        self._posterior.idata["log_likelihood"] = xr.DataTree(
            cross_validation.log_likelihood(self._posterior)
        )
        return self._posterior.idata

    def compute_log_prior(self) -> xr.DataTree:
        """Add the log density of each named prior to `idata`, for ``az.psense_summary``."""
        self._posterior.idata["log_prior"] = xr.DataTree(self._posterior.log_prior())
        return self._posterior.idata

    def compute_prior(
        self, draws: int = 1000, *, random_seed: int | np.random.Generator | None = None
    ) -> xr.DataTree:
        """Add draws from the priors to `idata`, for ``az.plot_prior_posterior``.

        Parameters
        ----------
        draws : int
        random_seed : int or Generator, optional

        Returns
        -------
        DataTree
            `idata`, whose group ``prior`` has all the posterior's variables but the ``raw_`` ones.

        Examples
        --------
        >>> import bcif
        >>> fit = bcif.CopulaModel(bcif.datasets.bmt()).fit(random_seed=1, progressbar=False)
        >>> fit.compute_prior(200, random_seed=1)["prior"]["tau"].shape
        (1, 200)
        """
        rng, draws = random_generator(random_seed), check_whole(draws, "draws")
        self._posterior.idata["prior"] = xr.DataTree(
            arviz_groups.prior(self._posterior, draws, rng)
        )
        return self._posterior.idata

    def compute_posterior_predictive(
        self, draws: int = 200, *, random_seed: int | np.random.Generator | None = None
    ) -> xr.DataTree:
        """Add observed and simulated outcomes to `idata`, for ``az.plot_ppc_dist`` and its kin.

        The cohorts are those of `posterior_predictive`, so it refuses the same data.

        Parameters
        ----------
        draws : int
            About how many posterior draws to simulate from, spread evenly over the chains.
        random_seed : int or Generator, optional

        Returns
        -------
        DataTree
            `idata`, with the groups ``observed_data`` and ``posterior_predictive``. For each person
            they have the time of ``exit``, whether ``onset`` and ``death`` were seen, and for
            illness-death data ``healthy_until``, the earlier of onset and exit.

        Examples
        --------
        >>> import bcif
        >>> fit = bcif.CopulaModel(bcif.datasets.bmt()).fit(random_seed=1, progressbar=False)
        >>> fit.compute_posterior_predictive(20)["posterior_predictive"]["death"].shape
        (4, 5, 137)
        """
        self._check_cohorts(check_whole(draws, "draws"))
        groups = arviz_groups.predictive(self._posterior, draws, random_generator(random_seed))
        self._posterior.idata["observed_data"], self._posterior.idata["posterior_predictive"] = map(
            xr.DataTree, groups
        )
        return self._posterior.idata

    def _check_cohorts(self, cohorts: int) -> None:
        people = len(self._posterior.specification.observation)
        if cohorts * people > MAX_REPLICATED_ROWS:
            raise ValueError(
                f"{cohorts:,} cohorts of {people:,} people exceed the limit of "
                f"{MAX_REPLICATED_ROWS:,} rows. Ask for fewer at a time."
            )

    def loo(self, *, draws: int | None = None, progressbar: bool = True) -> "ELPDData":
        """Leave-one-person-out cross-validation by ArviZ's PSIS, a block of people at a time.

        With clusters it leaves out one cluster at a time. With weights, each person's
        log-likelihood is multiplied by theirs.

        Parameters
        ----------
        draws : int, optional
            Thin the posterior to about this many draws. By default all are used, or 1,000 with more
            than 10,000 people, where leaving one out barely moves the posterior.
        """
        if draws is None and len(self._posterior.specification.observation) > 10_000:
            draws = 1000
        draws = None if draws is None else check_whole(draws, "draws")
        result = cross_validation.loo(self._posterior, draws, progressbar)
        if result.warning:
            warn(cross_validation.pareto_message(result))
        return result
