import arviz as az
import numpy as np
import pytest

import bcif
from bcif.data import access
from tests.fits import default_fit, fit_from


@pytest.fixture
def fit():
    shared = default_fit(bcif.CopulaModel, "bmt")
    return fit_from(shared.model, shared.idata.copy())


def test_the_groups_are_saved_and_arviz_plots_them(fit, tmp_path):
    fit.compute_prior(400, random_seed=1)
    fit.compute_posterior_predictive(40, random_seed=1)
    fit.save(tmp_path / "fit.nc")
    idata, data = bcif.load(tmp_path / "fit.nc").idata, fit.model.data
    assert {name for name in idata["posterior"] if "raw_" not in name} == set(idata["prior"])
    assert idata["prior"]["tau"].std() == pytest.approx(fit.model.priors["tau"].std(), rel=0.15)
    assert (idata["observed_data"]["exit"] == data.time).all()
    assert idata["posterior_predictive"]["death"].mean() == pytest.approx(
        data.death.mean(), abs=0.05
    )
    assert az.plot_prior_posterior(idata, var_names=["tau"], backend="matplotlib").viz
    assert az.plot_ppc_tstat(idata, var_names=["exit"], backend="matplotlib").viz


def test_a_weighted_cohort_cannot_be_simulated_again(fit):
    data = access.replace(fit.model.data, weights=np.linspace(1, 2, 137))
    with pytest.raises(ValueError, match="how the weighted or clustered sample was drawn"):
        fit_from(bcif.CopulaModel(data), fit.idata).compute_posterior_predictive()
