import shutil
import subprocess
import threading
from xml.etree.ElementTree import parse

import docx
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel
from python_calamine import CalamineWorkbook

from steelyard.export.documents import pdf


def pages_of(path):
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True).stdout.decode()
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
def test_the_pdf_is_made_off_the_windows_thread_with_numbered_pages(schools, tmp_path, monkeypatch):
    threads, render = [], pdf.render_pdf
    monkeypatch.setattr(pdf, "render_pdf", lambda *a: threads.append(threading.current_thread()) or render(*a))
    schools.go("Export")
    schools.click("Save as PDF", file=tmp_path / "report")
    pages = pages_of(tmp_path / "report.pdf")
    assert threads and threading.main_thread() not in threads
    assert all(f"Page {k} of {len(pages)}" in page for k, page in enumerate(pages, 1))
    assert "15 clusters" in pages[0]
    assert "Share (%)" in " ".join(pages)
    assert all(read.sha256 in " ".join(pages) for read in schools.bench.result.analysis.inputs.values())


def test_the_word_file_is_saved_by_a_click(schools, tmp_path):
    schools.go("Export")
    schools.click("Save for Word", file=tmp_path / "report")
    assert docx.Document(tmp_path / "report.docx").core_properties.title == schools.project.title


def test_save_all_is_in_view_and_the_page_says_when_replicates_are_needed(schools):
    schools.window.resize(1280, 720)
    schools.go("Export")
    QApplication.processEvents()
    save = schools.find("Save all to a folder")
    assert save.visibleRegion().boundingRect() == save.rect()
    shown = [label.text() for label in schools.window.findChildren(QLabel) if label.isVisible()]
    assert any("unless you give them replicate weights: see Standard errors" in text for text in shown)


def test_the_tables_are_saved_as_a_workbook(schools, tmp_path):
    schools.go("Export")
    schools.click("Save the tables", file=tmp_path / "tables")
    assert {"Targets stype", "Students enrolled"} <= set(
        CalamineWorkbook.from_path(tmp_path / "tables.xlsx").sheet_names
    )


def has_bars(image):
    across = [image.pixelColor(x, image.height() * 3 // 4) for x in range(image.width())]
    return sum(colour.blue() - colour.red() > 80 for colour in across) > 50


def test_a_plot_is_saved_and_copied_by_clicks(schools, tmp_path):
    schools.go("Diagnostics")
    schools.click("Save the plot Final weights as PNG", file=tmp_path / "plot")
    assert has_bars(QImage(str(tmp_path / "plot.png")))
    schools.click("Save the plot Final weights as SVG", file=tmp_path / "plot")
    assert "Final weights" in parse(tmp_path / "plot.svg").getroot().itertext()
    assert "Saved plot.svg." in schools.banners("done")
    QApplication.clipboard().clear()
    schools.click("Copy the plot Final weights")
    assert has_bars(QApplication.clipboard().image())


def test_a_plot_is_reached_and_copied_by_keys(schools):
    schools.go("Diagnostics")
    QApplication.clipboard().clear()
    for _ in range(40):
        QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_Tab)
        if QApplication.focusWidget().accessibleName() == "Save the plot Final weights as PNG":
            break
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert has_bars(QApplication.clipboard().image())


def test_a_plot_that_cannot_be_saved_says_why(schools, tmp_path):
    (tmp_path / "plot.png").mkdir()
    schools.go("Diagnostics")
    schools.click("Save the plot Final weights as PNG", file=tmp_path / "plot.png")
    assert any("Cannot write" in text for text in schools.banners("error"))
