import pytest

import bcif
from bcif.app.names import Names, check_names
from bcif.app.options import parser

ROWS = {"t": [1, 2, 3, 4], "why": ["b", "a", "none", "a"], "male": [0.0, 1.0, 0.0, 1.0]}
DATA = bcif.CompetingRisksData(ROWS, time="t", cause="why", censored="none")


@pytest.mark.parametrize(
    ("scale", "unit", "axis", "start", "later"),
    [
        ("Age", "years", "Age (years)", "birth", "age 5"),
        ("age", "months", "Age (months)", "birth", "5 months of age"),
        (
            "Time since surgery",
            "days",
            "Time since surgery (days)",
            "surgery",
            "5 days after surgery",
        ),
        ("Follow-up", "years", "Follow-up (years)", "the start", "5 years"),
        (None, "years", "Time (years)", "the start", "5 years"),
    ],
)
def test_times_in_words(scale, unit, axis, start, later):
    names = Names(unit, "gout", scale)
    assert (names.axis, names.time(0), names.time(5)) == (axis, start, later)


@pytest.mark.parametrize("label", [1, 1.0, "1"])
def test_a_group_without_a_name_keeps_its_column(label):
    names = check_names(DATA, "male", group_names={label: "men"})
    assert [names.among(one) for one in names.groups] == ["where male = 0", "among men"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_names": {2: "others"}}, "label 2, which 'male' does not hold"),
        ({"group_names": {0: "all", 1: "all"}}, "the name 'all' to 0.0, 1.0"),
        ({"group_names": {0: "women", "0": "girls"}}, "twice"),
        ({"group_names": ["women", "men"]}, "must be a dict"),
        ({"disease": "gout"}, "'gout' is none of 'a', 'b'"),
        ({"time_scale": 3}, "time_scale must be text"),
    ],
)
def test_mistakes_are_refused_by_name(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        check_names(DATA, "male", **options)


def test_names_on_the_command_line(capsys):
    line = ["report", "c.csv", "--time", "t", "--group-names"]
    found = parser().parse_args([*line, "0=women, all ages,1=men"]).group_names
    assert found == {"0": "women, all ages", "1": "men"}
    with pytest.raises(SystemExit):
        parser().parse_args([*line, "women,men"])
    assert "such as 0=women,1=men" in capsys.readouterr().err
