"""An empty Word document with the report's page and styles. All looks are in styles, so an editor can change them."""

from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.shared import Pt, RGBColor

from steelyard.export.documents.columns import PADDING
from steelyard.export.documents.paper import ACCENT, INK, MARGIN, QUIET, RULE, TONES, WASH, Paper
from steelyard.export.documents.word_xml import border, element, set_numbering, shading, twips

CHAPTERS, APPENDICES = 101, 102
"""The lists that number the headings."""
TABLE_STYLE = "Report Table"
_FONT = "Calibri"
_STYLES = {  # size, colour, whether bold, and the space before and after
    "Normal": (10.5, INK, False, 0, 6),
    "Title": (23, INK, True, 0, 12),
    "Subtitle": (10, ACCENT, True, 0, 2),
    "Heading 1": (16, ACCENT, True, 20, 6),
    "Heading 2": (12, INK, True, 13, 4),
    "Opening Heading": (12, INK, True, 10, 3),
    "TOC Heading": (16, ACCENT, True, 0, 6),
    "toc 1": (10.5, INK, True, 5, 0),
    "toc 2": (10.5, INK, False, 0, 0),
    "Caption": (9.5, INK, True, 10, 4),
    "List Bullet": (10.5, INK, False, 0, 3),
    "Header": (8.5, QUIET, False, 0, 0),
    "Footer": (8.5, QUIET, False, 0, 0),
    "Table Text": (9, INK, False, 0, 0),
    "Table Figure": (9, INK, False, 0, 0),
    "Table Note": (8.5, QUIET, False, 3, 3),
    "Key Figure": (14, ACCENT, True, 3, 0),
    **{f"Box {tone}": (10.5, INK, False, 6, 6) for tone in TONES},
}


def blank_document(paper: Paper) -> Document:
    document = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = Pt(paper.width), Pt(paper.height)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Pt(MARGIN)
    section.header_distance = section.footer_distance = Pt(MARGIN / 2)
    for name, look in _STYLES.items():
        _define(document, name, *look)
    _refine(document.styles, paper)
    _define_table(document)
    _define_numbering(document)
    for setting in document.settings.element.xpath("w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        setting.getparent().replace(setting, element("compatSetting", **_mode(setting)))
    return document


def _mode(setting: Any) -> dict[str, str]:
    """Return the attributes of a setting that stop Word from opening the file in compatibility mode."""
    return {name.partition("}")[2]: value for name, value in setting.attrib.items()} | {"val": "15"}


def _define(document: Document, name: str, size: float, colour: str, bold: bool, before: float, after: float) -> None:
    styles: Any = document.styles
    if name not in styles:
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name.startswith("toc")).base_style = styles["Normal"]
    style = styles[name]
    for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:tabs | w:pPr/w:contextualSpacing"):
        inherited.getparent().remove(inherited)
    font, spacing = style.font, style.paragraph_format
    font.name, font.size, font.bold, font.color.rgb = _FONT, Pt(size), bold, RGBColor.from_string(colour)
    # Scripts such as Arabic have a weight and a size of their own.
    font.cs_bold = bold
    style.element.rPr.append(element("szCs", val=round(2 * size)))
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0
    spacing.widow_control = True


def _refine(styles: Any, paper: Paper) -> None:
    for name in ("Caption", "Opening Heading"):
        styles[name].paragraph_format.keep_with_next = True
    styles["TOC Heading"].paragraph_format.page_break_before = True
    set_numbering(styles["TOC Heading"].element, 0, 0)
    styles["Subtitle"].font.all_caps = True
    styles["Table Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["toc 2"].paragraph_format.left_indent = Pt(14)
    leaders = {"toc 1": WD_TAB_LEADER.DOTS, "toc 2": WD_TAB_LEADER.DOTS, "Footer": WD_TAB_LEADER.SPACES}
    for name, leader in leaders.items():
        styles[name].paragraph_format.tab_stops.add_tab_stop(Pt(paper.text_width), WD_TAB_ALIGNMENT.RIGHT, leader)
    _decorate(styles["Title"], element("pBdr", border("bottom", 1, ACCENT, 6)))
    _decorate(styles["Header"], element("pBdr", border("bottom", 0.5, RULE, 3)))
    for tone, (edge, fill) in TONES.items():
        box = styles[f"Box {tone}"]
        box.paragraph_format.left_indent = Pt(9)
        sides = border("top", 0.5, fill, 4), border("left", 2.5, edge, 6), border("bottom", 0.5, fill, 4)
        _decorate(box, element("pBdr", *sides), shading(fill))


def _decorate(style: Any, *properties: Any) -> None:
    """Add borders and shading, which Word's schema puts before the spacing."""
    for one in properties:
        style.element.pPr.spacing.addprevious(one)


def _define_table(document: Document) -> None:
    styles: Any = document.styles
    rules = border("top", 0.75, INK), border("bottom", 0.5, RULE), border("insideH", 0.5, RULE)
    paddings = {"top": 2, "left": PADDING, "bottom": 2, "right": PADDING}
    margins = (element(side, w=twips(points), type="dxa") for side, points in paddings.items())
    styles.add_style(TABLE_STYLE, WD_STYLE_TYPE.TABLE).element.extend(
        [
            element("tblPr", element("tblBorders", *rules), element("tblCellMar", *margins)),
            element("tblStylePr", element("tcPr", shading(WASH)), type="firstRow"),
        ]
    )


def _define_numbering(document: Document) -> None:
    numbering = document.part.numbering_part.element
    for sequence, kind, pattern in ((CHAPTERS, "decimal", "%1"), (APPENDICES, "upperLetter", "Appendix %1")):
        levels = [
            element(
                "lvl",
                element("start", val=1),
                element("numFmt", val=digits),
                *([element("pStyle", val=f"Heading{level + 1}")] if sequence == CHAPTERS else []),
                element("suff", val="space"),
                element("lvlText", val=text),
                ilvl=level,
            )
            for level, (digits, text) in enumerate(((kind, pattern), ("decimal", "%1.%2")))
        ]
        definition = element(
            "abstractNum", element("multiLevelType", val="multilevel"), *levels, abstractNumId=sequence
        )
        numbering.xpath("w:num")[0].addprevious(definition)
        numbering.append(element("num", element("abstractNumId", val=sequence), numId=sequence))
    for level in range(2):
        set_numbering(document.styles[f"Heading {level + 1}"].element, CHAPTERS, level)
