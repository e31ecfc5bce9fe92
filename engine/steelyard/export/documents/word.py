"""The report as a Word file to edit: headings and captions in styles, native tables, and charts as pictures."""

import io
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from docx.shared import Pt
from docx.text.paragraph import Paragraph as WordParagraph

from steelyard.export.documents import word_tables
from steelyard.export.documents.charts import pieces
from steelyard.export.documents.columns import panels
from steelyard.export.documents.paper import Paper
from steelyard.export.documents.typesetting import drawing, font_warnings, picture, printable
from steelyard.export.documents.word_styles import APPENDICES, blank_document
from steelyard.export.documents.word_xml import (
    add_field,
    begin_field,
    bookmark,
    element,
    end_field,
    for_word_only,
    set_numbering,
)
from steelyard.export.outline import (
    Box,
    Chapter,
    Facts,
    Figure,
    Heading,
    Items,
    Listing,
    Outline,
    Paragraph,
    Part,
    Tiles,
)
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.version import __version__

_LONGEST_PROPERTY = 255
_LONGEST_HEADER = 100


def render_word(report: Outline, paper: Paper, progress: Progress) -> tuple[bytes, list[Problem]]:
    """Return the file, and a warning if its charts have characters that no font could draw."""
    writer = _Writer(paper, progress)
    writer.add_front(report)
    for position, chapter in enumerate(report.chapters):
        progress.report("Writing the Word file", position / len(report.chapters))
        writer.add_chapter(chapter)
    file = io.BytesIO()
    writer.document.save(file)
    return file.getvalue(), font_warnings(writer.drawings, "the Word file's charts")


def _entries(chapters: Sequence[Chapter]) -> Iterator[tuple[str, str]]:
    """Yield the style and the text of each line of the contents."""
    for chapter in chapters:
        yield "toc 1", f"{chapter.label} {chapter.title}"
        for heading in chapter.headings:
            yield "toc 2", f"{heading.number} {heading.text}"


def _is_introduced(parts: Sequence[Part], position: int) -> bool:
    """Whether this is a table or a chart with just one paragraph between it and its heading."""
    is_under_heading = position == 1 or (position > 1 and isinstance(parts[position - 2], Heading))
    return (
        is_under_heading
        and isinstance(parts[position - 1], Paragraph)
        and isinstance(parts[position], Figure | Listing)
    )


def _anchor(number: int) -> str:
    return f"_Toc{number:09}"


class _Writer:
    def __init__(self, paper: Paper, progress: Progress) -> None:
        self.document = blank_document(paper)
        self.drawings: list[str] = []
        self._paper, self._progress = paper, progress
        self._headings = 0
        self._is_in_appendix = False

    def add_front(self, report: Outline) -> None:
        self._describe(printable(report.title))
        self._paragraph(report.subtitle, "Subtitle")
        self.document.styles["Title"].font.size = Pt(report.title_size)
        self._paragraph(report.title, "Title")
        for part in report.opening:
            self._add(part)
        self._contents(report.chapters)

    def add_chapter(self, chapter: Chapter) -> None:
        self._is_in_appendix = chapter.is_appendix
        self._heading(chapter.title, 1)
        for position, part in enumerate(chapter.parts):
            if _is_introduced(chapter.parts, position):
                self.document.paragraphs[-1].paragraph_format.keep_with_next = True
            self._add(part)

    def _describe(self, title: str) -> None:
        """Fill in the file's properties, and the head and foot of its pages."""
        maker, properties = f"Steelyard {__version__}", self.document.core_properties
        properties.title, properties.comments = title[:_LONGEST_PROPERTY], f"Written by {maker}"
        properties.author = properties.last_modified_by = ""
        properties.created = properties.modified = datetime.now(UTC)
        section = self.document.sections[0]
        section.different_first_page_header_footer = True
        section.header.paragraphs[0].text = title if len(title) <= _LONGEST_HEADER else f"{title[:_LONGEST_HEADER]}…"
        for footer in (section.footer, section.first_page_footer):
            line = footer.paragraphs[0]
            line.add_run(f"{maker}\tPage ")
            add_field(line, "PAGE")
            line.add_run(" of ")
            add_field(line, "NUMPAGES")

    def _contents(self, chapters: Sequence[Chapter]) -> None:
        """Add the contents. Only a word processor knows the page numbers, so the file asks it to fill them in.

        LibreOffice leaves page references blank inside a contents field, so only Word is shown that field.
        """
        self._paragraph("Contents", "TOC Heading")
        entries = list(_entries(chapters))
        for number, (style, text) in enumerate(entries, 1):
            line = self._paragraph("", style)
            if number == 1:
                begin_field(line, r'TOC \o "1-2" \h \z')
                for_word_only(line.runs)
            line.add_run(f"{printable(text)}\t")
            add_field(line, rf"PAGEREF {_anchor(number)} \h")
            if number == len(entries):
                end_field(line)
                for_word_only(line.runs[-1:])
        # Word's schema fixes the order of the settings.
        later = self.document.settings.element.xpath("w:hdrShapeDefaults | w:footnotePr | w:endnotePr | w:compat")
        later[0].addprevious(element("updateFields", val="true"))

    def _add(self, part: Part) -> None:
        self._progress.check()
        match part:
            case Heading(text, number) if number:
                self._heading(text, 2)
            case Heading(text):
                self._paragraph(text, "Opening Heading")
            case Paragraph(text):
                self._paragraph(text)
            case Items(lines):
                for line in lines:
                    self._paragraph(line, "List Bullet")
            case Facts(pairs) if pairs:
                word_tables.add_facts(self.document, pairs, self._paper.text_width)
                self._gap()
            case Tiles(pairs) if pairs:
                word_tables.add_tiles(self.document, pairs, self._paper.text_width)
                self._gap()
            case Box():
                self._box(part)
            case Figure():
                self._figure(part)
            case Listing():
                self._listing(part)

    def _paragraph(self, text: str, style: str | None = None) -> WordParagraph:
        return self.document.add_paragraph(printable(text), style)

    def _gap(self) -> None:
        """Part a table from what follows. Word joins two tables that touch."""
        spacing = self._paragraph("", "Table Text").paragraph_format
        spacing.line_spacing = Pt(7)

    def _heading(self, text: str, level: int) -> None:
        heading = self._paragraph(text or " ", f"Heading {level}")
        if self._is_in_appendix:
            set_numbering(heading._p, APPENDICES, level - 1)
        self._headings += 1
        bookmark(heading, self._headings, _anchor(self._headings))

    def _box(self, box: Box) -> None:
        style = f"Box {box.tone}"
        opening = self._paragraph("", style)
        opening.add_run(printable(box.title), "Strong")
        opening.add_run(printable(f" {box.text}"))
        for line in box.lines:
            self._paragraph(line, style)

    def _caption(self, kind: str, number: str, text: str) -> None:
        """Add a caption whose number is a field, so that Word can list it, refer to it and renumber it."""
        if not number:
            if text:
                self._paragraph(text, "Caption")
            return
        chapter, _, count = number.rpartition(".")
        caption = self._paragraph(f"{kind} {chapter}.", "Caption")
        add_field(caption, rf"SEQ {kind} \* ARABIC \r 1" if count == "1" else rf"SEQ {kind} \* ARABIC", count)
        caption.add_run(printable(f"\u2002{text}"))

    def _figure(self, figure: Figure) -> None:
        self._caption("Figure", figure.number, figure.caption)
        for position, piece in enumerate(pieces(figure.chart)):
            if position:
                self._paragraph(f"{figure.label or 'Figure'} (continued)", "Caption")
            self.drawings.append(drawing(piece))
            run = self._paragraph("").add_run()
            shape = run.add_picture(io.BytesIO(picture(piece)), width=Pt(self._paper.text_width))
            shape._inline.docPr.set("descr", printable(figure.caption))

    def _listing(self, listing: Listing) -> None:
        self._caption("Table", listing.number, listing.caption)
        for position, panel in enumerate(panels(listing, self._paper.text_width)):
            if position:
                self._paragraph(f"{listing.label or 'Table'} (continued)", "Caption")
            word_tables.add_panel(self.document, panel, listing, self._progress)
            for place, note in enumerate(listing.footnotes, 1):
                self._paragraph(note, "Table Note").paragraph_format.keep_with_next = place < len(listing.footnotes)
        self._gap()
