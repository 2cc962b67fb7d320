"""The tests of how the cohort was gathered."""

import pandas as pd

from bcif.app.analysis import WINDOWS, Analysis, EntryEffect
from bcif.app.wording import percent
from bcif.app.writing import add_test, attempt, call, leave_out
from bcif.data import advice, examination
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.display.html import p_value
from bcif.display.report import Section
from bcif.reference import prevalence_test, quasi_independence_test


def write(analysis: Analysis) -> Section:
    data, section = analysis.data, Section("Checks of the cohort")
    section.add(
        "text",
        "An estimate is right only if the way that people joined the study does not distort it.",
    )
    if analysis.by is not None and analysis.uses_prevalent_cases:
        instead = advice.without_prevalent_cases(examine(data))
        if reason := Grouping.of(data, analysis.by).fallback(instead):
            analysis.found.group_unsound = True
            section.add("warning", reason)
    if not analysis.staggered:
        section.add("text", "Here everyone joined at the same time, so there is nothing to test.")
        return section
    what = "The test of independent entry"
    by_deaths = analysis.follows_the_ill and data.recruited == "alive"
    if features := analysis.design + [WINDOWS] * (analysis.dated is None and not by_deaths):
        leave_out(section, what, features)
    else:
        with attempt(section, what):
            _test_entry(analysis, section, by_deaths)
    if analysis.uses_prevalent_cases and data.prevalent.any():
        section.add(
            "text",
            f"Prevalent cases already had {analysis.names.disease} when they joined, and incident "
            "cases developed it in follow-up. The two should tell the same story.",
        )
        what = "The closed-form comparison of prevalent with incident cases"
        if analysis.dated is None:
            leave_out(section, what, [WINDOWS])
            analysis.found.cases_differ = examine(data).disagreement is not None
            verb = "disagree" if analysis.found.cases_differ else "do not clearly disagree"
            section.add("text", f"In a simpler count of cases at entry, the two {verb}.")
        else:
            with attempt(section, what):
                _test_prevalence(analysis, section)
    return section


def _test_entry(analysis: Analysis, section: Section, by_deaths: bool) -> None:
    """Estimates with prevalent cases rest on the hazard of death, and others on the first event."""
    data, start = analysis.data, analysis.start
    cohorts = {"die": (data, "data")} if by_deaths else {}
    if not analysis.illness_death:
        cohorts["have an event"] = data, "data"
    elif analysis.dated is not None:
        cohorts["fall ill or die"] = (
            analysis.dated.first_event(),
            f"{_dated(analysis)}.first_event()",
        )
    tests = {}
    for event, (cohort, typed) in cohorts.items():
        with attempt(section, f"The test of whether late entrants {event} sooner"):
            tests[event] = quasi_independence_test(cohort, start=start)
            section.add("call", call("bcif.quasi_independence_test", typed, start=start))
    if not tests:
        return
    taus = {k: float(test.table["tau"].iloc[0]) for k, test in tests.items()}
    event = min(tests, key=lambda k: tests[k].pvalue)
    matters = add_test(
        section,
        min(1.0, len(tests) * tests[event].pvalue),
        "that the hazard depends on the time of entry",
        "Every estimate here assumes that it does not.",
    )
    analysis.found.entry = EntryEffect(matters, taus[event], event)
    shares = [
        f"to {k} in {50 * (1 - taus[k]):.1f}% of pairs ({p_value(test.pvalue)})"
        for k, test in tests.items()
    ]
    section.add(
        "text",
        f"Of two people at risk together, the later entrant was first {', and '.join(shares)}. "
        "Chance would give 50%, and a pair who joined together counts as half."
        + " The smaller p-value is doubled above, to allow for two tests."
        * (len(tests) > 1),
    )
    analysis.methods.append("Independence of entry was tested as in Tsai (1990).")


def _test_prevalence(analysis: Analysis, section: Section) -> None:
    options = {"start": analysis.start, "random_seed": analysis.random_seed}
    test = prevalence_test(analysis.dated, start=analysis.start, random_seed=analysis.random_seed)
    assert test.table is not None
    hinted = add_test(
        section,
        test.pvalue,
        "that prevalent and incident cases imply different incidence",
        _explain(analysis, test.table),
    )
    # At the estimators' own level, or one sound cohort in twenty would have its question changed.
    analysis.found.cases_differ = test.pvalue < examination.LEVEL
    analysis.found.cases_hinted = hinted and not analysis.found.cases_differ
    section.add("call", call("bcif.prevalence_test", _dated(analysis), **options))
    columns = {
        analysis.names.axis: test.table["time"],
        "With prevalent cases": test.table["pooled"].map(percent),
        "Without them": test.table["aalen_johansen"].map(percent),
        "Gap in standard errors": test.table["z"].round(1),
    }
    section.table(pd.DataFrame(columns), "Prevalent against incident cases", "folded")


def _dated(analysis: Analysis) -> str:
    """How to type `analysis.dated`."""
    undated = "data.prevalent & (data.last_healthy < data.onset_time)"
    return f"data.subset(~({undated}))" if analysis.windows else "data"


def _explain(analysis: Analysis, table: pd.DataFrame) -> str:
    """Where the two curves of `prevalence_test` differ most, and the causes that fit the sign."""
    row = table.loc[table["z"].abs().idxmax()]
    when = analysis.names.time(float(f"{row['time']:.3g}"))
    return (
        f"By {when} it is {percent(row['pooled'])} with prevalent cases and "
        f"{percent(row['aalen_johansen'])} without. {advice.causes(fewer=row['z'] < 0)}"
    )
