import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bcif import DataError, SurvivalData, cumulative_incidence
from bcif.cli import main
from tests.data.test_lives import build, lives, seen

WORKED = (Path(__file__).parents[1] / "cases" / "worked-cohort.csv").read_text()
ILLNESS = "worked.csv --entry entry --onset-time onset_age --time exit --death died"


@pytest.fixture
def bcif(tmp_path, monkeypatch, capsys):
    """Run a command line beside some files, and give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("worked.csv").write_text(WORKED)
    Path("causes.csv").write_text(
        "t,why,=arm\n1,=a(),@x\n2,b,@x\n3,none,@x\n4,b,@x\n1,b,-é\n4,none,-é\n", encoding="utf-8"
    )
    Path("dates.csv").write_text("in;out;e\n01/01/2020;01/02/2020;Y\n01/01/2020;01/03/2020;N\n")
    Path("bad.csv").write_text("t,e\n1,1\n-2,0\n3,7\n4,0\n")

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--method aalen-johansen", [0.2, 0.333333]),
        ("--method gorfine", [0.327846, 0.415638]),
        ("--method aalen-johansen --start 47", [0, 1 / 6]),
        ("--method aalen-johansen --of death", [0, 0]),
    ],
)
def test_illness_death(bcif, options, expected):
    assert bcif(f"estimate {ILLNESS} --times 46,50 {options} -o out.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("out.csv")["estimate"], expected, atol=1e-6)


def test_zucker_gorfine_is_a_method(bcif):
    status, out, _ = bcif(f"estimate {ILLNESS} --method zucker-gorfine")
    assert status == 0 and "Zucker-Gorfine, with 95% intervals" in out


def test_the_printed_table_says_what_it_is(bcif):
    status, out, _ = bcif(f"estimate {ILLNESS} --ci-prob 0.9")
    assert status == 0
    for words in ("14 people", "among those alive at 40", "90% intervals", "at_risk"):
        assert words in out


def test_every_cause_and_group_with_formulas_kept_as_text(bcif):
    bcif("estimate causes.csv --time t --cause why --censored none --by =arm --times 4 -o out.csv")
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    found = {(row["cause"], row["'=arm"]): float(row["estimate"]) for row in rows}
    expected = {("'=a()", "'-é"): 0, ("'=a()", "'@x"): 0.25, ("b", "'-é"): 0.5, ("b", "'@x"): 0.75}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("order", "day"), [("--dayfirst", 31), ("--monthfirst", 1)])
def test_dates(bcif, order, day):
    columns = "--origin in --time out --event e"
    bcif(f"estimate dates.csv {columns} --unit days {order} --times all -o out.csv")
    assert pd.read_csv("out.csv")[["time", "estimate"]].to_numpy().tolist() == [[day, 0.5]]


def test_dropping_rows_is_reported(bcif):
    status, out, err = bcif("estimate bad.csv --time t --event e --invalid drop")
    assert status == 0 and "2 people" in out and "warning: Dropped 2 of 4 rows" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("estimate worked.csv", "--time"),
        ("estimate worked.csv --time exit", "Name the outcome"),
        ("estimate nowhere.csv --time t --event e", "no file nowhere.csv"),
        ("estimate worked.csv --time exti --event died", "time='exti' is not a column"),
        ("estimate bad.csv --time t --event e", "data row 2"),
        ("estimate bad.csv --time t --event e", 'invalid="drop"'),
        ("estimate dates.csv --origin in --time out --event e", "False is --monthfirst"),
        ("estimate causes.csv --time t --cause why", "censored=None is --no-censoring"),
        (f"estimate {ILLNESS} --event died", "--onset-time does not go with --event"),
        (f"estimate {ILLNESS} --of stroke", "cause is --of"),
        (f"estimate {ILLNESS} --times soon", "50,60,70"),
        (f"estimate {ILLNESS} --ci-prob 95", "ci_prob must"),
        (f"estimate {ILLNESS} -o worked.csv", "overwrite the data"),
        (f"estimate {ILLNESS} -o missing/out.csv", "does not exist"),
    ],
)
def test_errors_are_short(bcif, line, message):
    status, out, err = bcif(line)
    assert status != 0 and not out
    assert message in err and len(err.splitlines()) <= 2
    assert Path("worked.csv").read_text() == WORKED


def test_estimate_loads_no_heavy_library_and_suits_an_ascii_terminal(bcif):
    line = "estimate causes.csv --time t --cause why --censored none --by =arm"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bcif", *line.split()],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    loaded = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0 and r"-\xe9" in done.stdout
    assert "pandas" in loaded and not loaded & {"pymc", "pytensor", "arviz", "matplotlib"}


def test_rounded_ages_are_kept_as_the_error_advises(bcif):
    Path("ages.csv").write_text("a,t,e\n40,40,1\n40,43,1\n40,45,0\n")
    line = "estimate ages.csv --entry a --time t --event e"
    status, _, err = bcif(line)
    assert status == 1 and 'rounded="down"' in err and "removes 1 of 2 events" in err
    assert "some_name=value is --some-name value" in err
    status, out, _ = bcif(f"{line} --rounded down")
    assert status == 0 and "3 people" in out


def test_a_warning_about_the_file_is_not_lost_to_an_error(bcif):
    pd.DataFrame({"t": [1, "=A2"], "e": 1}).to_excel("a.xlsx", index=False)
    status, _, err = bcif("estimate a.xlsx --time t --event e")
    assert status == 1 and "never calculated" in err and "is missing" in err


@pytest.mark.parametrize("name", ["start=", "age at start=5", "dayfirst=True", "cause must be"])
def test_a_message_is_the_librarys_word_for_word(bcif, name):
    frame = pd.DataFrame({name: [1, -2], "e": 1}, index=pd.Index([1, 2], name="data row"))
    frame.to_csv("odd.csv", index=False)
    with pytest.raises(DataError) as caught:
        SurvivalData(frame, time=name, event="e")
    error, note = bcif(f"estimate odd.csv --time '{name}' --event e")[2].splitlines()
    assert error.split() == ["bcif:", "error:", *str(caught.value).split()]
    assert name in error and name not in note


def test_an_error_in_the_options_own_terms_needs_no_note(bcif):
    assert bcif(f"estimate {ILLNESS} --event died")[2].count("\n") == 1


def test_a_report_without_models_loads_no_pymc_and_prints_its_warnings(bcif):
    line = f"report {ILLNESS} --no-models"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bcif", *line.split()],
        capture_output=True,
        text=True,
    )
    loaded = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0 and "everyone alive at 40" in done.stdout
    assert "matplotlib" in loaded and not loaded & {"pymc", "pytensor", "arviz"}
    assert "warning: The closed-form comparison of prevalent with incident" in done.stderr


def test_death_without_onset_from_visits(bcif):
    frame = seen(lives())
    frame.to_csv("visits.csv", index=False)
    columns = "--entry entry --last-healthy well --onset-time found --time exit --death died"
    options = "--method interval-incidence --of death --start 61 --times 80 -o out.csv"
    assert bcif(f"estimate visits.csv {columns} {options}")[0] == 0
    expected = cumulative_incidence(build(frame, True), "death", start=61).at(80)
    assert pd.read_csv("out.csv")["estimate"].item() == pytest.approx(expected, rel=1e-5)
