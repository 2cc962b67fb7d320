"""`bcif report`: the whole analysis of a file, as one page."""

from argparse import Namespace

from bcif.app.options import OptionError, listed_times
from bcif.app.outline import write_page
from bcif.app.reading import read_cohort
from bcif.app.report import compose, prepare
from bcif.core.warnings import relayed, warn


def run(args: Namespace) -> None:
    if args.times and "all" in args.times:
        raise OptionError("--times all is for bcif estimate. Give a few times, such as 50,60,70.")
    with relayed() as messages:
        data = read_cohort(args)
    analysis = prepare(
        data,
        args.output,
        by=args.by,
        start=args.start,
        given=args.given,
        times=listed_times(args),
        title=args.title,
        disease=args.disease,
        time_scale=args.time_scale,
        group_names=args.group_names,
        models=not args.no_models,
        draws=args.draws,
        ci_prob=args.ci_prob,
        random_seed=args.random_seed,
        progressbar=not args.quiet,
    )
    analysis.file_warnings[:] = messages  # the file's, and those that the data keep
    page = compose(write_page(analysis))
    page.save(args.output)
    print(
        *page.findings,
        f"Wrote {args.output}; doubts and warnings in it: {len(page.problems)}",
        sep="\n",
    )
    for problem in page.problems:  # no finding is shown without its doubts
        warn(problem)
