"""A simulation's results as a table and a report, and one drawn sample to design schemes on."""

import datetime as dt
from pathlib import Path

from steelyard.export.guards import inputs_of
from steelyard.export.outline import Chapter, Facts, Outline, Paragraph, numbered
from steelyard.export.parts.sections import section_parts
from steelyard.export.privacy import lists_rows
from steelyard.export.report import render_page
from steelyard.export.table import draft_table, write_table
from steelyard.export.together import together
from steelyard.problems import Problem, refusal
from steelyard.progress import Progress
from steelyard.project.data import Sample
from steelyard.project.model import Project
from steelyard.simulation.frame import SampledFrame, as_sample, read_frame
from steelyard.simulation.running import Simulated
from steelyard.simulation.schemes import RESPONDED
from steelyard.simulation.summary import Summary, summarised
from steelyard.tables.workspace import Workspace
from steelyard.version import __version__

NAMES = ("simulation.csv", "simulation.html")
_READING = (
    "Every target came from the frame. A figure is followed by its Monte Carlo error, and a line in a plot spans its "
    "95% interval. A failed run has no estimate or no standard error. "
    "The results hold for this frame and this way of responding."
)


def write_simulation(
    result: Simulated, folder: Path, progress: Progress, notes: list[Problem] | None = None
) -> Summary:
    """Warnings of earlier files that are still in the folder are added to `notes`."""
    if folder.is_file():
        raise refusal("cannot-write", f"{folder} is a file. Choose a folder for the results.")
    project, summary = result.experiment.project, summarised(result)
    if any(lists_rows(spec, project) for spec in project.estimates):
        raise refusal("lists-rows", "An estimate is by the identifier, so the results would list the frame's rows.")
    record = Facts(
        (("Program", f"Steelyard {__version__}"), (result.frame.path.name, f"SHA-256 {result.frame.sha256}"))
    )
    chapters = (
        Chapter("design", "What was simulated", (Paragraph(summary.text), Paragraph(_READING))),
        Chapter("results", "Results", tuple(section_parts(summary.sections()))),
        Chapter("record", "Record", (record,)),
    )
    report = Outline(project.title or result.frame.path.stem, f"Simulation · {dt.date.today().isoformat()}", chapters)
    with together(inputs_of(project), progress, [] if notes is None else notes) as draft:
        draft_table(summary.columns(), draft(folder / NAMES[0]), progress)
        draft(folder / NAMES[1]).write_bytes(render_page(numbered(report)))
    return summary


def write_drawn_sample(project: Project, path: Path, workspace: Workspace, progress: Progress) -> Sample:
    """The first run's sample. Returns its settings, with which it can be a project's sample."""
    frame = read_frame(project, workspace, progress).table
    sampled = SampledFrame(project, frame)
    table, design = as_sample(frame, *sampled.draw(0)), sampled.sampler.design
    names = [name for name in table.columns if name in frame or name in (*design.columns, RESPONDED)]
    described = {name: table[name].dictionary for name in names}
    write_table({name: table[name].values for name in names}, path, progress, described, inputs_of(project))
    return Sample(path=str(path), design=design)
