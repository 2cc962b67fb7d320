"""The command line's options, and how they answer to the library's arguments."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from bcif.core.version import VERSION

METHODS = {
    "cumulative-incidence": "cumulative_incidence",
    "aalen-johansen": "aalen_johansen",
    "interval-incidence": "interval_incidence",
    "pooled-incidence": "pooled_incidence",
    "gorfine": "gorfine",
    "zucker-gorfine": "zucker_gorfine",
    "peng-fine": "peng_fine",
    "kaplan-meier": "kaplan_meier",
    "nelson-aalen": "nelson_aalen",
}
# The options that are not named after their arguments: what a message may say, what to type, and
# the option without which the matter cannot arise.
_IRREGULAR = (
    ("dayfirst=True", "--dayfirst", "origin"),
    ("dayfirst=False", "--monthfirst", "origin"),
    ('origin=("year", "month")', "--origin year,month", "origin"),
    ("censored=None", "--no-censoring", "cause"),
    ("CompetingRisksData", "--cause", "event"),
    ("the estimator's cause", "--of", "of"),
)


class OptionError(ValueError):
    """A mistake whose message is in the command line's own terms."""


def flag(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def spelling(args: argparse.Namespace) -> list[str]:
    """A line on how to follow the library's advice in this command, if it takes a cohort."""
    options = vars(args)
    if "file" not in options:
        return []
    pairs = [("some_name=value", f"{flag('some_name')} value")]
    pairs += [(said, typed) for said, typed, given in _IRREGULAR if options.get(given)]
    if "method" in options:
        pairs.append(("aalen_johansen", "--method aalen-johansen"))
    line = f"On the command line, {'; '.join(f'{said} is {typed}' for said, typed in pairs)}."
    if options.get("no_models") is False and options["onset_time"]:
        line += " A model's arguments, such as clock, are Python's only: the report tries them."
    return [line]


def listed_times(args: argparse.Namespace) -> list[float] | None:
    """The numbers after --times; None if there are none, or all times are wanted."""
    if args.times is None or "all" in args.times:
        return None
    return [time for part in args.times for time in part]


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        found, rest = super().parse_known_args(args, namespace)
        if "file" in found and found.time is None and found.death_time is None:
            self.error("give --time, or --death-time in its place")
        return found, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bcif: error: {message}\nSee {self.prog} --help.\n")


def _times(text: str) -> list[float] | str:
    try:
        return text if text == "all" else [float(part) for part in text.split(",") if part]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers such as 50,60,70, not {text!r}") from None


def _names(text: str) -> dict[str, str]:
    """A comma starts a new pair only before an equals sign, so that a name may hold one."""
    pairs = [part.partition("=") for part in re.split(r",(?=[^,]*=)", text)]
    names = {label.strip(): name for label, sign, name in pairs if sign}
    if len(names) < len(pairs):
        raise argparse.ArgumentTypeError(
            f"give each label once with its name, such as 0=women,1=men, not {text!r}"
        )
    return names


def _add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="CSV, Parquet, Excel, Stata, SAS or SPSS")
    columns = parser.add_argument_group(
        "columns",
        "Give --time and one of: --event; --cause; --onset-time with --death. "
        "Or give --onset-time with --death-time.",
    )
    for name, text in {
        "time": "time of the event or of last contact",
        "entry": "time of entry, if it is delayed",
        "event": "whether the event was seen (survival data)",
        "cause": "the kind of event (competing risks)",
        "onset-time": "time of onset, blank if none was seen (illness-death data)",
        "onset": "whether onset was seen, if --onset-time is never blank",
        "death": "whether the person died (illness-death data)",
        "death-time": "time of death, blank for the living; in place of --time and --death",
        "last-healthy": "the last time seen free of the disease, if onset is found at visits",
        "ill-at-entry": "whether the person was ill at entry, if some such onsets have no date",
        "censoring-time": "when follow-up would have ended had there been no event",
        "weights": "sampling weights",
        "cluster": "labels, such as families, within which rows may be dependent",
        "id": "the person's identifier, to check that nobody is on two rows",
        "by": "groups, each with its own curve",
    }.items():
        columns.add_argument(f"--{name}", metavar="COLUMN", help=text)
    columns.add_argument(
        "--origin",
        metavar="COLUMN",
        help="the date, such as birth, from which dates are measured; or two columns, YEAR,MONTH",
    )

    cohort = parser.add_argument_group("the cohort")
    add = cohort.add_argument
    add("--censored", action="append", metavar="VALUE", help="what --cause holds if censored (0)")
    add("--no-censoring", action="store_true", help="--cause has no value for censored")
    add("--recruited", choices=["alive", "healthy"], help="whether the ill could enter (inferred)")
    add("--closing-date", metavar="DATE", help="a date or number after which nothing is observed")
    add("--unit", default="years", help="the unit of time (years)")
    add("--start", type=float, help="the time that defines the population (the earliest entry)")
    add("--given", choices=["alive", "healthy"], help="who is described: their state at --start")
    add("--invalid", choices=["raise", "drop"], default="raise", help="what to do with bad rows")
    add("--rounded", choices=["down", "nearest"], help="how times were rounded, as to whole years")

    add = parser.add_argument_group("the file", "Needed only if an error asks.").add_argument
    add("--dayfirst", action="store_true", default=None, help="01/02/2020 is 1 February")
    add("--monthfirst", action="store_false", dest="dayfirst", help="01/02/2020 is January 2")
    add("--sheet", help="the name of the Excel sheet")
    add("--encoding", help="such as cp1251")
    add("--delimiter", help="the character between cells")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--skip-rows", type=int, metavar="N", help="rows above the column names")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="bcif", description="Cumulative incidence under late entry, prevalent cases and death."
    )
    top.add_argument("--version", action="version", version=f"bcif {VERSION}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    estimate = command("estimate", "Print a closed-form table, or write it as CSV.")
    estimate.add_argument("-o", "--output", type=Path, metavar="CSV", help="write the table here")
    estimate.add_argument(
        "--method",
        choices=METHODS,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (the first; kaplan-meier for survival data)",
    )
    estimate.add_argument("--of", metavar="CAUSE", help="the cause (onset, or every cause)")

    report = command("report", "Write the whole analysis as one HTML page.")
    report.add_argument(
        "-o", "--output", type=Path, default="report.html", metavar="HTML", help="(report.html)"
    )
    report.add_argument("--title", help="the page's heading")
    report.add_argument("--disease", metavar="NAME", help='such as "heart failure"')
    report.add_argument("--time-scale", metavar="NAME", help='such as Age or "Time since surgery"')
    report.add_argument(
        "--group-names", type=_names, metavar="NAMES", help="for --by, such as 0=women,1=men"
    )
    report.add_argument("--no-models", action="store_true", help="closed forms only, in seconds")

    for sub in (estimate, report):
        sub.add_argument(
            "--times", type=_times, nargs="+", metavar="T", help="such as 50,60,70 (round times)"
        )
        sub.add_argument("--ci-prob", type=float, default=0.95, metavar="P", help="(0.95)")
        _add_data(sub)

    demo = command("demo", "Analyse heart failure in the bundled nafld cohort.")
    demo.add_argument(
        "-o", "--output", type=Path, default="bcif-demo", metavar="FOLDER", help="(bcif-demo)"
    )
    for sub in (report, demo):
        sub.add_argument("--random-seed", type=int, default=1, metavar="N", help="(1)")
        sub.add_argument("--draws", type=int, default=1000, metavar="N", help="per chain (1000)")
        sub.add_argument("--quiet", action="store_true", help="show no progress")
    for sub in (estimate, report, demo):
        sub.add_argument("--traceback", action="store_true", help="show where an error arose")
    return top
