import re

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bcif
from bcif.core.warnings import collected
from bcif.simulate import CopulaDesign, IllnessDeathDesign, Weibull
from tests.fits import default_fit, short_fit

ID, COPULA = bcif.IllnessDeathModel, bcif.CopulaModel
POPULATION = {"onset": Weibull(4, 95), "death": Weibull(6, 85)}
POPULATION |= {"entry": stats.uniform(40, 30), "follow_up": stats.uniform(8, 10)}
AGES = [50, 60, 70]


def compare(fit, **options):
    with collected():
        return bcif.compare_to_reference(
            fit, random_seed=1, replicates=60, progressbar=False, **options
        )


def reference(result, quantity):
    return result.table.query("quantity == @quantity")["reference"].to_numpy()


@pytest.fixture(scope="module")
def clayton():
    return CopulaDesign(**POPULATION, tau=0.5).sample(2000, random_seed=1)


def test_alive_is_set_against_the_estimators_for_those_alive(clayton):
    fit = short_fit(COPULA(clayton, start=45))
    result = compare(fit, times=AGES, ci_prob=0.8)
    pooled = bcif.pooled_incidence(clayton, start=45).summary(AGES, ci_prob=0.8)
    rows = result.table.query("quantity == 'cif'")
    assert rows[["reference", "reference_lower", "reference_upper"]].values == pytest.approx(
        pooled[["estimate", "lower", "upper"]].values
    )
    columns = ["mean", "lower", "upper", "ess_bulk", "mcse_mean"]
    assert rows[columns].values == pytest.approx(
        fit.summary(AGES, ci_prob=0.8).tail(3)[columns].values
    )
    assert reference(result, "survival") == pytest.approx(
        bcif.kaplan_meier(clayton.mortality(), start=45).at(AGES)
    )
    assert reference(result, "net_survival") == pytest.approx(
        bcif.net_survival(clayton, start=45).at(AGES)
    )
    assert reference(result, "theta") == pytest.approx(
        bcif.clayton_association(clayton, start=45, caps=(0, 0)).theta
    )
    assert result.pvalue > 0.02 and result.prevalence.pvalue > 0.001
    assert np.abs(result.table.eval("mean - reference")[:-1]).max() < 0.05


@pytest.mark.parametrize("recruited", ["alive", "healthy"])
def test_history_is_set_against_the_estimators_for_the_healthy(recruited):
    design = IllnessDeathDesign(
        **POPULATION | {"onset": Weibull(2, 90)}, death_after_onset=0.08, recruited=recruited
    )
    data = design.sample(10_000, random_seed=2)
    result = compare(short_fit(ID(data, condition="history", start=43)), times=AGES)
    assert reference(result, "cif") == pytest.approx(bcif.aalen_johansen(data, start=43).at(AGES))
    truth = design.survival(AGES, start=43, given="healthy")
    assert reference(result, "survival") == pytest.approx(truth, abs=0.025)
    assert result.pvalue > 0.02


def test_first_events_are_set_against_the_copula_graphic_estimator(clayton):
    first = clayton.first_event()
    result = compare(short_fit(COPULA(first, tau=0.3, start=45)), times=AGES)
    expected = bcif.copula_graphic(first, tau=0.3, start=45).at(AGES)
    assert reference(result, "net_survival") == pytest.approx(expected)
    assert np.abs(result.table.eval("mean - reference")).max() < 0.04


def test_a_constant_hazard_is_flagged_with_ages_direction_and_advice(clayton):
    result = compare(short_fit(ID(clayton, knots=1)), times=[45, 50, 55, 80])
    text = " ".join(result.verdict)
    assert result.pvalue < 0.05 and "The model disagrees" in text
    # A constant hazard kills too many while they are young.
    assert re.search(r"survival: the model is below the reference from (45|50) to 55", text)
    assert "more intervals than 2" in text


def test_wrongly_assumed_independence_is_flagged_by_theta(clayton):
    result = compare(short_fit(COPULA(clayton, tau=0)))
    assert result.pvalues["theta"] < 0.05 and result.pvalue < 0.05
    assert (
        "Cross-ratio θ: the model is below" in repr(result)
        and "tau estimated" in result._repr_html_()
    )


def test_a_missing_covariate_shows_by_group_and_goes_when_added():
    effect = {"covariates": {"male": stats.bernoulli(0.5)}, "beta_onset": {"male": 0.9}}
    data = IllnessDeathDesign(**POPULATION, **effect).sample(3000, random_seed=3)
    without, fit = compare(short_fit(ID(data)), by="male"), short_fit(ID(data, "male"))
    assert without.pvalue < 0.05 and "male in the formula" in " ".join(without.verdict)
    result = compare(fit, by="male", times=AGES)
    group = result.table["group"].unique()[-1]
    rows = result.table.query("group == @group and quantity == 'cif'")
    assert rows["mean"].values == pytest.approx(
        fit.cumulative_incidence(AGES, {"male": 1}).mean(("chain", "draw", "row")).values
    )
    assert result.pvalue > 0.02
    assert result.idata["observed_data"]["cif"].sel(group=group).values == pytest.approx(
        rows["reference"].values
    )
    assert result.plot(group=group).shape == (2, 3)


def test_sampler_trouble_comes_first():
    with collected():
        fit = ID(bcif.datasets.bmt()).fit(30, random_seed=1, progressbar=False)
    with pytest.warns(bcif.BcifWarning):
        result = bcif.compare_to_reference(fit, replicates=40, progressbar=False)
    assert result.verdict[0].startswith("Mend the sampling")


def test_arviz_and_the_plot_read_the_result():
    result = compare(default_fit(COPULA, "bmt"))
    rows = result.table.query("quantity == 'cif'")
    summary = az.summary(result.idata, var_names=["cif"], round_to="none")
    assert summary[["mean", "r_hat"]].values == pytest.approx(rows[["mean", "r_hat"]].values)
    assert az.plot_ppc_interval(result.idata, var_names=["cif"], backend="matplotlib").viz
    (overlay, *_), (difference, *_) = result.plot()
    closed, model = (line.get_ydata() for line in overlay.lines)
    assert difference.lines[-1].get_ydata() == pytest.approx(model - closed)


@pytest.mark.parametrize(
    ("change", "estimator", "unknown"),
    [
        ({"visits": 3}, bcif.interval_incidence, "when the visits were"),
        ({"participation": 0.5, "weighted": True}, bcif.pooled_incidence, "how the weighted"),
    ],
)
def test_curves_that_cannot_be_calibrated_are_shown_but_not_tested(change, estimator, unknown):
    data = CopulaDesign(**POPULATION, tau=0.5, **change).sample(1000, random_seed=1)
    result = compare(short_fit(COPULA(data, start=45, knots=6)), times=AGES)
    assert reference(result, "cif") == pytest.approx(estimator(data, start=45).at(AGES))
    assert result.pvalues.isna().all() and result.table["z"].isna().all() and result.pvalue > 0.02
    text = " ".join(result.verdict)
    assert "tested only in part" in text and unknown in text and "no clear departure" not in text
    assert "Cross-ratio θ: left out" in text and "posterior_predictive" not in result.idata.children
    assert result.plot()[0, 0].get_title("left") == "Not tested"
    first = result.residuals.iloc[0]
    drawn = result.plot_residuals()[0].lines[0].get_ydata()[0]
    assert drawn == pytest.approx(first["observed"] / first["expected"])


def test_with_participation_the_reference_is_for_those_healthy_at_the_start():
    design = IllnessDeathDesign(**POPULATION | {"onset": Weibull(2, 90)}, participation=0.5)
    data = design.sample(3000, random_seed=1)
    result = compare(short_fit(ID(data, start=45, participation=0.5, knots=10)), times=AGES)
    assert reference(result, "cif") == pytest.approx(bcif.aalen_johansen(data, start=45).at(AGES))
    truth = design.cumulative_incidence(AGES, start=45, given="healthy")
    assert result.table["mean"][:3].to_numpy() == pytest.approx(truth, abs=0.03)
    assert result.pvalue > 0.02 and result.advice is None


def test_a_gap_that_the_model_foresees_is_not_passed_over():
    """The frail enter late, so the estimators, which ignore covariates, are biased."""
    effect = {"covariates": {"x": stats.bernoulli(0.5)}, "beta_onset": {"x": 1.5}}
    data = IllnessDeathDesign(**POPULATION, **effect).sample(8000, random_seed=1)
    data = data.subset((data.frame["x"] == 1) == (data.entry > 55))
    with collected():
        result = compare(short_fit(ID(data, "x", condition="history", start=42)), times=AGES)
    row = result.table.iloc[0]
    assert row["mean"] > row["reference_upper"] and row["z"] > 3
    text = " ".join(result.verdict)
    assert "Do not quote one for the other" in text and "no clear departure" not in text
