"""The forms that the report takes, and writing one of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from steelyard.analysis.records import Analysis, Review
from steelyard.export.chapters import outline
from steelyard.export.documents.paper import A4, Paper
from steelyard.export.guards import protected
from steelyard.export.outline import Outline
from steelyard.export.report import render_page
from steelyard.export.report_tables import render_tables
from steelyard.files import replacing
from steelyard.problems import Problem
from steelyard.progress import Progress

Rendered = tuple[bytes, list[Problem]]
"""A file's content, and warnings about it."""


@dataclass(frozen=True)
class Form:
    file_name: str
    title: str
    render: Callable[[Outline, Paper, Progress], Rendered]


def _pdf(report: Outline, paper: Paper, progress: Progress) -> Rendered:
    from steelyard.export.documents.pdf import render_pdf

    return render_pdf(report, paper, progress)


def _word(report: Outline, paper: Paper, progress: Progress) -> Rendered:
    from steelyard.export.documents.word import render_word

    return render_word(report, paper, progress)


PAGE = Form("report.html", "Web page", lambda report, _paper, _progress: (render_page(report), []))
PDF = Form("report.pdf", "PDF document", _pdf)
WORD = Form("report.docx", "Word document", _word)
TABLES = Form("tables.xlsx", "Excel workbook", lambda report, _paper, progress: (render_tables(report, progress), []))
OPTIONAL_FORMS = (PDF, WORD, TABLES)
"""Those that a run writes only on request."""


def write_form(
    form: Form, analysis: Analysis, review: Review, path: Path, progress: Progress, paper: Paper = A4
) -> list[Problem]:
    """Write the report in one form, and return the warnings about it."""
    with replacing(path, protected(analysis)) as draft:
        content, warnings = form.render(outline(analysis, review, progress), paper, progress)
        draft.write_bytes(content)
        progress.check()
    return warnings
