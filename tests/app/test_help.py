import pytest
from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from steelyard import __version__
from steelyard_app.help.typeset import pieces
from steelyard_app.shell.project_view import PAGES
from steelyard_app.widgets import theme
from steelyard_resources import manual

TEXT = "Text of the manual"
ABOUT = {
    "Data": "files.md",
    "Design": "first-steps.md",
    "Method": "choosing.md",
    "Targets": "targets.md",
    "Diagnostics": "diagnostics.md",
    "Estimates": "estimates.md",
    "Crosstabs": "crosstabs.md",
    "Export": "exports.md",
    "Compare": "compare.md",
    "Simulate": "simulate.md",
}


@pytest.fixture
def booklet(app, tmp_path, monkeypatch):
    filler = "Words.\n\n" * 80
    (tmp_path / "first-steps.md").write_text(
        "# One\n\n[inward](two.md#far-down) or [outward](https://example.invalid/a)\n\n![Wide](wide.png)\n"
    )
    (tmp_path / "two.md").write_text(f"# Two\n\n{filler}## Far down\n\n{filler}")
    QImage(3000, 1000, QImage.Format.Format_RGB32).save(str(tmp_path / "wide.png"))
    monkeypatch.setattr(manual, "folder", lambda: tmp_path)
    app.menu("Manual")
    return app.find(TEXT)


def click_link(text, words):
    cursor = text.document().find(words)
    cursor.setPosition(cursor.selectionStart() + 2)
    QTest.mouseClick(text.viewport(), Qt.MouseButton.LeftButton, pos=text.cursorRect(cursor).center())


@pytest.mark.parametrize("page", [page.title for page in PAGES])
def test_f1_opens_the_page_about_what_is_on_show(schools, page):
    schools.go(page)
    QTest.keyClick(schools.window, Qt.Key.Key_F1)
    assert schools.find(TEXT).toPlainText().startswith(manual.pages()[ABOUT[page]])


def test_the_contents_show_the_parts_and_the_keys_pass_over_their_headings(app):
    app.menu("Manual")
    contents, text = app.find("Pages of the manual"), app.find(TEXT)
    items = [contents.item(row) for row in range(contents.count())]
    headings = [item.text() for item in items if not item.flags() & Qt.ItemFlag.ItemIsEnabled]
    assert headings == ["Start", "Tasks", "Further", "Reference", "Evidence", "Developers"]
    app.select("Pages of the manual", "Glossary")
    app.select("Pages of the manual", "Tasks")
    assert text.name == "glossary.md"
    QTest.keyClick(contents, Qt.Key.Key_Down)
    assert text.name == "files.md"


def test_every_link_and_picture_of_the_manual_leads_somewhere(app):
    app.menu("Manual")
    text, places, links = app.find(TEXT), set(), {page.help for page in PAGES if page.help}
    for name, title in manual.pages().items():
        app.select("Pages of the manual", title)
        assert (text.name, text.horizontalScrollBar().maximum()) == (name, 0)
        for _, look in pieces(text.document()):
            places |= {name, *(f"{name}#{anchor}" for anchor in look.anchorNames())}
            if (link := look.anchorHref()) and QUrl(link).isRelative():
                links.add(name + link if link.startswith("#") else link)
            if look.isImageFormat():
                assert (manual.folder() / look.toImageFormat().name()).is_file()
    assert links - places == set()


def test_a_link_leads_to_its_heading_and_back_returns(app, booklet):
    click_link(booklet, "inward")
    assert booklet.cursorForPosition(QPoint(40, 8)).block().text() == "Far down"
    assert app.find("Pages of the manual").currentItem().text() == "Two"
    app.click("Back")
    assert booklet.name == "first-steps.md"


def test_an_address_outside_is_offered_for_copying(app, booklet):
    click_link(booklet, "outward")
    app.click("Copy the address")
    assert (booklet.name, QApplication.clipboard().text()) == ("first-steps.md", "https://example.invalid/a")


@pytest.mark.parametrize("width", [780, 1200])
def test_a_picture_is_scaled_to_fit(app, booklet, width):
    booklet.window().resize(width, 600)
    app.settle()
    (picture,) = (look.toImageFormat() for _, look in pieces(booklet.document()) if look.isImageFormat())
    assert booklet.viewport().width() - 60 < picture.width() < booklet.viewport().width()
    assert picture.height() == pytest.approx(picture.width() / 3, abs=1)


def test_an_open_page_follows_the_colours(app, booklet):
    for mode, colours in (("Dark", theme.DARK), ("Light", theme.LIGHT)):
        app.menu(f"{mode} colours")
        assert booklet.document().find("inward").charFormat().foreground().color().name() == colours.accent


def test_about_gives_the_version_and_the_place_of_the_licences(app, monkeypatch):
    monkeypatch.setattr("sys.frozen", True, raising=False)
    app.menu("About Steelyard")
    where = app.find("Licence texts")
    assert where.text().endswith("licences")
    assert any(__version__ in label.text() for label in where.window().findChildren(QLabel))
