"""An example's report as a PDF and as a Word file. The examples' own checks read the web page and the workbook."""

import zipfile
from pathlib import Path

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.forms import PDF, WORD, Form, write_form
from steelyard.progress import Progress
from steelyard.project.storage import load_project
from steelyard_app.selftest.check import Check, require
from steelyard_resources.examples import EXAMPLES


def _written(form: Form, folder: Path) -> Path:
    progress, path = Progress(), folder / form.file_name
    analysis = analyse(load_project(EXAMPLES[0].project), progress=progress)
    warnings = write_form(form, analysis, review(analysis, progress), path, progress)
    require(not warnings, " ".join(problem.message for problem in warnings))
    return path


def _pdf(folder: Path) -> str:
    content = _written(PDF, folder).read_bytes()
    require(content.startswith(b"%PDF") and content.rstrip().endswith(b"%%EOF"), "the file is not whole")
    for name, mark in {"bookmarks": b"/Outlines", "fonts": b"/FontFile", "mark as PDF/A": b"pdfaid"}.items():
        require(mark in content, f"the file lacks its {name}")
    return f"{len(content):,} bytes"


def _word(folder: Path) -> str:
    with zipfile.ZipFile(_written(WORD, folder)) as package:
        body = package.read("word/document.xml")
        pictures = [name for name in package.namelist() if name.endswith(".png")]
    for name, mark in {"headings": b'"Heading1"', "captions": b'"Caption"', "tables": b"<w:tbl>"}.items():
        require(mark in body, f"the file lacks its {name}")
    require(pictures, "the file lacks its charts")
    return f"{len(pictures)} charts"


CHECKS = (Check("PDF", _pdf), Check("Word", _word))
