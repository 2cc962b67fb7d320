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

        Parameters
        ----------
        cohorts : int, default 1
            How many cohorts to simulate.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.

        Returns
        -------
        list of IllnessDeathData or of CompetingRisksData
            The cohorts, of the data's own kind. Each has a row for every person in the likelihood,
            with the new outcomes and the model's covariates.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> [len(cohort) for cohort in fit.posterior_predictive(2, random_seed=1)]
        [137, 137]
        """
        self._check_cohorts(check_whole(cohorts, "cohorts"))
        rng = random_generator(random_seed)
        values = self._posterior.values
        total = how_many(values)
        chosen = rng.choice(total, cohorts, replace=cohorts > total)
        replicate = self._posterior.replicator()
        return [replicate.labelled(replicate(select(values, k), rng)) for k in chosen]

    def compute_log_likelihood(self) -> xr.DataTree:
        """Add each person's log-likelihood to `idata`, for ``az.loo`` and ``az.psense_summary``.

        With weights, each is multiplied by the person's weight, scaled to a mean of 1. With weights
        or clusters, the draws are those of the group ``pseudo_posterior``.

        Returns
        -------
        DataTree
            `idata` itself. Its group ``log_likelihood`` has the variable ``path``, with dimensions
            (chain, draw, person), or with clusters (chain, draw, cluster). Each is labelled by the
            position of its first row in the data.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.compute_log_likelihood()["log_likelihood"]["path"].shape
        (4, 1000, 137)
        """
        self._posterior.idata["log_likelihood"] = xr.DataTree(
            cross_validation.log_likelihood(self._posterior)
        )
        return self._posterior.idata

    def compute_log_prior(self) -> xr.DataTree:
        """Add the log density of each named prior to `idata`, for ``az.psense_summary``.

        With weights or clusters, the draws are those of the group ``pseudo_posterior``.

        Returns
        -------
        DataTree
            `idata` itself. Its group ``log_prior`` has a variable for each of ``model.priors``,
            with dimensions (chain, draw) and then any of the parameter's own.

        References
        ----------
        Kallioinen et al. (2024). Detecting and diagnosing prior and likelihood sensitivity with
        power-scaling. Statistics and Computing 34, 57.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.compute_log_prior()["log_prior"]["beta_onset"].dims
        ('chain', 'draw', 'covariate')
        """
        self._posterior.idata["log_prior"] = xr.DataTree(self._posterior.log_prior())
        return self._posterior.idata

    def compute_prior(
        self, draws: int = 1000, *, random_seed: int | np.random.Generator | None = None
    ) -> xr.DataTree:
        """Add draws from the priors to `idata`, for ``az.plot_prior_posterior``.

        Parameters
        ----------
        draws : int, default 1000
            The number of draws.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.

        Returns
        -------
        DataTree
            `idata` itself. Its group ``prior`` has all the posterior's variables but the ``raw_``
            ones, with the same dimensions and a single chain.

        Examples
        --------
        >>> import bcif
        >>> cohort = bcif.datasets.bmt()
        >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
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
        draws : int, default 200
            About how many posterior draws to simulate from, spread evenly over the chains.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.

        Returns
        -------
        DataTree
            `idata` itself, with the groups ``observed_data``, of dimension (person,), and
            ``posterior_predictive``, of dimensions (chain, draw, person). They have the time of
            ``exit``, whether ``onset`` and ``death`` were seen, and for illness-death data
            ``healthy_until``, the earlier of onset and exit.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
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
        """Leave-one-person-out cross-validation, by Pareto-smoothed importance sampling.

        With clusters it leaves out one cluster at a time. With weights, each person's
        log-likelihood is multiplied by theirs. It warns of anyone whose Pareto k is so high that
        their score is unreliable.

        Parameters
        ----------
        draws : int, optional
            Thin the posterior to about this many draws. By default all are used, or 1,000 with more
            than 10,000 people, where leaving one out barely moves the posterior.
        progressbar : bool, default True
            Whether to show progress, if the cohort is large.

        Returns
        -------
        ELPDData
            As from ``az.loo``: the expected log predictive density ``elpd`` (higher is better), its
            ``se``, and the effective number of parameters ``p``. ``elpd_i`` and ``pareto_k`` have
            the dimension (person,) or (cluster,), labelled by the position of the first row in the
            data.

        References
        ----------
        Vehtari, Gelman and Gabry (2017). Practical Bayesian model evaluation using leave-one-out
        cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

        Vehtari et al. (2024). Pareto smoothed importance sampling. Journal of Machine Learning
        Research 25(72).

        Examples
        --------
        >>> import bcif
        >>> cohort = bcif.datasets.bmt()
        >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
        >>> result = fit.loo()
        >>> result.elpd_i.shape, bool(result.pareto_k.max() < 0.7)
        ((137,), True)
        """
        if draws is None and len(self._posterior.specification.observation) > 10_000:
            draws = 1000
        draws = None if draws is None else check_whole(draws, "draws")
        result = cross_validation.loo(self._posterior, draws, progressbar)
        if result.warning:
            warn(cross_validation.pareto_message(result))
        return result
