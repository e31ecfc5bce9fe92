"""`steelyard simulate PROJECT --out DIR`."""

import argparse
from typing import TYPE_CHECKING

from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.words import listed
from steelyard_app.commands import source
from steelyard_app.system.console import say, show_problems
from steelyard_app.system.startup import loading_the_engine

if TYPE_CHECKING:
    from steelyard.exhibits import Grid

SUMMARY = "Try a project's schemes on repeated samples from its frame."
_MOST_ROWS = 12


def configure(parser: argparse.ArgumentParser) -> None:
    source.configure(parser)
    parser.add_argument("--runs", type=int, metavar="N", help="this many runs instead of the project's")
    parser.add_argument("--seed", type=int, metavar="N", help="this seed instead of the project's")
    parser.add_argument("--cores", type=_cores, metavar="N", help="how many cores to use; the result is the same")


def _cores(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 61):
        raise argparse.ArgumentTypeError("give a number from 1 to 61")
    return int(text)


def execute(options: argparse.Namespace) -> int:
    with loading_the_engine():
        from steelyard.export.simulation import NAMES, write_simulation
        from steelyard.project.edits import edited
        from steelyard.project.storage import load_project
        from steelyard.simulation.running import prepare, simulate
        from steelyard.tables.workspace import Workspace

    given = [(("simulation", key), value) for key in ("runs", "seed") if (value := getattr(options, key)) is not None]
    progress, folder = Progress(), options.out.absolute()
    result = prepare(edited(load_project(source.project_path(options)), given), Workspace(), progress)
    interruption = None
    try:
        simulate(result, progress, options.cores)
    except KeyboardInterrupt as stopped:
        if not len(result):
            raise
        interruption = stopped
    notes: list[Problem] = []
    summary = write_simulation(result, folder, progress, notes)
    show_problems(notes)
    say(summary.text)
    for estimate in range(min(len(summary.estimates), _MOST_ROWS)):
        grid = summary.grid(estimate)
        fields = {field.title: field for field in grid.fields}
        say(grid.title)
        if estimate in summary.areas:
            _say_over_areas(summary.areas[estimate])
            continue
        for row in range(min(len(grid), _MOST_ROWS)):
            subject = " · ".join(field.text(row) for field in grid.fields if field.style == "text")
            shown = (f"{name} {fields[name].text(row) or 'unknown'}" for name in ("Relative bias", "RMSE", "Coverage"))
            say(f"  {subject}: {', '.join(shown)}")
        if len(grid) > _MOST_ROWS:
            say(f"  and {len(grid) - _MOST_ROWS:,} more")
    say(f"Wrote {listed(NAMES)} to {folder}")
    if interruption:
        raise interruption
    return 0


def _say_over_areas(grid: "Grid") -> None:
    for row in range(len(grid)):
        subject = " · ".join(field.text(row) for field in grid.fields if field.style == "text")
        shown = (field for field in grid.fields if field.title in ("Bias", "RMSE", "Coverage"))
        say(f"  {subject}: {', '.join(field.title + ' ' + (field.text(row) or 'unknown') for field in shown)}")
