"""The PDF and the Word file, read back by Poppler and LibreOffice."""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unicodedata

import docx
import numpy as np
import pytest

from small_survey import reviewed
from steelyard.exhibits import Field, Grid, dots, figures, texts
from steelyard.export import svg
from steelyard.export.documents.charts import pieces
from steelyard.export.documents.columns import panels
from steelyard.export.documents.paper import A4, LETTER, paper_of
from steelyard.export.documents.pdf import render_pdf
from steelyard.export.documents.word import render_word
from steelyard.export.forms import PDF, WORD, write_form
from steelyard.export.outline import Chapter, Figure, Heading, Listing, Outline, Paragraph, numbered
from steelyard.problems import Refusal
from steelyard.progress import Cancelled, Progress

reads_pdf = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler")
reads_word = pytest.mark.skipif(not shutil.which("lowriter"), reason="needs LibreOffice Writer")
MARKUP = '#panic("x") $a$ *b* <i> & @c -- \\ ]'
NUMBERS = 1e6 + np.arange(20 * 70).reshape(20, 70)


def report_of(*parts, title="Poll"):
    chapters = Chapter("a", "Results", parts), Chapter("b", "Record", (Heading("Inputs"), Paragraph("None.")), True)
    return numbered(Outline(title, "Weighting report", chapters, (Paragraph("In brief."),)))


def everywhere(text):
    chart = dots("Chart", "Share", [text], {"Final": np.array([1.0])})
    table = Listing(Grid("", (texts("Place", [text]), figures("Share", [1]))), "Table", notes=(text,))
    return report_of(Heading(text), Paragraph(text), Figure(chart), table, title=text)


def long_and_wide():
    columns = (Field("Figure", row, over=(f"Group{k // 10}",)) for k, row in enumerate(NUMBERS))
    return report_of(Listing(Grid("Big", (texts("Place", [f"<i>{k}" for k in range(70)]), *columns)), "Big"))


def pages_of(content):
    text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=content, capture_output=True, check=True).stdout
    return [" ".join(page.split()) for page in text.decode().split("\f")[:-1]]


def check_long_and_wide(pages):
    assert {f"{value:,.0f}" for value in NUMBERS.ravel()} <= set(" ".join(pages).split())
    assert all("Figure Figure" in page and "Group" in page for page in pages if "<i>" in page)
    assert all(f"Page {k} of {len(pages)}" in page for k, page in enumerate(pages, 1))
    assert "Table 1.1 Big" in " ".join(pages)
    listed = int(re.search(r"A\.1 Inputs\D*(\d+)", pages[1])[1])
    assert listed > 2 and "A.1 Inputs None." in pages[listed - 1]


def test_a_tall_chart_is_cut_into_pieces_that_draw_each_row_once_on_one_scale():
    labels, values = [f"Row {'x' * k}" for k in range(30)], np.arange(30.0) ** 2
    chart = dots("", "Share", labels, {"Final": values}, {"Final": (values - 1, values + 1)})

    def spots(one):
        return re.findall(r'<circle cx="([\d.]+)"', svg.draw(one))

    cut = pieces(chart)
    assert len(cut) == 4 and [spot for piece in cut for spot in spots(piece)] == spots(chart)
    assert [label.strip() for piece in cut for label in piece.categories] == [label.strip() for label in labels]


def test_a_wide_table_is_split_between_groups_of_columns():
    (table,) = long_and_wide().chapters[0].parts
    tops = [[(cell.text, cell.columns) for cell in panel.header[0]] for panel in panels(table, A4.text_width)]
    assert tops == [[("Place", 1), ("Group0", 10)], [("Place", 1), ("Group1", 10)]]


@reads_pdf
def test_the_pdf_loses_no_cell_repeats_headings_and_lists_true_pages():
    check_long_and_wide(pages_of(render_pdf(long_and_wide(), A4, Progress())[0]))


@reads_pdf
@reads_word
def test_the_word_file_loses_no_cell_repeats_headings_and_lists_true_pages(tmp_path):
    (tmp_path / "r.docx").write_bytes(render_word(long_and_wide(), A4, Progress())[0])
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", "r.docx"], cwd=tmp_path, check=True)
    check_long_and_wide(pages_of((tmp_path / "r.pdf").read_bytes()))


@reads_pdf
@pytest.mark.parametrize("text", [MARKUP, "Zażółć gęślą", "Свердловская", "القاهرة", "東京のひと"])
def test_text_stays_text_in_the_pdf(text):
    content, warnings = render_pdf(everywhere(text), A4, Progress())
    assert not warnings and b"pdfaid" in content
    assert unicodedata.normalize("NFKC", " ".join(pages_of(content))).count(text) >= 7


def test_the_word_file_has_styles_native_tables_and_the_users_text():
    text = f"{MARKUP} Łódź Омск القاهرة 東京"
    document = docx.Document(io.BytesIO(render_word(everywhere(text), LETTER, Progress())[0]))
    styled = {(paragraph.style.name, paragraph.text) for paragraph in document.paragraphs}
    assert {("Title", text), ("Heading 1", "Results"), ("Heading 2", text), ("Normal", text)} <= styled
    assert ("Caption", "Figure 1.1\u2002Chart") in styled
    assert [[cell.text for cell in row.cells] for row in document.tables[0].rows] == [["Place", "Share"], [text, "1"]]
    assert len(document.inline_shapes) == 1
    assert document.sections[0].page_width.inches == 8.5


@pytest.mark.parametrize("render", [render_pdf, render_word])
def test_a_character_without_a_font_is_named_and_control_characters_do_no_harm(render, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", os.devnull)
    content, (warning,) = render(everywhere("é\x00\x0b\ud800 \U00016fe1"), A4, Progress())
    assert content and "U+16FE1" in warning.message and "é" not in warning.message


@pytest.mark.parametrize("form", [PDF, WORD])
def test_a_cancelled_document_leaves_the_earlier_file_and_an_input_is_refused(form, tmp_path):
    run, path = reviewed(tmp_path), tmp_path / form.file_name
    path.write_text("earlier")
    progress = Progress(lambda activity, fraction: progress.cancel() if "Writing the" in activity else None)
    with pytest.raises(Cancelled):
        write_form(form, *run, path, progress)
    assert path.read_text() == "earlier" and not list(tmp_path.glob(".*"))
    with pytest.raises(Refusal, match="is an input"):
        write_form(form, *run, tmp_path / "sample.csv", Progress())


def test_letter_paper_is_for_the_us_and_canada():
    assert {paper_of(name) for name in ("en_US.UTF-8", "fr_CA", "English_United States.1252")} == {LETTER}
    assert {paper_of(name) for name in ("en_GB", "ca_ES", "C", "")} == {A4}


@pytest.mark.parametrize(
    ("flags", "added", "loaded"),
    [([], set(), "[]"), (["--all"], {"report.pdf", "report.docx", "tables.xlsx"}, "['docx', 'typst']")],
)
def test_the_command_loads_only_the_libraries_that_it_uses(flags, added, loaded, tmp_path):
    script = (
        "import sys; from steelyard_app.cli import main; main();"
        "print(sorted({'PySide6', 'docx', 'typst'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, "run", "--example", "schools", "--out", tmp_path, *flags]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == loaded
    always = {"weights.csv", "estimates.csv", "diagnostics.json", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == always | added
