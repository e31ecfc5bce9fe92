"""What Word's files can hold and python-docx has no call for."""

from collections.abc import Sequence
from typing import Any

from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph
from docx.text.run import Run

_WORD_ONLY = (
    '<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006" '
    'xmlns:w15="http://schemas.microsoft.com/office/word/2012/wordml">'
    '<mc:Choice Requires="w15"/><mc:Fallback/></mc:AlternateContent>'
)


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """Return an element in Word's main namespace."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def twips(points: float) -> int:
    return round(20 * points)


def shading(colour: str) -> Any:
    return element("shd", val="clear", color="auto", fill=colour)


def border(side: str, points: float, colour: str, space: int = 0) -> Any:
    return element(side, val="single", sz=round(8 * points), space=space, color=colour)


def begin_field(paragraph: Paragraph, instruction: str) -> None:
    """Start a field. What follows, up to `end_field`, is shown until Word works the field out again."""
    code = element("instrText")
    code.text = f" {instruction} "
    code.set(qn("xml:space"), "preserve")
    for piece in (element("fldChar", fldCharType="begin"), code, element("fldChar", fldCharType="separate")):
        paragraph.add_run().element.append(piece)


def end_field(paragraph: Paragraph) -> None:
    paragraph.add_run().element.append(element("fldChar", fldCharType="end"))


def add_field(paragraph: Paragraph, instruction: str, shown: str = "") -> None:
    begin_field(paragraph, instruction)
    paragraph.add_run(shown)
    end_field(paragraph)


def for_word_only(runs: Sequence[Run]) -> None:
    """Mark these runs as content that programs other than Word pass over."""
    alternatives = parse_xml(_WORD_ONLY)
    runs[0].element.addprevious(alternatives)
    alternatives[0].extend(run.element for run in runs)


def bookmark(paragraph: Paragraph, number: int, name: str) -> None:
    paragraph.runs[0].element.addprevious(element("bookmarkStart", id=number, name=name))
    paragraph.runs[-1].element.addnext(element("bookmarkEnd", id=number))


def set_numbering(holder: Any, sequence: int, level: int) -> None:
    """Number a paragraph's or a style's element by one of the document's lists. Sequence 0 is no number."""
    numbering = holder.get_or_add_pPr().get_or_add_numPr()
    numbering.get_or_add_ilvl().val = level
    numbering.get_or_add_numId().val = sequence
