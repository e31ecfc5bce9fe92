"""The report as one HTML file that needs nothing else, to read, print or archive."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from steelyard.analysis.records import Analysis, Review
from steelyard.export import svg
from steelyard.export.chapters import outline
from steelyard.export.guards import protected
from steelyard.export.outline import Outline
from steelyard.files import replacing
from steelyard.progress import Progress


def write_report(analysis: Analysis, review: Review, path: Path, progress: Progress | None = None) -> None:
    progress = progress or Progress()
    with replacing(path, protected(analysis)) as draft:
        draft.write_bytes(render_page(outline(analysis, review, progress)))
        progress.check()


def render_page(report: Outline) -> bytes:
    return _template().render(report=report).encode(errors="replace")


@cache
def _template() -> Template:
    folder = files("steelyard_resources") / "report"
    environment = Environment(
        loader=FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # to optimise the templates takes longer than it saves
    )
    environment.filters.update(svg=svg.draw, kind=lambda part: type(part).__name__)
    return environment.get_template("report.html")
