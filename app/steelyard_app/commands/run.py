"""`steelyard run PROJECT --out DIR`."""

import argparse
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from steelyard.problems import Refusal, note, refusal
from steelyard.progress import Progress
from steelyard.words import listed, number
from steelyard_app.commands import source
from steelyard_app.system.console import say, show_problems
from steelyard_app.system.startup import loading_the_engine

if TYPE_CHECKING:
    from steelyard.estimation.table import Estimated

SUMMARY = "Run a project and write its weights, estimates, diagnostics and report."
_MOST_ESTIMATES = 10


def configure(parser: argparse.ArgumentParser) -> None:
    source.configure(parser)
    parser.add_argument("--scheme", metavar="NAME", help="run this scheme instead of the project's chosen one")
    parser.add_argument("--replicates", action="store_true", help="write the replicate weights too")
    parser.add_argument("--tables", action="store_true", help="write the report's tables as an Excel workbook too")
    parser.add_argument("--pdf", action="store_true", help="write the report as a PDF too")
    parser.add_argument("--word", action="store_true", help="write the report as a Word file too")
    parser.add_argument("--all", action="store_true", help="the same as --pdf --word --tables")
    parser.add_argument("--paper", choices=("a4", "letter"), help="the size of their pages; by default the locale's")


def execute(options: argparse.Namespace) -> int:
    folder: Path = options.out.absolute()
    try:
        _run(source.project_path(options), folder, options)
    except Refusal as refused:
        if not any(path.is_file() for path in folder.glob("weights.csv")):
            raise
        stale = note("stale-outputs", f"Nothing was written. The files in {folder} are from before this run.")
        raise Refusal(*refused.problems, stale) from None
    return 0


def _run(path: Path, folder: Path, options: argparse.Namespace) -> None:
    with loading_the_engine():
        from steelyard.analysis.analyse import analyse
        from steelyard.analysis.repairs import checked
        from steelyard.analysis.review import review
        from steelyard.export.documents.paper import PAPERS, local_paper
        from steelyard.export.forms import PDF, TABLES, WORD
        from steelyard.export.outputs import output_names, write_outputs
        from steelyard.project.edits import edited
        from steelyard.project.schemes import choose
        from steelyard.project.storage import load_project

    asked = {PDF: options.pdf, WORD: options.word, TABLES: options.tables}
    forms = [form for form, is_asked in asked.items() if is_asked or options.all]
    if options.paper and PDF not in forms and WORD not in forms:
        raise refusal("incomplete", "--paper sets the pages of the PDF and the Word file. Add --pdf, --word or --all.")
    paper = PAPERS[options.paper] if options.paper else local_paper()
    progress = Progress()
    project = load_project(path)
    if options.scheme is not None:
        project = choose(project, options.scheme)
    if options.replicates:
        project = edited(project, [(("output", "replicates"), True)])
    analysis = analyse(project, progress=progress, all_or_nothing=True)
    if analysis.errors:
        # A warning, such as a guessed encoding, is often the cause of an error.
        raise Refusal(
            *checked(analysis.errors, analysis, progress),
            *(problem for problem in analysis.problems if problem.severity == "warning"),
        )
    reviewed = review(analysis, progress)
    changes = write_outputs(analysis, reviewed, folder, progress, forms, paper)
    for line in (project.title or path.stem, *reviewed.designs, reviewed.headline, *reviewed.verdict):
        say(line)
    if project.other_schemes:
        say(f"Scheme: {project.scheme}. The report compares it with the others.")
    for line in _estimate_lines(analysis.estimates):
        say(line)
    show_problems(problem for problem in reviewed.problems if problem.severity == "warning")
    show_problems(changes)
    say(f"Wrote {listed(output_names(project, forms), 10)} to {folder}")
    if project.variance.uses_replicates and not project.output.replicates:
        say("Add --replicates to write the replicate weights too.")


def _estimate_lines(estimates: Sequence["Estimated"]) -> Iterator[str]:
    from steelyard.estimation.release import Flag
    from steelyard.estimation.table import corrected_first

    estimates = corrected_first(estimates)
    rows = ((one, row) for one in estimates for row in range(len(one.domain)))
    for one, row in islice(rows, _MOST_ESTIMATES):
        subject = " · ".join(filter(None, (one.spec.title, one.domain[row], one.category[row])))
        remark, flag = one.remark[row], one.flag[row]
        if flag == Flag.WITHHELD:
            yield f"  {subject}: withheld by the release rules"
            continue
        if remark.lacks_error:
            precision = f"no standard error: {remark}"
        else:
            precision = remark or f"standard error {number(one.se[row], 3) or 'not known'}"
        if flag:
            precision += f"; {flag!s}"
        yield f"  {subject}: {number(one.estimate[row]) or 'no estimate'} ({precision})"
    if (more := sum(len(one.domain) for one in estimates) - _MOST_ESTIMATES) > 0:
        yield f"  and {more:,} more"
