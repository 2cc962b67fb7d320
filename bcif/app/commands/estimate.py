"""`bcif estimate`: a closed-form table, printed or as CSV."""

from argparse import Namespace
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd

from bcif import reference
from bcif.app.options import METHODS, OptionError, listed_times
from bcif.app.reading import read_cohort
from bcif.core.arguments import check_data
from bcif.core.grids import round_times
from bcif.data import IllnessDeathData, access
from bcif.display.text import table_text, write_csv
from bcif.reference.estimators.interval_incidence import window_curves
from bcif.reference.estimators.shared.causes import choose_cause
from bcif.reference.estimators.windows.cuts import DEATH, ONSET


def run(args: Namespace) -> None:
    data = read_cohort(args)
    method = args.method or ("kaplan-meier" if args.event else "cumulative-incidence")
    if method == "cumulative-incidence" and args.given == "healthy":
        method = "interval-incidence" if access.windows(data).any() else "aalen-johansen"
    estimator, causes = getattr(reference, METHODS[method]), _causes(data, method, args.of)
    times = listed_times(args)
    if args.times is None:
        times = round_times(access.since(data, args.start)[1], data.time.max()).tolist()
    if method == "interval-incidence" and args.of:
        estimator = _interval_incidence
    if args.given and "given" in signature(estimator).parameters:
        estimator = partial(estimator, given=args.given)
    sections, tables = [], []
    for cause in causes:
        result = estimator(data, **cause, start=args.start, by=args.by)
        if args.given not in (None, result.estimand.given):
            raise OptionError(
                f"--given {args.given} cannot be met: on these data, --method {method} describes "
                f"those {result.estimand.given} at the start. Leave it out, or change --method."
            )
        table = result.summary(times, ci_prob=args.ci_prob)
        name = (result if args.by is None else next(iter(result.values()))).method
        heading = f"{name}, with {100 * args.ci_prob:g}% intervals\n{result.estimand}"
        sections.append(heading if args.output else f"{heading}\n{table_text(table)}")
        for column, value in {**(cause if args.cause else {}), "estimand": result.estimand}.items():
            table.insert(table.shape[1], column, str(value), allow_duplicates=True)
        tables.append(table)
    if args.output:
        write_csv(pd.concat(tables), args.output)
        sections.append(f"Wrote {args.output}")
    print(repr(data), *sections, sep="\n\n")


def _interval_incidence(
    data: Any, cause: str, start: float | None, by: str | None, given: str | None = None
) -> Any:
    check_data(data, "interval_incidence", IllnessDeathData)
    which = ONSET if choose_cause(data, cause) == "onset" else DEATH
    return window_curves(data, which, None, start, by, given)


def _causes(data: Any, method: str, of: str | None) -> list[dict[str, Any]]:
    """The estimator's keywords for each table."""
    if method in ("cumulative-incidence", "aalen-johansen"):
        known = {str(cause): cause for cause in getattr(data, "causes", ())}
        chosen = [known.get(of, of)] if of else known.values()
        return [{"cause": cause} for cause in chosen] or [{}]
    if of and method == "interval-incidence":
        return [{"cause": of}]
    if of:
        raise OptionError(f"--of does not go with --method {method}. Leave one of them out.")
    return [{}]
