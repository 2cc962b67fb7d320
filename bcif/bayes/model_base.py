"""What the two packaged models offer: their description, their PyMC model, and fitting it."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bcif.bayes.backend.arrays import checked_rates, sized
from bcif.bayes.backend.graph import build_graph
from bcif.bayes.backend.inference import infer
from bcif.bayes.backend.provenance import remember
from bcif.bayes.likelihood.coreset import STRICT
from bcif.bayes.posterior.fit import Fit, posterior_of, with_incidence
from bcif.bayes.posterior.prior_predictive import PriorPredictive
from bcif.bayes.posterior.residuals.markov import with_markov_doubt
from bcif.bayes.posterior.sandwich import adjusted, warn_if_too_narrow
from bcif.bayes.posterior.specification import Specification
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.spec.priors import Prior, from_json, to_json
from bcif.bayes.spec.ratios import Intercepts
from bcif.core.arguments import check_whole, random_generator
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.display.html import card

MAX_DRAWS = 200_000


class Model:
    """A model of one cohort. Nothing is compiled or sampled until `fit`."""

    _specification: Specification

    @property
    def data(self) -> IllnessDeathData | CompetingRisksData:
        """The data as given."""
        return self._specification.data

    @property
    def people(self) -> pd.Index:
        """An index of the data's rows, with one label for each person in the likelihood."""
        return self._specification.observation.index

    @property
    def knots(self) -> np.ndarray:
        """The cut points in use, ascending, of shape (cuts,). There is one interval more."""
        return self._specification.structure.timeline.ages.knots

    @property
    def condition(self) -> str:
        """What the likelihood conditions on, which is "alive" or "history"."""
        return self._specification.observation.rule.name

    @property
    def start(self) -> float:
        """The time that defines the population."""
        return self._specification.observation.start

    @property
    def priors(self) -> dict[str, Prior]:
        """Every prior in use, as a dict from its name to a PreliZ distribution."""
        return {k: from_json(to_json(p)) for k, p in self._specification.priors.in_use.items()}

    def __repr__(self) -> str:
        model = self._specification
        priors = [f"  {name} ~ {text}" for name, text in model.priors.table()["prior"].items()]
        return "\n".join([model.title, *model.describe(), "Priors:", *priors])

    def _repr_html_(self) -> str:
        model = self._specification
        return card(model.title, model.describe(), model.priors.table())

    def log_likelihood(self, params: Mapping[str, Any]) -> np.ndarray:
        """Each person's exact log-likelihood at given values of the parameters.

        Parameters
        ----------
        params : mapping from posterior variable name to value
            Each ``hazard_`` variable (a rate per interval, at covariates of zero); the formula's
            ``beta_``, ``intercept_`` and ``tve_`` variables; and any of ``frailty_variance``,
            ``tau`` and ``participation`` that the model estimates. One draw of the posterior will
            do. Hazards that the model fixes at zero before the start are read as zero. If
            ``beta_onset_before_start`` is left out, it equals ``beta_onset``.

        Returns
        -------
        ndarray
            Of shape (people,), in the order of `people`. With weights, each value is multiplied by
            the person's weight, scaled to a mean of 1.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.CopulaModel(bcif.datasets.bmt(), knots=[365])
        >>> rates = {"hazard_onset": [1e-3, 2e-4], "hazard_death": [1e-3, 3e-4]}
        >>> model.log_likelihood(rates | {"tau": 0.7}).shape
        (137,)
        """
        structure = self._specification.structure
        params = structure.process.fixed | {
            k: params[k] for k in structure.variables if k in params
        }
        optional = [effect.variable for effect in structure.ratios if effect.early]
        needed = [name for name in structure.variables if name not in optional]
        if missing := [name for name in needed if name not in params]:
            raise ValueError(f"params lacks {missing}. This model needs {needed}.")
        values = {name: np.asarray(value, dtype=float) for name, value in params.items()}
        for effect in (effect for effect in structure.ratios if effect.variable in values):
            name, shape = effect.variable, tuple(map(len, effect.coords.values()))
            if len(shape) == 1:
                each = "group" if isinstance(effect, Intercepts) else "covariate"
                values[name] = sized(np.atleast_1d(values[name]), shape[0], name, each, np)
            elif values[name].shape != shape:
                raise ValueError(f"{name} needs the shape {shape}, not {values[name].shape}.")
        values = structure.completed(values)
        if not all(np.isfinite(value).all() for value in values.values()):
            raise ValueError("params must be finite numbers.")
        for name in structure.hazards:
            rate = np.atleast_1d(values[f"hazard_{name}"])
            checked_rates(name, rate, structure.timeline, np)
        structure.process.check(values)
        return self._specification.likelihood.pointwise(values)

    def build(self) -> pm.Model:
        """An ordinary PyMC model, to extend or to sample as you like.

        `bcif.fit_from_draws` makes a `Fit` of its draws. Until then their spread ignores any
        weights or clusters.

        Returns
        -------
        pymc.Model
            A new one on each call. The log-likelihood is the potential named "likelihood".
            Variables that start with ``raw_`` are the sampler's own coordinates.

        Examples
        --------
        >>> import bcif, pymc as pm
        >>> with bcif.CopulaModel(bcif.datasets.bmt()).build() as built:
        ...     _ = pm.Normal("earlier_study", built["tau"], 0.1, observed=0.6)
        >>> built.potentials, built.observed_RVs
        ([likelihood], [earlier_study])
        """
        likelihood, priors = self._specification.likelihood, self._specification.priors
        warn_if_too_narrow(likelihood.observation, "The posterior of build()")
        built = build_graph(likelihood, priors, likelihood.compress(STRICT))[0]
        remember(self._specification, built, {"likelihood": built["likelihood"]})
        return built

    def prior_predictive(
        self, times: Any = None, *, draws: int = 500, random_seed: int | None = None
    ) -> PriorPredictive:
        """Draw from the priors, to see what cumulative incidence they imply.

        Parameters
        ----------
        times : array_like, optional
            The times at which to evaluate; by default a fine grid over the cohort's span.
        draws : int, default 500
            The number of draws.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.

        Returns
        -------
        PriorPredictive
            The draws, for a person with the cohort's mean covariates, with a table and a plot.

        Examples
        --------
        >>> import bcif
        >>> prior = bcif.IllnessDeathModel(bcif.datasets.bmt()).prior_predictive([365, 730])
        >>> prior.idata["prior"]["cif"].shape
        (1, 500, 2)
        """
        rng = random_generator(random_seed)
        return PriorPredictive(self._specification, check_whole(draws, "draws"), times, rng)

    def fit(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
        **to_pm_sample: Any,
    ) -> Fit:
        """Sample the posterior by NUTS, and warn if the draws cannot be trusted.

        The first fit on a machine compiles for a few seconds, and that serves every later model.
        After a few divergences it samples again with smaller steps, unless you set
        ``target_accept`` yourself. With weights or clusters, the draws are then given the spread
        that the sampling design implies.

        Parameters
        ----------
        draws : int, default 1000
            The draws to keep from each chain, after tuning.
        chains : int, default 4
            The number of chains.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.
        progressbar : bool, default True
            Whether to show progress.
        **to_pm_sample
            Options of ``pymc.sample``, such as ``tune`` (500 by default) and ``target_accept``
            (0.85). Most others, apart from ``cores`` and ``nuts``, make PyMC compile the model for
            itself, which can take a minute.

        Returns
        -------
        Fit
            The posterior, with its curves, tables and plots.

        References
        ----------
        Hoffman and Gelman (2014). The No-U-Turn sampler: adaptively setting path lengths in
        Hamiltonian Monte Carlo. Journal of Machine Learning Research 15, 1593-1623.

        Williams and Savitsky (2021). Uncertainty estimation for pseudo-Bayesian inference under
        complex sampling. International Statistical Review 89, 72-107.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.idata["posterior"]["beta_onset"].shape
        (4, 1000, 2)
        """
        if check_whole(draws, "draws") * check_whole(chains, "chains") > MAX_DRAWS:
            raise ValueError(f"draws times chains may be {MAX_DRAWS:,} at most. Ask for fewer.")
        idata_kwargs = dict(to_pm_sample.pop("idata_kwargs", None) or {})
        wanted = [name for name in ("log_likelihood", "log_prior") if idata_kwargs.pop(name, False)]
        if idata_kwargs:
            to_pm_sample["idata_kwargs"] = idata_kwargs
        if "var_names" in to_pm_sample:
            raise ValueError("A fit needs all its variables. For var_names, sample model.build().")
        seed = int(random_generator(random_seed).integers(2**31))
        model, likelihood = self._specification, self._specification.likelihood
        settings = {"draws": draws, "chains": chains, "seed": seed, "progressbar": progressbar}
        idata = infer(likelihood, model.priors, to_pm_sample, **settings)
        if isinstance(random_seed, Integral):
            idata["posterior"].attrs["random_seed"] = str(random_seed)
        if not model.observation.simple:
            idata = adjusted(idata, model)
        fit = with_incidence(Fit(with_markov_doubt(Posterior.of(idata, model)), self))
        for name in wanted:
            getattr(fit, f"compute_{name}")()
        if empty := [
            name for name, crude in likelihood.scales.crude.items() if not crude.events.any()
        ]:
            warn(
                f"The data have no events of {' or '.join(empty)}, so that rests on the prior. "
                "Check the counts in print(data), and report nothing that depends on that hazard."
            )
        for problem in (*posterior_of(fit).doubts[len(model.observation.doubts) :], *fit.problems):
            warn(problem)
        return fit


def specification_of(model: Model) -> Specification:
    """For bcif's own use, so that the classes offer users nothing that they might not keep."""
    return model._specification  # noqa: SLF001


def restored[M: Model](kind: type[M], specification: Specification) -> M:
    """A model as it was saved: nothing is chosen or examined again."""
    model = object.__new__(kind)
    model._specification = specification
    return model
