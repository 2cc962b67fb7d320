"""`bcif demo`: heart failure in the nafld cohort, through both layers."""

from argparse import Namespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bcif import datasets
from bcif.app.outline import write_page
from bcif.app.report import compose, prepare
from bcif.core.arguments import check_seed, check_whole
from bcif.core.estimands import as_heading
from bcif.core.files import atomic_path
from bcif.display.style import tidy
from bcif.display.text import table_text, wrap

TITLE = "Heart failure in the nafld cohort"
AGES = np.arange(40.0, 91, 10)


def run(args: Namespace) -> None:
    folder = args.output
    check_whole(args.draws, "draws")
    check_seed(args.random_seed)
    folder.mkdir(parents=True, exist_ok=True)
    cohort = datasets.nafld()
    analysis = prepare(
        cohort,
        folder / "report.html",
        by="male",
        start=None,
        times=AGES,
        title=TITLE,
        disease="heart failure",
        time_scale="Age",
        group_names={0: "women", 1: "men"},
        models=True,
        draws=args.draws,
        ci_prob=0.95,
        random_seed=args.random_seed,
        progressbar=not args.quiet,
    )
    print(f"{TITLE}, by age\n\n{cohort}\n", flush=True)
    written = write_page(analysis)
    page = compose(written)
    page.save(folder / "report.html")
    if missing := written.texts("missing"):
        raise ValueError(f"{missing[0]} See {folder / 'report.html'}.")

    comparisons = {as_heading(name): found for name, found in analysis.comparisons.items()}
    for name, comparison in comparisons.items():
        table = comparison.table.query("quantity == 'cif'")
        print(f"\n{name}: cumulative incidence, with 95% intervals")
        print(f"Reference: {table['estimator'].iloc[0]}")
        table = table.drop(columns=["quantity", "estimator"])
        short = {"time": "age", "reference_lower": "ref_lower", "reference_upper": "ref_upper"}
        print(table_text(table.rename(columns=short)))
        print(*map(wrap, comparison.verdict), sep="\n")
    print("\nIn brief", *(wrap(finding, "- ") for finding in page.findings), sep="\n")

    figure = _side_by_side(comparisons)
    for name in ("incidence.png", "incidence.pdf"):
        with atomic_path(folder / name) as scratch:
            figure.savefig(scratch, dpi=300)
    print(f"\nWrote incidence.png, incidence.pdf and report.html in {folder}")


def _side_by_side(comparisons: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(1 + 3.3 * len(comparisons), 4.8), layout="constrained")
    grid = figure.subplots(2, len(comparisons), sharex=True, sharey="row", height_ratios=(5, 2))
    for number, ((name, comparison), column) in enumerate(
        zip(comparisons.items(), grid.T, strict=True)
    ):
        letter, estimator = "ABC"[number], comparison.table["estimator"].iloc[0]
        top, bottom = map(tidy, column)
        comparison.plot(column, quantity="cif")
        top.set_title(f"{letter}  {name}", loc="left", fontsize=11, fontweight="bold", color="k")
        top.set_ylabel("Cumulative incidence\nof heart failure")
        labels = [f"Closed form: {estimator}", "Posterior mean"]
        top.legend(top.get_lines(), labels, loc="upper left", edgecolor="none", fontsize=9)
        bottom.set(xlabel="Age (years)", ylabel="Model minus\nclosed form")
        top.label_outer()
        bottom.label_outer()
    figure.align_ylabels()
    note = "nafld cohort, from age 18. Shading: 95% pointwise intervals."
    figure.supxlabel(note, fontsize=9, color="0.35")
    return figure
