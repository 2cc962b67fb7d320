"""The examination of a cohort's design, and what each default does about it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bcif
from bcif import BcifWarning, reference
from bcif.core.warnings import collected
from bcif.data import DataError
from bcif.data.illness_death import examine
from tests.data.cohorts import N, draw, recruited_healthy, stopped, strays, undated
from tests.studies.examination import CHRONIC, build, ill_enrol, records_reach, rising, sound

AGES = [60, 70, 78]
AMONG_HEALTHY = CHRONIC.cumulative_incidence(AGES, start=42, given="healthy")


def falls_back(data, match):
    """The default says why it does without prevalent cases, and is then right."""
    with pytest.warns(BcifWarning, match=match) as caught:
        curve = bcif.cumulative_incidence(data, start=42)
    assert len(caught) == 1
    assert (curve.method, curve.estimand.given) == ("Aalen-Johansen", "healthy")
    assert (np.abs(curve.at(AGES) - AMONG_HEALTHY) < 4 * curve.se(AGES)).all()
    with collected() as messages:
        assert bcif.IllnessDeathModel(data).condition == "history"
    assert 'condition="history" is used' in messages[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: strays(1),
        lambda: strays(4, before=0.003),
        lambda: strays(20, before=0.5),
        lambda: recruited_healthy(step=1 / 12),
        lambda: recruited_healthy(step=1),
    ],
    ids=["one", "a day before", "months before", "kept in months", "kept in years"],
)
def test_stray_onsets_do_not_make_a_cohort_recruited_alive(make):
    data = build(make())
    assert data.prevalent.any() and data.recruited == "healthy"
    assert "looks recruited free of the disease" in repr(data)
    falls_back(data, 'too low.*recruited="healthy"')
    with pytest.warns(BcifWarning, match="Although recruited") as caught:
        stated = build(make(), recruited="healthy")
    assert "alive" not in str(caught[0].message)
    curve = bcif.cumulative_incidence(stated, start=42)
    assert (np.abs(curve.at(AGES) - AMONG_HEALTHY) < 4 * curve.se(AGES)).all()


def test_a_cohort_too_small_to_compare_needs_an_onset_clearly_before_entry():
    frame = strays(1)
    small = frame.loc[[*frame.index[frame["onset_time"] == frame["entry"]], *frame.index[-30:]]]
    assert build(small).recruited == "healthy"
    with pytest.raises(DataError) as error:
        build(small, recruited="healthy")
    assert "alive" not in str(error.value)


def test_healthy_is_refused_if_the_ill_plainly_entered():
    with pytest.raises(DataError, match='Only if the ill could enter.*recruited="alive"'):
        build(draw(), recruited="healthy")


def test_what_the_user_states_is_honoured_with_a_warning():
    with pytest.warns(BcifWarning, match="recruited free.*too low.*aalen_johansen"):
        curve = bcif.cumulative_incidence(build(strays(1), recruited="alive"), start=42)
    data = build(strays(1))
    with pytest.warns(BcifWarning, match="too low.*aalen_johansen"):
        named = bcif.pooled_incidence(data, start=42)
    assert named.estimand == curve.estimand and (named.at(AGES) == curve.at(AGES)).all()
    with pytest.warns(BcifWarning, match='too low.*condition="history"'):
        assert bcif.IllnessDeathModel(data, condition="alive").condition == "alive"


def test_methods_that_adapt_to_recruitment_follow_the_evidence():
    frame = strays(1)
    clean = build(frame[frame["onset_time"] > frame["entry"]])
    with pytest.warns(BcifWarning, match="recruited free of the disease"):
        theta = bcif.clayton_association(build(frame), caps=(0, 0)).theta
    assert theta == bcif.clayton_association(clean, caps=(0, 0)).theta


def test_findings_reach_groups_subsets_and_copies():
    data = build(strays(1).assign(half=lambda frame: frame.index % 2))
    with pytest.warns(BcifWarning, match="recruited free") as caught:
        groups = bcif.cumulative_incidence(data, "death", start=45, by="half")
    assert len(caught) == 1 and groups.estimand.given == "healthy"
    assert data.subset(np.arange(N) >= N - 20).recruited == "healthy"
    assert pickle.loads(pickle.dumps(data)).recruited == "healthy"
    cut = build(stopped())
    two = np.isin(np.arange(N), np.flatnonzero(cut.onset & ~cut.prevalent)[:2])
    assert examine(cut.subset(two | ~cut.onset)).unfollowed


def test_a_subset_can_have_a_design_of_its_own():
    data = build(pd.concat([draw(), stopped()], ignore_index=True))
    assert examine(data).lost and not examine(data).unfollowed
    assert not examine(data.subset(np.arange(2 * N) < N)).lost
    assert examine(data.subset(np.arange(2 * N) >= N)).unfollowed
    whole = build(draw())
    assert whole.subset(~whole.prevalent).recruited == "healthy"


@pytest.mark.parametrize(
    "options",
    [{}, {"share": 0.9}, {"later": 1 / 365}, {"later": 1 / 12}, {"step": 1, "later": 1}],
    ids=str,
)
@pytest.mark.parametrize("recruited", [None, "alive"])
def test_the_default_falls_back_if_follow_up_stops_at_onset(options, recruited):
    falls_back(build(stopped(**options), recruited=recruited), "stops at onset.*too low")


@pytest.mark.parametrize(
    "method",
    [
        bcif.pooled_incidence,
        bcif.gorfine,
        bcif.zucker_gorfine,
        bcif.peng_fine,
        bcif.prevalence_test,
        bcif.kaplan_meier,
        bcif.nelson_aalen,
        bcif.state_probabilities,
        bcif.clayton_association,
        bcif.clayton_test,
        bcif.net_survival,
        bcif.quasi_independence_test,
        reference.population_size,
        bcif.IllnessDeathData.mortality,
        bcif.CopulaModel,
        lambda data: bcif.yang(data, equation="4.9"),
        lambda data: bcif.IllnessDeathModel(data, condition="alive"),
        lambda data: bcif.IllnessDeathModel(data, frailty=True),
    ],
)
def test_what_needs_follow_up_after_onset_refuses(method):
    with collected(), pytest.raises(DataError, match="needs follow-up for death after onset"):
        method(build(stopped()))


def test_first_events_need_no_follow_up_after_onset():
    frame = stopped()
    data = build(frame[frame["onset_time"] > frame["entry"]])
    whole = bcif.aalen_johansen(build(draw()), start=42).at(AGES)
    assert (bcif.cumulative_incidence(data, start=42).at(AGES) == whole).all()
    assert (bcif.peterson_bounds(data, start=42).upper.at(AGES) == 1 - whole).all()
    with pytest.warns(BcifWarning, match="only the results for first events"):
        assert bcif.CopulaModel(data, tau=0.3).tau == 0.3


def test_follow_up_that_stops_for_some_is_warned_of():
    with pytest.warns(BcifWarning, match="stops at onset.*too little.*aalen_johansen"):
        bcif.cumulative_incidence(build(stopped(share=0.4)), start=42)


def test_rounding_and_fatal_onsets_are_not_taken_for_lost_cases():
    assert not examine(build(draw(sound(replace(CHRONIC, follow_up=2), step=1)))).lost
    assert not examine(build(draw(sound(replace(CHRONIC, death_after_onset=1e4))))).lost


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({}, "time of entry.*too low"),
        ({"share": 0.3}, "time of entry.*too low"),
        ({"before": 1 / 365}, "time of entry.*too low"),
        ({"step": 1}, "time of entry.*too low"),
        ({"scale": 0}, "time 0.*too high"),
        ({"before": 1}, "exactly 1 before entry.*too low.*if the true onsets were earlier"),
        ({"before": 5, "share": 0.4}, "exactly 5 before entry"),
        ({"before": 2, "step": 1}, "exactly 2 before entry"),
    ],
    ids=str,
)
def test_undated_prevalent_onsets(options, match):
    data = build(undated(**options))
    assert data.recruited == "alive"
    falls_back(data, f'look undated.*{match}.*recruited="alive"')
    with pytest.warns(BcifWarning, match=f"look undated.*{match}.*Use aalen_johansen"):
        bcif.cumulative_incidence(build(undated(**options), recruited="alive"), start=42)


def children(late, n=N):
    """3% are born ill, and the rest fall ill at 1% a year. A share `late` enter after birth."""
    rng = np.random.default_rng(0)
    onset = np.where(rng.random(n) < 0.03, 0, rng.exponential(100, n))
    entry = rng.uniform(0, 8, n) * (rng.random(n) < late)
    time = entry + rng.uniform(5, 12, n)
    onset = np.where(onset <= time, onset, np.inf)
    return pd.DataFrame({"entry": entry, "onset_time": onset, "time": time, "death": False})


@pytest.mark.parametrize(
    ("late", "recruited", "warns"), [(0.3, None, False), (1, None, True), (1, "alive", False)]
)
def test_onsets_at_birth_are_kept(late, recruited, warns):
    with collected() as messages:
        curve = bcif.cumulative_incidence(build(children(late), recruited=recruited))
    ages = np.array([5, 10])
    assert (np.abs(curve.at(ages) - (1 - 0.97 * np.exp(-ages / 100))) < 4 * curve.se(ages)).all()
    assert curve.estimand.given == "alive" and len(messages) == warns
    assert all('recruited="alive"' in message for message in messages)


def test_a_minority_of_onsets_at_zero_is_warned_of_and_kept():
    with pytest.warns(BcifWarning, match="may be undated.*too high"):
        curve = bcif.cumulative_incidence(build(undated(share=0.3, scale=0)), start=42)
    assert curve.estimand.given == "alive"


@pytest.mark.parametrize("width", [0, 0.2])
def test_a_stray_case_among_people_who_enter_at_one_age(width):
    entry = stats.uniform(50, width) if width else [50]
    frame = draw(sound(replace(CHRONIC, entry=entry)))
    assert bcif.cumulative_incidence(build(frame)).estimand.given == "alive"
    ill = frame.index[frame["onset_time"] <= frame["entry"]]
    with pytest.warns(BcifWarning, match="1 person is ill at entry.*fall ill soon after.*too low"):
        curve = bcif.cumulative_incidence(build(frame.drop(ill[1:])))
    truth = CHRONIC.cumulative_incidence([60], start=50, given="healthy")
    assert curve.estimand.given == "healthy" and abs(curve.at(60) - truth) < 4 * curve.se(60)
    with pytest.warns(BcifWarning, match="nobody is ill at entry.*too low"):
        bcif.pooled_incidence(build(frame.drop(ill), recruited="alive"))


def test_a_disease_that_begins_at_the_age_of_entry_is_left_alone():
    rng = np.random.default_rng(0)
    onset = 40 + rng.exponential(50, N)
    frame = pd.DataFrame({"entry": rng.uniform(40, 40.5, N), "time": 52, "death": False})
    data = build(frame.assign(onset_time=np.where(onset < 52, onset, np.inf)))
    assert bcif.cumulative_incidence(data).estimand.given == "alive"


@pytest.mark.parametrize(
    "method", [bcif.pooled_incidence, bcif.peng_fine, bcif.gorfine, bcif.kaplan_meier]
)
def test_a_stated_alive_with_nobody_ill_at_entry_is_warned_of(method):
    whole = build(draw(), recruited="alive")
    for data in (build(recruited_healthy(), recruited="alive"), whole.subset(~whole.prevalent)):
        with collected() as messages:
            method(data, start=42)
        assert "nobody is ill at entry, where incident cases imply many more" in messages[0]


def test_mortality_of_those_recruited_healthy_is_warned_of():
    with pytest.warns(BcifWarning, match="death is underestimated.*state_probabilities"):
        build(recruited_healthy()).mortality()


def test_undated_onsets_matter_wherever_the_time_since_onset_does():
    data = build(undated())
    bcif.IllnessDeathModel(data, condition="history")
    with pytest.warns(BcifWarning, match=r"undated.*subset\(~data.prevalent\)"):
        bcif.IllnessDeathModel(data, condition="history", clock="duration")
    bcif.IllnessDeathModel(data.subset(~data.prevalent), condition="history", clock="duration")
    with pytest.warns(BcifWarning, match='undated.*recruited="healthy"'):
        bcif.clayton_association(data, caps=(0, 0))
    with pytest.warns(BcifWarning, match="Although recruited"):
        advised = build(undated(), recruited="healthy")
    assert bcif.clayton_association(advised, caps=(0, 0)).theta == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("source", "match"),
    [
        (records_reach(CHRONIC, 11), "unrecorded.*too low"),
        (records_reach(replace(CHRONIC, follow_up=4), 7), "unrecorded.*too low"),
        (ill_enrol(CHRONIC, 0.7), "enrolled less often.*too low"),
        (rising(CHRONIC, 0.02), "risen across birth cohorts.*too low"),
        (ill_enrol(CHRONIC, 1.5), "enrolled more often.*higher"),
    ],
)
def test_prevalent_and_incident_cases_are_compared_unasked(source, match):
    data = build(draw(source))
    with pytest.warns(BcifWarning, match=f"disagree.*{match}.*Use aalen_johansen"):
        curve = bcif.cumulative_incidence(data, start=42)
    truth = CHRONIC.cumulative_incidence([65], start=42)[0]
    assert (curve.at(65) < truth) == ("too low" in match)
    for make in (bcif.IllnessDeathModel, bcif.CopulaModel, bcif.bayes.IllnessDeathLikelihood):
        with pytest.warns(BcifWarning, match=f'disagree.*{match}.*Use condition="history"'):
            assert "disagree" in repr(make(data))
        make(data, condition="history")


def test_the_ratio_estimates_the_rate_at_which_the_ill_enrol():
    found = examine(build(draw(ill_enrol(CHRONIC, 0.5), 100_000))).disagreement
    # Onsets between entry and the next landmark are all seen, which adds about a tenth.
    assert found.ratio == pytest.approx(0.55, abs=0.07) and found.lowers


def test_groups_are_compared_within_themselves():
    def cohort(first, *parts):
        return build(pd.concat([first, *parts], keys=["a", "b"], names=["g"]).reset_index(0))

    older = replace(
        CHRONIC, onset=bcif.simulate.Gompertz(3e-4, 0.065), entry=[40, 50, 60, 62, 65, 68, 70]
    )
    mixed = cohort(draw(), draw(sound(older)))
    assert examine(mixed).disagreement
    bcif.cumulative_incidence(mixed, start=42, by="g")
    with pytest.warns(BcifWarning, match="In the group g = b: Prevalent and incident"):
        bcif.cumulative_incidence(cohort(draw(), draw(ill_enrol(CHRONIC, 0.5))), start=42, by="g")


def test_nafld_has_more_prevalent_cases_than_follow_up_implies():
    data = bcif.datasets.nafld()
    assert bcif.pooled_incidence(data, given="healthy").at(80) > bcif.aalen_johansen(data).at(80)
    problems = [p for p in bcif.report(data, models=False).problems if "incident cases" in p]
    assert len(problems) >= 2
    assert all("enrolled more often" in p and "unrecorded" not in p for p in problems)
