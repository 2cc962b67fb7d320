import numpy as np

from bcif.app.names import Names
from bcif.app.sections.agreement import add_verdict
from bcif.bayes.posterior.residuals.counts import Tally
from bcif.checks.agreement.advice import Advice, Cure
from bcif.checks.agreement.gaps import Cell, Gap, Pattern
from bcif.checks.agreement.verdict import Cases, Departure, Overall, Run, Sampling, Verdict
from bcif.display.report import Section

NAMES = Names("years", "gout", "Age")
RUNS = (Run(False, (40, 45, 50)), Run(True, (60,)), Run(False, (70, 80)))
VERDICT = Verdict(
    Sampling(("Too few draws.",)),
    Overall(0.01, some_depart=True),
    (
        Departure("Overall survival", "arm = b", RUNS, 0.02),
        Departure("Cross-ratio θ", "everyone", (Run(True, ()),), 0.03),
    ),
    Cases(0.004, more=False, time=55.55),
    Advice(Cure.VARYING, "x"),
    ("The model of car is missing.",),
    (Gap(Tally.ONSETS, "x", Pattern.SHAPE, Cell("x = 1", (61.25, np.inf), 40, 80.4), 4, 1e-4),),
)


def test_the_records_print_as_sentences_in_order():
    assert VERDICT.sentences() == [
        "Mend the sampling before you trust this comparison.",
        "Too few draws.",
        "The model disagrees with the reference (p = 0.01).",
        "Onsets by x and time: 40 observed against 80 expected where x = 1, from 61.2 on "
        "(p < 0.001).",
        "Overall survival where arm = b: the model is below the reference from 40 to 50 and from "
        "70 to 80, and above the reference at 60 (p = 0.02).",
        "Cross-ratio θ: the model is above the reference (p = 0.03).",
        "The data alone: prevalent and incident cases disagree (p = 0.004). Prevalent cases imply "
        "less disease, most clearly by 55.5, as would unrecorded old onsets, ill people staying "
        "away, or incidence that has risen.",
        "Try tve(x) in the formula, which lets its effect change with time.",
        "The model of car is missing.",
    ]


def test_the_report_chooses_by_record_and_not_by_wording():
    section, said = Section(""), VERDICT.sentences()
    add_verdict(section, VERDICT, "Clayton model", NAMES)
    assert section.texts("finding") == [
        "The Clayton model disagrees with the reference (p = 0.01)."
    ]
    (misses,) = (points["texts"] for kind, points in section.blocks if kind == "points")
    gap = "Onsets of gout (age: over 61.2 years): 40 observed against 80 expected (p < 0.001)."
    assert misses == [gap, said[4], said[5]]
    assert section.texts("advice") == [
        *(f"For the Clayton model: {said[k]}" for k in (0, 7)),
        said[8],
    ]


def test_an_untested_comparison_is_no_finding():
    section = Section("")
    add_verdict(
        section, Verdict(None, Overall(np.nan, False), (), None, None, ()), "Clayton model", NAMES
    )
    assert section.blocks == [
        ("text", "The reference has no value at these times, so nothing was tested.")
    ]
