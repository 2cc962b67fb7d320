"""Posterior draws as tables: intervals, simultaneous bands and the sampler's diagnostics."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy.stats import rankdata

from bcif.bayes.posterior.mixing import r_hat_and_ess
from bcif.core.arguments import check_ci_prob, check_switch

MAX_R_HAT, MIN_ESS = 1.01, 400
_SAMPLE = ("chain", "draw")


def tails(ci_prob: float) -> list[float]:
    ci_prob = check_ci_prob(ci_prob)
    return [(1 - ci_prob) / 2, (1 + ci_prob) / 2]


def _columns(draws: xr.DataArray) -> tuple[np.ndarray, pd.DataFrame]:
    """The draws as (quantity, chain, draw), and each quantity's labels."""
    if not isinstance(draws, xr.DataArray) or not set(_SAMPLE) <= set(draws.dims):
        raise TypeError(
            "draws must be a DataArray with chain and draw dimensions, such as "
            "fit.cumulative_incidence(times)."
        )
    dims = [dim for dim in draws.dims if dim not in _SAMPLE]
    values = np.ascontiguousarray(draws.transpose(*dims, *_SAMPLE), dtype=float)
    labels = pd.DataFrame(index=[0])
    if dims:
        index = pd.MultiIndex.from_product([draws.get_index(dim) for dim in dims], names=dims)
        labels = index.to_frame(index=False)
    return values.reshape(-1, *values.shape[-2:]), labels


def diagnostics(values: np.ndarray, mcse: bool = True) -> dict[str, np.ndarray]:
    """ArviZ's diagnostics of (quantity, chain, draw); NaN for a quantity that is a constant."""
    result = {name: np.full(len(values), np.nan) for name in ("r_hat", "ess_bulk", "mcse_mean")}
    with np.errstate(invalid="ignore"):
        varies = np.ptp(values, axis=(1, 2)) > 1e-13 * np.abs(values).max(axis=(1, 2))
    if varies.any() and values.shape[2] >= 4:
        with np.errstate(all="ignore"):
            result["r_hat"][varies], result["ess_bulk"][varies] = r_hat_and_ess(values[varies])
            if mcse:
                result["mcse_mean"][varies] = array_stats.mcse(values[varies], method="mean")
    return result


def summarize(draws: xr.DataArray, ci_prob: float = 0.95, diagnose: bool = True) -> pd.DataFrame:
    """One row per label: mean, sd and equal-tailed interval, and the diagnostics."""
    values, labels = _columns(draws)
    lower, upper = np.quantile(values, tails(ci_prob), axis=(1, 2))
    mean, sd = values.mean(axis=(1, 2)), values.std(axis=(1, 2), ddof=min(1, values[0].size - 1))
    table = labels.assign(mean=mean, sd=sd, lower=lower, upper=upper)
    return table.assign(**diagnostics(values)) if diagnose else table


def credible_band(
    draws: xr.DataArray, *, ci_prob: float = 0.95, simultaneous: bool = True
) -> pd.DataFrame:
    """The posterior mean of a curve, with a credible band.

    Parameters
    ----------
    draws : DataArray
        With dimensions chain, draw and time, as a fit's methods return. Each label of any other
        dimension gets a band of its own. Pointwise intervals need no time.
    ci_prob : float, default 0.95
        The probability of the band.
    simultaneous : bool, default True
        True gives the narrowest band of equal pointwise tails that holds the whole curve in
        `ci_prob` of the draws. False gives pointwise equal-tailed intervals.

    Returns
    -------
    DataFrame
        A column for each dimension other than chain and draw, with a row for each combination of
        their labels, and then ``estimate`` (the posterior mean), ``lower`` and ``upper``.

    Examples
    --------
    >>> import bcif
    >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
    >>> fit = model.fit(random_seed=1, progressbar=False)
    >>> band = bcif.credible_band(fit.state_probabilities([365, 730]))
    >>> len(band), list(band)
    (6, ['time', 'state', 'estimate', 'lower', 'upper'])
    """
    table = summarize(draws, ci_prob, diagnose=False).drop(columns="sd")
    if check_switch(simultaneous, "simultaneous"):
        if "time" not in draws.dims:
            raise ValueError("A simultaneous band needs draws with a time dimension.")
        values = _columns(draws)[0].reshape(len(table), -1)
        others = [dim for dim in draws.dims if dim not in (*_SAMPLE, "time")]
        groups = table.groupby(others).indices.values() if others else [np.arange(len(table))]
        for rows in groups:
            ranks = rankdata(values[rows], axis=1)
            depth = np.minimum(ranks, ranks.shape[1] + 1 - ranks).min(axis=0)
            cut = int(np.quantile(depth, 1 - ci_prob, method="lower")) - 1
            table.loc[rows, ["lower", "upper"]] = np.sort(values[rows])[:, [cut, -1 - cut]]
    return table.rename(columns={"mean": "estimate"})


def is_shown(name: str, draws: xr.DataArray) -> bool:
    """Whether these are draws of numbers, other than a sampler's own coordinates."""
    numbers = draws.dtype.kind in "biuf" and draws.size > 0 and set(_SAMPLE) <= set(draws.dims)
    return numbers and not name.startswith("raw_") and not name.endswith("__")


def sampler_report(idata: xr.DataTree) -> dict[str, float]:
    """The worst diagnostics over the variables that users see, and the divergences."""
    posterior, stats = idata["posterior"].to_dataset(), idata["sample_stats"]
    shown = [one for name, one in posterior.items() if is_shown(str(name), one)]
    arrays = [one.transpose(..., *_SAMPLE).to_numpy().astype(float) for one in shown]
    found = diagnostics(np.concatenate([a.reshape(-1, *a.shape[-2:]) for a in arrays]), False)
    return {
        "r_hat": float(np.fmax.reduce(found["r_hat"])),
        "ess_bulk": float(np.fmin.reduce(found["ess_bulk"])),
        "divergences": int(stats["diverging"].sum()) if "diverging" in stats else 0,
    }


def sampler_problems(report: dict[str, float], stats: xr.Dataset) -> list[str]:
    problems = []
    if report["divergences"]:
        problems.append(
            f"The sampler diverged in {report['divergences']:,} draws, so it may have missed part "
            "of the posterior. Try target_accept=0.999, a later start, fewer knots or tighter "
            "priors."
        )
    if "reached_max_treedepth" in stats and (cut := int(stats["reached_max_treedepth"].sum())):
        problems.append(
            f"The sampler reached its maximum tree depth in {cut:,} draws, so it moved slowly and "
            'may not have seen the whole posterior. Fit again with nuts={"max_treedepth": 13} and '
            "a longer tune, or with fewer knots or tighter priors."
        )
    if report["r_hat"] > MAX_R_HAT:
        problems.append(
            f"The chains disagree (R-hat reaches {report['r_hat']:.3f}; it should be {MAX_R_HAT} "
            "at most), so the results may change from run to run. Fit again with more draws and a "
            "longer tune."
        )
    if not report["ess_bulk"] >= MIN_ESS:
        problems.append(
            f"The draws are worth as few as {np.nan_to_num(report['ess_bulk']):.0f} independent "
            f"ones (bulk ESS; it should be {MIN_ESS} or more), so intervals are imprecise. Fit "
            "again with more draws."
        )
    return problems
