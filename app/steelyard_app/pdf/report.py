"""The report as a PDF. It uses no widget, so it runs on the worker."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QLocale, QMarginsF, QRectF
from PySide6.QtGui import QPageSize, QPainter, QPdfWriter

from steelyard.analysis.records import Analysis, Review
from steelyard.export.chapters import outline
from steelyard.export.guards import protected
from steelyard.export.outline import Box, Facts, Figure, Heading, Items, Listing, Outline, Paragraph, Part, Tiles
from steelyard.files import replacing
from steelyard.progress import Progress
from steelyard.version import __version__
from steelyard_app.pdf.flow import INK, QUIET, WASH, Flow, Type
from steelyard_app.pdf.table import lay_out_table
from steelyard_app.plots.picture import drawing

_ACTIVITY = "Writing the PDF"
_SIDE, _TOP, _BOTTOM = 54.0, 54.0, 62.0
_RESOLUTION = 720
_TITLE, _CHAPTER, _HEADING = Type(19, True), Type(13.5, True), Type(10.5, True)
_BODY, _SMALL, _FOOT = Type(9), Type(8), Type(7.5, colour=QUIET)
_TONES = {"fit": ("#1a7f55", "#edf7f1"), "doubtful": ("#b56a00", "#fdf5e6")}
_NAME_WIDTH = 120.0


def write_pdf(analysis: Analysis, review: Review, path: Path, progress: Progress) -> None:
    with replacing(path, protected(analysis)) as draft:
        draft.write_bytes(render_pdf(outline(analysis, review, progress), progress))
        progress.check()


def render_pdf(report: Outline, progress: Progress) -> bytes:
    """In memory, because Qt does not tell when it fails to write a file."""
    on_letter = QLocale().territory() in (QLocale.Country.UnitedStates, QLocale.Country.Canada)
    paper = QPageSize(QPageSize.PageSizeId.Letter if on_letter else QPageSize.PageSizeId.A4)
    size = paper.sizePoints()
    flow = Flow(size.width() - 2 * _SIDE, size.height() - _TOP - _BOTTOM)
    _lay_out(flow, report, progress)
    file = QBuffer()
    file.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(file)
    writer.setPageSize(paper)
    writer.setPageMargins(QMarginsF())
    writer.setResolution(_RESOLUTION)
    writer.setTitle(report.title)
    writer.setCreator(f"Steelyard {__version__}")
    title, *rest = flow.wrap(report.title, _FOOT, flow.width - 90)
    with QPainter(writer) as painter:
        painter.scale(_RESOLUTION / 72, _RESOLUTION / 72)
        painter.translate(_SIDE, _TOP)
        for number, strokes in enumerate(flow.pages, 1):
            progress.report(_ACTIVITY, number / len(flow.pages))
            if number > 1:
                writer.newPage()
            for stroke in strokes:
                stroke(painter)
            foot = flow.height + 20
            flow.lettering(f"{title}…" if rest else title, _FOOT, 0, foot)(painter)
            flow.lettering(f"Page {number} of {len(flow.pages)}", _FOOT, flow.width, foot, right=True)(painter)
    return bytes(file.data().data())


def _lay_out(flow: Flow, report: Outline, progress: Progress) -> None:
    flow.paragraph(report.subtitle.upper(), Type(7.5, True, QUIET))
    flow.paragraph(report.title, _TITLE)
    for chapter in report.chapters:
        flow.skip(14)
        flow.need(30 + _opening(flow, chapter.parts))
        flow.paragraph(chapter.title, _CHAPTER)
        flow.fill(0, flow.y + 1, flow.width, 1, INK)
        flow.skip(9)
        for position, part in enumerate(chapter.parts):
            progress.report(_ACTIVITY)
            if isinstance(part, Heading) and position:
                flow.skip(6)
                flow.need(_opening(flow, chapter.parts[position:]))
            _add(flow, part, progress)


def _opening(flow: Flow, parts: Sequence[Part]) -> float:
    """The room for a heading, its first words and the start of what they introduce, so that they stay together."""
    height = 0.0
    for position, part in enumerate(parts[:4]):
        if isinstance(part, Figure):
            return height + _figure_size(flow, part)[1]
        if isinstance(part, Listing):
            return height + 50 + 15.5 * min(part.shown, 8)
        if isinstance(part, Paragraph):
            height += min(4, len(flow.wrap(part.text, _BODY, flow.width))) * _BODY.leading + 5
        elif isinstance(part, Heading) and (position == 0 or isinstance(parts[0], Paragraph)):
            height += 26
        else:
            return height + 40
    return height


def _figure_size(flow: Flow, figure: Figure) -> tuple[float, float]:
    size = drawing(figure.chart).viewBoxF()
    scale = min(flow.width / size.width(), (flow.height - 120) / size.height())
    return scale * size.width(), scale * size.height()


def _add(flow: Flow, part: Part, progress: Progress) -> None:
    match part:
        case Heading(text):
            flow.paragraph(text, _HEADING)
            flow.skip(3)
        case Paragraph(text):
            flow.paragraph(text, _BODY)
            flow.skip(5)
        case Items(lines):
            for line in lines:
                flow.paragraph(line, _BODY, 14, "•")
                flow.skip(2)
        case Facts(pairs):
            _facts(flow, pairs)
        case Tiles(pairs):
            _tiles(flow, pairs)
        case Box():
            _box(flow, part)
        case Figure(chart):
            width, height = _figure_size(flow, part)
            flow.need(height)
            area = QRectF(0, flow.y, width, height)
            flow.paint(lambda painter: drawing(chart).render(painter, area))
            flow.y += height + 8
        case Listing():
            lay_out_table(flow, part, progress)


def _facts(flow: Flow, pairs: Sequence[tuple[str, str]]) -> None:
    quiet = Type(_SMALL.size, colour=QUIET)
    for name, value in pairs:
        names, values = flow.wrap(name, quiet, _NAME_WIDTH - 8), flow.wrap(value, _SMALL, flow.width - _NAME_WIDTH)
        height = max(len(names), len(values)) * _SMALL.leading + 2
        flow.need(height)
        for lines, look, x in ((names, quiet, 0.0), (values, _SMALL, _NAME_WIDTH)):
            for k, line in enumerate(lines):
                flow.write(line, look, x, flow.y + k * look.leading)
        flow.y += height
    flow.skip(4)


def _tiles(flow: Flow, pairs: Sequence[tuple[str, str]]) -> None:
    for size in range(13, 5, -1):
        figure = Type(size, True)
        widths = [max(flow.measure(name, _FOOT), flow.measure(value, figure)) + 16 for name, value in pairs]
        if (spare := flow.width - sum(widths) - 5 * (len(pairs) - 1)) >= 0:
            break
    x = 0.0
    for (name, value), least in zip(pairs, widths, strict=True):
        width = least + spare / len(pairs)
        flow.fill(x, flow.y, width, 42, WASH)
        flow.write(name, _FOOT, x + 8, flow.y + 6)
        flow.write(value, figure, x + 8, flow.y + 17)
        x += width + 5
    flow.y += 50


def _box(flow: Flow, box: Box) -> None:
    """Line by line, each with its strip of the background, so that a long one can run over pages."""
    edge, wash = _TONES[box.tone]
    texts = [(box.title, Type(_BODY.size, True), "")]
    if box.text:
        texts.append((box.text, _BODY, ""))
    lines = [
        (line, look, 22.0 if bullet else 12.0, "" if k else bullet)
        for text, look, bullet in (*texts, *((line, _BODY, "•") for line in box.lines))
        for k, line in enumerate(flow.wrap(text, look, flow.width - 32))
    ]
    for position, (line, look, x, bullet) in enumerate(lines):
        above, below = 6.0 * (position == 0) + 2.0 * bool(bullet), 6.0 * (position == len(lines) - 1)
        height = above + look.leading + below
        flow.need(height)
        flow.fill(0, flow.y, flow.width, height + 1, wash)  # overlapping, or seams would show
        flow.fill(0, flow.y, 3, height + 1, edge)
        flow.write(bullet, look, 12, flow.y + above)
        flow.write(line, look, x, flow.y + above)
        flow.y += height
    flow.skip(8)
