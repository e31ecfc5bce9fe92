"""The report as a PDF: its outline as plain data, which the template report.typ lays out."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from steelyard.export.documents import paper as page
from steelyard.export.documents.charts import pieces
from steelyard.export.documents.columns import PADDING, panels
from steelyard.export.documents.paper import Paper
from steelyard.export.documents.typesetting import drawing, font_warnings, typeset_pdf
from steelyard.export.outline import Figure, Listing, Outline, Part
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.version import __version__

_ACTIVITY = "Writing the PDF"


def render_pdf(report: Outline, paper: Paper, progress: Progress) -> tuple[bytes, list[Problem]]:
    """Return the file, and a warning if it has characters that no font could draw."""
    progress.report(_ACTIVITY, 0.0)
    data = {
        "title": report.title,
        "title_size": report.title_size,
        "subtitle": report.subtitle,
        "maker": f"Steelyard {__version__}",
        "page": {**asdict(paper), "margin": page.MARGIN, "padding": PADDING},
        "colours": {"ink": page.INK, "quiet": page.QUIET, "rule": page.RULE, "wash": page.WASH, "accent": page.ACCENT},
        "tones": page.TONES,
        "opening": _parts(report.opening, paper, progress),
        "chapters": [
            {"label": chapter.label, "title": chapter.title, "parts": _parts(chapter.parts, paper, progress)}
            for chapter in report.chapters
        ],
    }
    progress.report(_ACTIVITY, 0.2)
    return typeset_pdf(data), font_warnings(_texts(data), "the PDF")


def _parts(parts: Sequence[Part], paper: Paper, progress: Progress) -> list[dict[str, Any]]:
    progress.check()
    return [{"kind": type(part).__name__, **_content(part, paper)} for part in parts]


def _content(part: Part, paper: Paper) -> dict[str, Any]:
    if isinstance(part, Figure):
        return {"label": part.label, "caption": part.caption, "drawings": list(map(drawing, pieces(part.chart)))}
    if isinstance(part, Listing):
        return {
            "label": part.label,
            "caption": part.caption,
            "notes": part.footnotes,
            "base_rows": part.base_rows,
            "strong_rows": part.strong_rows,
            "stays_whole": part.stays_whole,
            "panels": [asdict(panel) for panel in panels(part, paper.text_width)],
        }
    return asdict(part)


def _texts(data: object) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list | tuple):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)
