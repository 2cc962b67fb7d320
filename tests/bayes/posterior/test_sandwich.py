"""The spread of the draws under weights and clusters."""

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import bcif
from bcif.bayes.posterior.fit import posterior_of
from bcif.core.warnings import collected

COLUMNS = {name: name for name in ("onset_time", "time", "death")}


@pytest.fixture(scope="module")
def frame():
    """Constant hazards. A cluster shares a risk, and cases are sampled with other weights."""
    rng, size = np.random.default_rng(3), 3000
    cluster, x = rng.integers(0, 300, size), rng.integers(0, 2, size)
    onset = rng.exponential(10, size) / rng.lognormal(0, 0.8, 300)[cluster]
    time = np.minimum(rng.exponential(15, size), 8)
    onset = np.where(onset < time, onset, np.nan)
    weight = rng.lognormal(0, 0.5, size) * np.where(onset > 0, 1, 2)
    columns = {"onset_time": onset, "time": time, "death": time < 8}
    return pd.DataFrame(columns | {"w": weight, "c": cluster, "x": x})


def fit_to(frame, formula=None, **design):
    data = bcif.IllnessDeathData(frame, **COLUMNS, **design)
    with collected():
        model = bcif.IllnessDeathModel(data, formula, knots=1)
        return model.fit(2000, chains=2, tune=200, random_seed=1, progressbar=False)


@pytest.fixture(scope="module")
def fit(frame):
    return fit_to(frame, {"onset": "x"}, weights="w", cluster="c")


def on_paper(frame, weights, cluster):
    """The log rate of onset, and each cluster's influence on it."""
    events = weights * frame["onset_time"].notna()
    exposure = weights * frame["onset_time"].fillna(frame["time"])
    rate = events.sum() / exposure.sum()
    return np.log(rate), ((events - rate * exposure) / events.sum()).groupby(cluster).sum()


def test_a_coefficient_has_the_sandwichs_spread(frame, fit):
    (low, a), (high, b) = (on_paper(g, g["w"], g["c"]) for _, g in frame.groupby("x"))
    posterior = fit.idata["posterior"]
    for draws, centre, influence in [
        (posterior["beta_onset"], high - low, b.sub(a, fill_value=0)),
        (np.log(posterior["hazard_onset"]), low, a),
    ]:
        se = np.sqrt((influence**2).sum())
        assert float(draws.mean()) == pytest.approx(centre, abs=0.2 * se)
        assert float(draws.std()) == pytest.approx(se, rel=0.1)
    sampled = np.log(fit.idata["pseudo_posterior"]["hazard_onset"])
    assert float(sampled.std()) < 0.8 * np.sqrt((a**2).sum())
    assert "adjusted for weights and 300 clusters" in repr(fit)


def test_weights_alone_can_also_narrow_it(frame):
    """Cases kept at five times the rate tell more than their scaled weights claim."""
    weights = np.where(frame["onset_time"].notna(), 1.0, 5.0)
    fit = fit_to(frame.assign(w=weights), weights="w")
    _, influence = on_paper(frame, weights, frame.index)
    se, spread = np.sqrt((influence**2).sum()), np.log(fit.idata["posterior"]["hazard_onset"]).std()
    assert float(spread) == pytest.approx(se, rel=0.12)
    assert float(np.log(fit.idata["pseudo_posterior"]["hazard_onset"]).std()) > 1.2 * se


def test_copies_of_a_person_in_one_cluster_add_nothing(frame):
    some = frame[:600]
    once, thrice = fit_to(some), fit_to(pd.concat([some.assign(c=some.index)] * 3), cluster="c")
    a, b = (one.cumulative_incidence(5) for one in (once, thrice))
    assert float(b.std()) == pytest.approx(float(a.std()), rel=0.15)


def test_cross_validation_leaves_out_clusters(frame, fit):
    result, draws = fit.loo(draws=500), posterior_of(fit).as_sampled.draws
    assert result.elpd_i.dims == ("cluster",) and result.n_data_points == 300
    each = fit.compute_log_likelihood()["log_likelihood"]["path"]
    own = pd.Series(fit.model.log_likelihood(draws.isel(chain=1, draw=7)))
    expected = own.groupby(frame["c"], sort=False).sum().to_numpy()
    assert each[1, 7].to_numpy() == pytest.approx(expected)
    naive = -np.log(np.exp(-each).mean(["chain", "draw"])).sum()
    assert result.elpd == pytest.approx(float(naive), abs=1)
    del fit.idata["log_likelihood"]


@pytest.mark.parametrize("rows", [True, False])
def test_it_is_saved(fit, tmp_path, rows):
    fit.save(tmp_path / "fit.nc", rows=rows)
    loaded = bcif.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary()) and loaded.diagnostics == fit.diagnostics
    if rows:
        assert loaded.cumulative_incidence(3).equals(fit.cumulative_incidence(3))
        assert loaded.loo(draws=200).elpd == fit.loo(draws=200).elpd


def test_bounded_variables_stay_in_their_range():
    design = bcif.simulate.CopulaDesign(onset=0.1, death=0.1, tau=0.3, follow_up=10)
    frame = design.sample(300, random_seed=1).frame
    frame["w"] = stats.lognorm(1).rvs(300, random_state=1)
    data = bcif.IllnessDeathData(frame, **COLUMNS, weights="w")
    with collected():
        model = bcif.CopulaModel(data, knots=3, priors={"tau": pz.Uniform(0.25, 0.35)})
        posterior = model.fit(300, chains=1, random_seed=1, progressbar=False).idata["posterior"]
    tau = posterior["tau"].to_numpy()
    assert ((tau > 0.25) & (tau < 0.35)).all()
    assert posterior["theta"].to_numpy() == pytest.approx((1 + tau) / (1 - tau))
    rates = np.log(posterior["hazard_onset"].to_numpy())
    assert posterior["trend_onset"].to_numpy() == pytest.approx(rates[..., -1] - rates[..., 0])


def test_what_cannot_honour_the_design_says_so(frame, fit):
    with pytest.raises(ValueError, match="how the weighted or clustered sample was drawn"):
        fit.posterior_predictive()
    with pytest.warns(bcif.BcifWarning, match="usually too narrow"):
        bcif.bayes.IllnessDeathLikelihood(fit.model.data)
    few = bcif.IllnessDeathData(frame.assign(c=frame["c"] % 4), **COLUMNS, cluster="c")
    with pytest.warns(bcif.BcifWarning, match="only 4 clusters"):
        bcif.IllnessDeathModel(few)
    with pytest.warns(bcif.BcifWarning, match="Fewer than 5 clusters tell of"):
        bcif.IllnessDeathModel(fit.model.data, "I(c < 2)")
