"""Searching the manual."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocument
from PySide6.QtTest import QTest

from steelyard_app.help.search import read_sections, search
from steelyard_app.help.typeset import blocks
from steelyard_resources import manual

BOX, RESULTS = "Search the manual", "Results of the search"


@pytest.fixture
def booklet(tmp_path, monkeypatch):
    filler = "Words.\n\n" * 80
    (tmp_path / "first-steps.md").write_text(
        "# One\n\nA **cluster** is [named](two.md) here.\n\n## Other\n\nUncluster.\n"
    )
    code = "```\n# no heading\n```"
    (tmp_path / "two.md").write_text(f"# Two\n\n{code}\n\n{filler}## Clusters\n\n{filler}A rare cluster.\n\n{filler}")
    monkeypatch.setattr(manual, "folder", lambda: tmp_path)


def test_a_heading_ranks_first_and_every_word_must_be_there(booklet):
    sections = read_sections()
    hits = search(sections, "Clustering")
    assert [(hit.section.page, hit.section.heading) for hit in hits] == [("Two", "Clusters"), ("One", "One")]
    assert hits[1].snippet == "A cluster is named here."
    assert ["A rare cluster" in hit.snippet for hit in search(sections, "cluster rare")] == [True]
    assert search(sections, "cluster absent") == search(sections, "(*") == []


def test_a_result_opens_its_page_at_the_highlighted_match(app, booklet, qtbot):
    app.menu("Manual")
    text = app.find("Text of the manual")
    qtbot.waitUntil(text.hasFocus)
    QTest.keyClick(text, Qt.Key.Key_F, Qt.KeyboardModifier.ControlModifier)
    assert app.find(BOX).hasFocus()
    app.type(BOX, "rare")
    (selection,) = text.extraSelections()
    match = selection.cursor
    assert (text.name, match.selectedText()) == ("two.md", "rare")
    assert text.viewport().rect().contains(text.cursorRect(match))
    app.type(BOX, "cluster", enter=False)
    for _ in range(2):
        QTest.keyClick(app.find(BOX), Qt.Key.Key_Down)
    assert text.name == "first-steps.md"
    QTest.keyClick(app.find(BOX), Qt.Key.Key_Escape)
    assert app.find("Pages of the manual") and not app.find_all(RESULTS) and not text.extraSelections()


def test_the_search_and_the_viewer_count_the_same_headings(qapp):
    sections = read_sections()
    for name in manual.pages():
        document = QTextDocument()
        document.setMarkdown((manual.folder() / name).read_text("utf-8"))
        headings = [block for block in blocks(document) if block.blockFormat().headingLevel()]
        assert len(headings) == sum(section.name == name for section in sections), name
