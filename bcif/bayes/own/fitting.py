"""The one call that gives a user's own model all of a fit's tools."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from bcif.bayes.backend.sampler import with_tree_depth
from bcif.bayes.model_base import Model, specification_of
from bcif.bayes.own.design import adjusted_with
from bcif.bayes.own.from_likelihood import Sources, from_likelihood
from bcif.bayes.own.from_packaged import from_packaged
from bcif.bayes.own.variables import SAMPLE, Source, merged
from bcif.bayes.own.verification import misfits
from bcif.bayes.parts.base import Likelihood
from bcif.bayes.posterior.fit import Fit, posterior_of, with_incidence
from bcif.bayes.posterior.residuals.markov import with_markov_doubt
from bcif.bayes.posterior.sandwich import AS_SAMPLED
from bcif.bayes.posterior.summaries import is_shown
from bcif.bayes.posterior.view import Posterior
from bcif.core.warnings import warn


def fit_from_draws(
    likelihood_or_model: Likelihood | Model,
    idata: xr.DataTree,
    *,
    hazards: Mapping[str, Source] | None = None,
    log_ratios: Mapping[str, Source] | None = None,
    tau: Source | None = None,
    frailty_variance: Source | None = None,
    participation: Source | None = None,
) -> Fit:
    """Make a `Fit` of the draws from your own PyMC model.

    The keywords say where the arguments of the likelihood's ``logp`` are. Each value is the name of
    a posterior variable, a DataArray computed from the posterior, or the numbers at which it was
    fixed. If this likelihood object built the model, they are checked against what ``logp`` got.
    With weights or clusters the draws are given the spread that the design implies.

    Parameters
    ----------
    likelihood_or_model : IllnessDeathLikelihood, CopulaLikelihood or a packaged model
        What your model was made from. For a packaged model, the draws are from its ``build()``, and
        the keywords must be left out. You may have added priors, constraints and other data to
        that, but not changed its hazards or its likelihood.
    idata : xarray.DataTree
        From ``pymc.sample``, with its groups ``posterior`` and ``sample_stats``. It is not changed.
    hazards : dict, optional
        For each hazard, its rate per interval. By default ``hazard_onset`` and so on, as
        `smooth_hazard` names them.
    log_ratios : dict, optional
        For each hazard that has them, its log ratio per pattern. By default, whichever of
        ``log_ratio_onset`` and so on the posterior has.
    tau, frailty_variance, participation : str, DataArray or float, optional
        Those that the likelihood has; by default the variables of those names. `tau` may have one
        value per pattern.

    Returns
    -------
    Fit
        Its `newdata` are rows of ``likelihood.patterns``, or for a packaged model any covariates.
        It refuses what needs the priors: ``model``, ``compute_prior``, ``compute_log_prior`` and
        power scaling.

    References
    ----------
    Williams and Savitsky (2021). Uncertainty estimation for pseudo-Bayesian inference under complex
    sampling. International Statistical Review 89, 72-107.

    Examples
    --------
    >>> import bcif, pymc as pm
    >>> likelihood = bcif.bayes.IllnessDeathLikelihood(bcif.datasets.bmt(), by="z9", knots=1)
    >>> with pm.Model():
    ...     rates = {h: bcif.bayes.smooth_hazard(h, likelihood) for h in likelihood.hazards}
    ...     effect = pm.Normal("effect", 0, 0.3, shape=len(likelihood.patterns))
    ...     _ = pm.Potential("likelihood", likelihood.logp(rates, log_ratios={"onset": effect}))
    ...     idata = pm.sample(chains=4, random_seed=1, quiet=True)
    >>> fit = bcif.fit_from_draws(likelihood, idata, log_ratios={"onset": "effect"})
    >>> fit.cumulative_incidence([365, 730], likelihood.patterns).shape
    (4, 1000, 2, 4)
    """
    others = {"tau": tau, "frailty_variance": frailty_variance, "participation": participation}
    sources = Sources(hazards, log_ratios, {k: v for k, v in others.items() if v is not None})
    if not isinstance(likelihood_or_model, Likelihood | Model):
        raise TypeError(
            "First give the IllnessDeathLikelihood or CopulaLikelihood that your model uses, or "
            f"the packaged model that built it, not a {type(likelihood_or_model).__name__}."
        )
    groups = _groups(idata)
    draws = groups["posterior"]
    if isinstance(likelihood_or_model, Likelihood):
        model, found, lines = from_likelihood(likelihood_or_model, draws, sources)
        packaged, doubts = set[str](), list[str]()
    elif hazards is not None or log_ratios is not None or sources.others:
        raise ValueError(
            "A packaged model names its own variables, so leave the keywords out. To change its "
            "hazards, write the model with IllnessDeathLikelihood or CopulaLikelihood."
        )
    else:
        model = specification_of(likelihood_or_model)
        found, packaged, lines, doubts = from_packaged(model, draws)
    draws, renamed = merged(draws, found)
    lines += [f"Your {old} is called {new} here." for old, new in sorted(renamed.items())]
    doubts += misfits(model, model.structure.values(draws))

    own = [str(name) for name in draws.data_vars if name not in {*found, *packaged}]
    listed = tuple(name for name in own if is_shown(name, draws[name]))
    tree = xr.DataTree.from_dict(groups | {"posterior": draws})
    tree.attrs = dict(idata.attrs)
    if not model.observation.simple:
        tree = adjusted_with(tree, model, own)
        if left := [name for name in listed if name not in tree["posterior"]]:
            lines.append(
                f"{', '.join(left)} cannot be adjusted so, and are only in idata[{AS_SAMPLED!r}], "
                "where their spread ignores the design."
            )
    view = Posterior.of(tree, model)
    view = replace(
        view,
        title=f"{view.title}, from your own draws",
        description=[*view.description, *lines, *doubts],
        doubts=(*view.doubts, *doubts),
        own=listed,
    )
    fit = with_incidence(Fit(with_markov_doubt(view), None))
    for problem in (*posterior_of(fit).doubts[len(model.observation.doubts) :], *fit.problems):
        warn(problem)
    return fit


def _groups(idata: xr.DataTree) -> dict[str, xr.Dataset]:
    """Copies, with the draws as they were sampled even if they are those of an earlier fit."""
    if not isinstance(idata, xr.DataTree):
        raise TypeError(
            f"idata must be the DataTree that pymc.sample returns, not a {type(idata).__name__}."
        )
    groups = {name: node.to_dataset().copy(deep=True) for name, node in idata.children.items()}
    if missing := [name for name in ("posterior", "sample_stats") if name not in groups]:
        raise ValueError(
            f"idata lacks {' and '.join(missing)}; it has {list(groups)}. A fit needs the draws, "
            "and the sampler's record to tell if they can be trusted. Pass all that pymc.sample "
            "returned."
        )
    draws = groups.pop(AS_SAMPLED, groups["posterior"])
    if not all(draws.sizes.get(dim) for dim in SAMPLE) or draws.sizes["draw"] < 2:
        raise ValueError(
            "The posterior needs the dimensions chain and draw, with two or more draws, and has "
            f"{dict(draws.sizes)}. Pass it as it was sampled, without stacking or averaging."
        )
    return groups | {"posterior": draws, "sample_stats": with_tree_depth(groups["sample_stats"])}
