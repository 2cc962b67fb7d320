import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import preliz as pz
import pytest
from scipy import optimize

import bcif
from bcif.bayes.model_base import Model
from bcif.core.warnings import collected
from tests.bayes.posterior.test_lower_wedge import Textbook
from tests.fits import default_fit, short_fit

SAMPLE, TIMES = ("chain", "draw"), [365.0, 730.0]
LOW, HIGH = {"group": "AML low risk"}, {"group": "ALL"}


@pytest.fixture(scope="module")
def fit():
    return default_fit(bcif.CopulaModel, "bmt")


@pytest.fixture(scope="module")
def result(fit):
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Model, "fit")
        taus = [-0.2, 0, 0.4, 0.8, None]
        return bcif.sensitivity(fit, families=["clayton", "gumbel"], taus=taus, times=TIMES)


@pytest.fixture(scope="module")
def grouped():
    return short_fit(bcif.IllnessDeathModel(bcif.datasets.bmt(), "group", knots=4))


def quietly(fit, **options):
    with collected():  # a short chain warns of its ESS
        return bcif.sensitivity(fit, **options)


def test_only_net_survival_moves(fit, result):
    assert result.cells["status"].tolist() == ["ok"] * 5 + ["out of range"] + ["ok"] * 4
    assert result.cells["elpd_loo"].isna().all() and "9 of 10 pairs computed" in repr(result)
    for family, tau in [("clayton", -0.2), ("gumbel", 0.4), ("gumbel", "estimated")]:
        cell = result.draws.sel(family=family, tau=tau)
        own = fit.net_survival(TIMES, family=family, tau=None if tau == "estimated" else tau)
        assert np.allclose(cell["net_survival"], own, rtol=0, atol=1e-12)
        assert np.array_equal(cell["cif"], fit.cumulative_incidence(TIMES))
    cell = result.draws.sel(family="clayton", tau="estimated")
    assert np.allclose(cell["net_survival"], fit.net_survival(TIMES), rtol=0, atol=1e-7)
    assert np.array_equal(cell["kendall_tau"], fit.idata["posterior"]["tau"])
    means = result.table.query("quantity == 'net_survival' and time == 730 and tau >= 0")
    assert (means.groupby("family")["mean"].diff().dropna() < -0.02).all()
    assert (means["mean"].between(*result.bounds.loc[1, ["lower_bound", "upper_bound"]])).all()


def test_the_bounds_are_the_fits_own_and_near_the_closed_form(fit, result):
    healthy = fit.state_probabilities(TIMES).sel(state="healthy").mean(SAMPLE).to_numpy()
    assert result.bounds["lower_bound"].to_numpy() == pytest.approx(healthy)
    closed = bcif.peterson_bounds(fit.model.data).summary(TIMES).drop(columns="at_risk")
    assert np.abs(result.bounds - closed).to_numpy().max() < 0.06


def test_the_tipping_point_is_continuous_and_has_a_posterior(fit, result):
    conclusion = {"quantity": "net_survival", "time": 730, "above": 0.5}
    row, _ = result.tipping_point(**conclusion).itertuples()
    assert row.holds == "below" and row.grid_below < row.tau < row.grid_above
    at_tip = fit.net_survival([730], tau=row.tau)
    assert float((at_tip > 0.5).mean()) == pytest.approx(0.95, abs=1e-3)
    draws = result.tipping_draws(**conclusion).sel(family="clayton").to_numpy().ravel()
    assert np.sort(draws)[len(draws) // 20] == pytest.approx(row.tau, abs=2e-3)
    assert row.lower < row.tau < row.median and row.upper == np.inf and row.prob_reversed == 0
    always = (result.draws["net_survival"].sel(family="clayton", tau=0.8, time=730) > 0.5).mean()
    assert row.prob_throughout == np.mean(draws == np.inf) == pytest.approx(float(always))

    k = np.flatnonzero(np.isfinite(draws))[0]
    one = pickle.loads(pickle.dumps(fit))
    one.idata = fit.idata.isel(chain=[0], draw=[k])
    root = optimize.brentq(lambda tau: one.net_survival(730, tau=tau).item() - 0.5, -0.2, 0.8)
    assert draws[k] == pytest.approx(root, abs=1e-4)
    assert result.tipping_point("cif", time=730, above=0.1)["holds"].tolist() == ["throughout"] * 2
    with pytest.warns(bcif.BcifWarning, match="covariate= has no effect.*pass profile="):
        result.tipping_point("cif", time=730, covariate="group", above=0.1)


def test_a_contrast_is_the_fits_own(grouped):
    found = quietly(grouped, taus=[0, 0.9], times=[730], profile=LOW, baseline=HIGH)
    for kind in ("difference", "ratio"):
        expected = grouped.contrast([730], LOW, HIGH, quantity="net_survival", kind=kind, tau=0.9)
        assert np.allclose(found.draws[f"net_survival_{kind}"].sel(tau=0.9)[0], expected)
    assert np.allclose(found.draws["cif_difference"][0, 0], grouped.contrast([730], LOW, HIGH))
    low, high = (quietly(grouped, times=[730], profile=one).bounds.iloc[0] for one in (LOW, HIGH))
    assert found.bounds["lower_bound"][0] == pytest.approx(low["lower_bound"] - high["upper_bound"])
    level = float(grouped.contrast([730], LOW, HIGH, quantity="net_survival", tau=0.2).median())
    row = found.tipping_point("net_survival_difference", above=level, probability=0.5).iloc[0]
    assert row["tau"] == pytest.approx(0.2, abs=5e-3) and row["holds"] == "above"
    axes = found.plot()
    assert axes[0, 2].get_ylabel() == "Difference in net survival"
    assert "not a profile" in axes[0, 0].figure.legends[0].get_title().get_text()


def test_the_plot_marks_the_estimate_and_overlays_the_closed_form(fit, result):
    axes = result.plot()
    *_, closed = axes[0, 2].lines[:6]
    expected = bcif.copula_graphic(fit.model.data, tau=0).at(closed.get_xdata())
    assert axes.shape == (2, 3) and closed.get_ydata() == pytest.approx(expected)
    marked = axes[0, 1].patches[-1].get_bbox().intervalx
    assert marked == pytest.approx(np.quantile(fit.idata["posterior"]["tau"], [0.025, 0.975]))


def test_defaults_an_executor_and_prior_sensitivity(fit, grouped):
    assert bcif.sensitivity(fit, times=730).draws["tau"].values.tolist()[-2:] == [0.75, "estimated"]
    options = {"families": ["frank", "joe"], "times": [730]}
    with ThreadPoolExecutor(2) as executor:
        found = quietly(grouped, executor=executor, progressbar=False, **options)
    assert found.draws.equals(quietly(grouped, progressbar=False, **options).draws)
    assert found.draws["tau"].values.tolist() == [0, 0.25, 0.5, 0.75]
    assert "hazard_ratio_onset" in found.draws and "closed-form copula_graphic" in repr(found)
    scaled = found.prior_sensitivity.round(7).groupby("quantity")["likelihood"]
    assert scaled.nunique().to_dict() == {"cif": 1, "net_survival": 7}  # both agree at tau = 0


def test_a_fit_saved_without_rows(grouped, tmp_path):
    grouped.save(tmp_path / "fit.nc", rows=False)
    with collected():
        bare = bcif.load(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="Give profile="):
        bcif.sensitivity(bare)
    found = quietly(bare, profile=LOW)
    assert found.draws.equals(quietly(grouped, profile=LOW, times=found.draws["time"]).draws)
    assert found.plot().shape == (1, 3)


def test_a_users_family_that_overflows_costs_one_pair(grouped):
    with collected() as messages:
        found = bcif.sensitivity(
            grouped, families=Textbook(), taus=[0, 0.98], times=[1e6], profile=HIGH
        )
    assert found.cells["status"].tolist() == ["ok", "failed"]
    assert sum("floating-point range" in message for message in messages) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": 4, "draws": 10, "tune": 5}, "knots, draws, tune cannot apply"),
        ({"taus": [None]}, "did not estimate tau"),
        ({"taus": pz.Uniform(0, 0.5)}, r"net_survival\(tau=prior\)"),
        ({"baseline": LOW}, "Give profile= too"),
        ({"profile": {"group": ["ALL", "ALL"]}}, "one row"),
    ],
)
def test_refusals(grouped, options, message):
    with pytest.raises(ValueError, match=message):
        bcif.sensitivity(grouped, **options)


def test_each_route_refuses_what_only_the_other_can_do(result, worked):
    for method in (result.stacking_weights, result.average):
        with pytest.raises(ValueError, match="nothing can weigh them"):
            method()
    with pytest.raises(ValueError, match="need a fit in place of the data"):
        bcif.sensitivity(worked, profile=LOW)
