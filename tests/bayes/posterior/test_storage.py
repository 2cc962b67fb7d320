import json
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import preliz as pz
import pytest
import xarray as xr

import bcif
from bcif.bayes.posterior.prior_predictive import PriorPredictive
from bcif.core.warnings import collected
from tests.copulas.textbook import Nelsen12
from tests.fits import default_fit, fit_from

SAVED = Path(__file__).parents[1] / "saved"
ROW = {"group": "ALL", "z1": 30}


def from_the_prior(model):
    """A fit whose draws come from the prior: storage does not care where they came from."""
    prior = model.prior_predictive(draws=500, random_seed=1)
    assert isinstance(prior, PriorPredictive)
    posterior = prior.idata["prior"].to_dataset()
    stats = xr.Dataset(
        {"diverging": xr.zeros_like(posterior["cif"][..., 0], bool).drop_vars("time")}
    )
    idata = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})
    return fit_from(model, idata)


def load(path, **options):
    with collected():
        return bcif.load(path, **options)


@pytest.fixture(scope="module")
def fit():
    data = bcif.datasets.bmt()
    options = {"clock": "duration", "frailty": True, "priors": {"beta_death": pz.Normal(0, 0.01)}}
    return from_the_prior(
        bcif.IllnessDeathModel(data, {"onset": "group + bs(z1, df=3)", "death": "z1"}, **options)
    )


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit.save(path)
    return path.read_bytes()


@pytest.fixture
def path(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes(saved)
    return tmp_path / "fit.nc"


def test_a_new_process_predicts_identically(tmp_path):
    fit = default_fit(bcif.CopulaModel, "bmt", "group")
    fit.save(tmp_path / "fit.nc")
    prediction = "bcif.load('fit.nc').survival([200], {'group': 'ALL'})"
    code = f"import bcif, numpy; numpy.save('out', {prediction})"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (np.load(tmp_path / "out.npy") == fit.survival([200], {"group": "ALL"}).values).all()
    assert az.from_netcdf(tmp_path / "fit.nc")["posterior"]["tau"].equals(
        fit.idata["posterior"]["tau"]
    )


def test_everything_comes_back(fit, path):
    again = load(path)
    assert again.idata["posterior"].equals(fit.idata["posterior"])
    assert again.state_probabilities([300], ROW).equals(fit.state_probabilities([300], ROW))
    assert repr(again.model) == repr(fit.model) and repr(again) == repr(fit)
    pd.testing.assert_frame_equal(again.model.data.frame, fit.model.data.frame)
    draw = fit.idata["posterior"].to_dataset().isel(chain=0, draw=0)
    assert (again.model.log_likelihood(draw) == fit.model.log_likelihood(draw)).all()


def test_first_events_dropped_rows_and_odd_columns_come_back(tmp_path):
    frame = pd.DataFrame(
        {"t": [1, 2, 3, 4, -1], 7: list("abab-"), "note": [1, "a", None, 2.5, 0]}, list("vwxyz")
    )
    frame["band"] = pd.cut(frame["t"], 2)
    with pytest.warns(bcif.BcifWarning):
        data = bcif.CompetingRisksData(frame, time="t", cause=7, censored="-", invalid="drop")
    fit = from_the_prior(bcif.CopulaModel(data, family="frank", tau=0.3, cause="b"))
    with pytest.warns(bcif.BcifWarning, match="saved as text"):
        fit.save(tmp_path / "fit.nc")
    again = load(tmp_path / "fit.nc").model
    assert repr(again) == repr(fit.model) and repr(again.data) == repr(data)
    assert again.data.frame[["t", 7]].equals(data.frame[["t", 7]])
    assert again.data.dropped["reason"].equals(data.dropped["reason"])


def test_without_rows_nothing_of_the_people_is_left(fit, tmp_path):
    whole = fit_from(fit.model, fit.idata.copy())
    whole.compute_log_likelihood()
    whole.save(tmp_path / "fit.nc", rows=False)
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert set(tree.children) == {"posterior", "sample_stats"}
    again = load(tmp_path / "fit.nc")
    assert again.survival([300], ROW).equals(fit.survival([300], ROW))
    assert again.summary().equals(fit.summary())
    for call in (again.loo, lambda: again.survival([300])):
        with pytest.raises(ValueError, match="without its rows"):
            call()


def test_a_users_family_must_be_handed_back(worked, tmp_path):
    fit = from_the_prior(bcif.CopulaModel(worked, family=Nelsen12(), tau=0.5))
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="your own family 'nelsen12'"):
        bcif.load(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc", family=Nelsen12()).survival([55]).equals(fit.survival([55]))


def test_a_failed_save_leaves_the_old_file(fit, path, monkeypatch):
    def fail(self, target, **options):
        Path(target).write_text("half")
        raise OSError("disk full")

    before = path.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        fit.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def edit(path, **attributes):
    with h5py.File(path, "r+") as file:
        for name, change in attributes.items():
            file.attrs[name] = change(file.attrs[name])


def flip_a_byte(path):
    with h5py.File(path) as file:
        offset = file["posterior/hazard_onset"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 5] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:50_000]), "cut short"),
        (lambda path: path.write_text("id,time\n1,2\n"), "another kind"),
        (lambda path: path.write_bytes(b""), "another kind"),
        (flip_a_byte, "damaged"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf"), "not a fit saved"),
        (lambda path: edit(path, bcif_format=lambda old: old + 1), "newer bcif"),
        (lambda path: edit(path, bcif_fit=lambda old: old[:99]), "missing or altered"),
        (
            lambda path: edit(path, bcif_fit=lambda old: old.replace("bs(z1,", "open(z1,")),
            "never runs code",
        ),
        (
            lambda path: edit(path, bcif_fit=lambda old: old.replace("LogNormal", "maxent")),
            "not a continuous PreliZ",
        ),
    ],
)
def test_a_bad_file_gets_a_clear_error(path, spoil, message):
    spoil(path)
    with pytest.raises(ValueError, match=message):
        load(path)


@pytest.mark.parametrize("name", json.loads((SAVED / "expected.json").read_text()))
def test_every_released_format_opens(name):
    """These files stand for users' own: never write them again."""
    fit, expected = (
        load(SAVED / f"{name}.nc"),
        json.loads((SAVED / "expected.json").read_text())[name],
    )
    draw = fit.idata["posterior"].to_dataset().isel(chain=0, draw=0)
    assert fit.model.log_likelihood(draw).sum() == pytest.approx(expected["log_likelihood"])
    incidence = fit.cumulative_incidence([55], {"x": 0.5, "group": "b"}).mean()
    assert float(incidence) == pytest.approx(expected["incidence"], abs=1e-6)
    assert fit.model.data.frame["group"].tolist() == list("ab" * (7 if "-1-" in name else 15))


def rebuilt(frame):
    return bcif.IllnessDeathData(
        frame, entry="entry", onset_time="onset_age", time="exit", death="died"
    )


def round_trip(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return load(tmp_path / "fit.nc")


N = np.arange(14)
DAYS = pd.date_range("2020-01-01", periods=14, tz="Europe/Paris").take([*N[:-2], 13, 12])
AWKWARD = {
    "integer": pd.Categorical(N % 3, [2, 0, 1, 9]),
    "boolean": pd.Categorical(N % 2 == 0),
    "ordered": pd.Categorical(["b", "a"] * 6 + [None] * 2, ["b", "a"], ordered=True),
    "bands": pd.cut(N, 3),
    "alike": pd.Categorical([1, "1"] * 7),
    "days": pd.Categorical(DAYS),
    "periods": pd.period_range("2020-01", periods=14, freq="M"),
    "intervals": pd.interval_range(0, 14),
    "nullable": pd.array([None, *N[1:]], "Int8"),
    "arrow": pd.array(N, "int8[pyarrow]"),
    ("a", 1): N,
    pd.Timestamp("2020-01-01"): N,
    pd.Interval(0, 1): N,
    None: N,
}


@pytest.mark.parametrize(
    "index",
    [
        pd.CategoricalIndex(pd.cut(N, 3), name=("a", 1)),
        pd.MultiIndex.from_arrays([pd.cut(N, 3), [1, "a"] * 7, DAYS], names=[0, None, "exit"]),
        pd.Index([(1, "a"), 2.5] * 7, name="entry"),
        pd.RangeIndex(30, 2, -2),
    ],
    ids=lambda index: type(index).__name__,
)
def test_any_frame_comes_back(worked, index, tmp_path):
    frame = pd.DataFrame(worked.frame.to_dict("list") | AWKWARD).set_axis(index)
    fit = from_the_prior(bcif.IllnessDeathModel(rebuilt(frame), "integer + boolean", knots=2))
    again = round_trip(fit, tmp_path).model.data
    pd.testing.assert_frame_equal(again.frame, frame)
    assert "integer[T.0]" in bcif.IllnessDeathModel(again, "integer").build().coords["covariate"]


def test_a_covariate_of_mixed_labels_comes_back(worked, tmp_path):
    data = rebuilt(worked.frame.assign(x=[1, "a"] * 7))
    fit = from_the_prior(bcif.CopulaModel(data, "x", knots=2))
    rows = {"x": [1, "a"]}
    assert round_trip(fit, tmp_path).survival([55], rows).equals(fit.survival([55], rows))


@pytest.mark.parametrize(
    "labels", [[("a", 1), ("b", 2)], list(DAYS[:2]), list(pd.interval_range(0, 2)), [b"a", b"b"]]
)
def test_any_causes_come_back(labels, tmp_path):
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "c": labels * 2})
    data = bcif.CompetingRisksData(frame, time="t", cause="c", censored=None)
    fit = from_the_prior(bcif.CopulaModel(data, tau=0.3, cause=labels[1]))
    with collected():  # the frame's own column of tuples becomes text
        again = round_trip(fit, tmp_path).model
    assert again.data.causes == tuple(labels) and repr(again) == repr(fit.model)


def test_attributes_and_a_users_own_groups_come_back(fit, tmp_path):
    fit = fit_from(fit.model, fit.idata.copy(deep=True))
    attributes = {"tuning_steps": None, "flag": True, "nuts": {"a": (1, None)}, "seed": 2**70}
    fit.idata.attrs = fit.idata["posterior"].attrs = attributes
    rows = pd.DataFrame([ROW] * 2, pd.interval_range(0, 2))
    fit.idata["mine/curves"] = fit.survival([300], rows).assign_attrs(attributes).to_dataset()
    assert round_trip(fit, tmp_path).idata.identical(fit.idata)


def test_what_cannot_be_saved_leaves_no_file(fit, tmp_path):
    fit = fit_from(fit.model, fit.idata.copy(deep=True))
    fit.idata["mine"] = xr.Dataset({"things": ("n", [object(), None])})
    with pytest.raises(ValueError, match="Nothing was saved.*things"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("rows", [True, False])
def test_loading_repeats_the_warnings_about_the_design(rows, tmp_path):
    with collected() as given:
        model = bcif.IllnessDeathModel(bcif.datasets.nafld(), start=40)
    from_the_prior(model).save(tmp_path / "first.nc", rows=rows)
    load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    with collected() as repeated:
        bcif.load(tmp_path / "second.nc")
    assert "disagree" in given[0] and given[0] in repeated
