"""The report: one HTML file that needs nothing else, to read, print or archive."""

import datetime as dt
from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from steelyard import words
from steelyard.analysis.comparison import compare
from steelyard.analysis.records import Analysis, Review
from steelyard.diagnostics.spread import spread
from steelyard.exhibits import Chart
from steelyard.export import svg
from steelyard.export.guards import finished, protected
from steelyard.files import replacing
from steelyard.progress import Progress
from steelyard.version import __version__

MOST_ROWS = 200


def write_report(analysis: Analysis, review: Review, path: Path, progress: Progress | None = None) -> None:
    page = render_report(analysis, review, progress or Progress())
    with replacing(path, protected(analysis)) as draft:
        draft.write_bytes(page)


def render_report(analysis: Analysis, review: Review, progress: Progress) -> bytes:
    weighting, project = finished(analysis), analysis.project
    steps = [
        (step, spread(step.weights), [margin for margin in analysis.margins if margin.where[1] == position])
        for position, step in enumerate(weighting.steps)
    ]
    page = _template().render(
        title=project.title or Path(project.sample.path).stem or "Survey weights",
        project=project,
        review=review,
        final=steps[-1][1] if steps else spread(weighting.final),
        steps=steps,
        comparison=compare(analysis, progress) if project.other_schemes else None,
        inputs=analysis.inputs,
        version=__version__,
        date=dt.date.today().isoformat(),
        most_rows=MOST_ROWS,
    )
    return page.encode(errors="replace")


@cache
def _template() -> Template:
    folder = files("steelyard_resources") / "report"
    environment = Environment(
        loader=FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=words.number, percent=words.percent, counted=words.counted, svg=svg.draw, colours=svg.colours
    )
    environment.tests["chart"] = lambda exhibit: isinstance(exhibit, Chart)
    return environment.get_template("report.html")
