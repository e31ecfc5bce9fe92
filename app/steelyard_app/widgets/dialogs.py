"""The only modal boxes: choosing a file, and questions before something is lost."""

import re
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from steelyard_app.system import preferences

FORMATS = {
    "Text": "*.csv *.tsv *.txt *.tab *.dat *.asc",
    "Excel and OpenDocument": "*.xlsx *.xlsm *.xlsb *.xls *.ods",
    "SPSS": "*.sav *.zsav *.por",
    "Stata": "*.dta",
    "SAS": "*.sas7bdat *.xpt",
    "R": "*.rds *.RData *.rdata *.rda",
    "Parquet and Feather": "*.parquet *.feather *.arrow",
    "Triple-S": "*.sss *.xml",
    "Compressed": "*.zip *.gz *.bz2 *.xz",
}
DATA_FILES = ";;".join(
    f"{name} ({endings})"
    for name, endings in {"Data files": " ".join(FORMATS.values()), **FORMATS, "All files": "*"}.items()
)


def file_to_open(parent: QWidget, title: str, kinds: str = DATA_FILES) -> Path | None:
    return _chosen(QFileDialog.getOpenFileName(parent, title, str(preferences.last_folder()), kinds)[0])


def file_to_save(parent: QWidget, title: str, name: str, kinds: str) -> Path | None:
    """A name typed without an ending gets that of the suggested `name`."""
    suggested = preferences.last_folder() / re.sub(r'[\\/:*?"<>|\x00-\x1f]', "-", name)
    path = _chosen(QFileDialog.getSaveFileName(parent, title, str(suggested), kinds)[0])
    if path is None or (path.suffix and f"*{path.suffix.lower()}" in re.split(r"[ ()]", kinds)):
        return path
    path = path.with_name(path.name + suggested.suffix)
    return path if not path.exists() or may_replace(parent, path.name) else None


def folder_to_fill(parent: QWidget, title: str) -> Path | None:
    chosen = QFileDialog.getExistingDirectory(parent, title, str(preferences.last_folder()))
    return Path(chosen) if chosen else None


def _chosen(name: str) -> Path | None:
    if not name:
        return None
    preferences.remember("folder", str(Path(name).parent))
    return Path(name)


def ask(parent: QWidget, question: str, detail: str, accept: str, discard: str = "") -> str | None:
    """The text of the button that was clicked, or None for Cancel."""
    box = QMessageBox(QMessageBox.Icon.Warning, "Steelyard", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setInformativeText(detail)
    answers = [box.addButton(accept, QMessageBox.ButtonRole.AcceptRole)]
    if discard:
        answers.append(box.addButton(discard, QMessageBox.ButtonRole.DestructiveRole))
    box.addButton("Cancel", QMessageBox.ButtonRole.RejectRole)
    box.setDefaultButton(answers[0])
    box.exec()
    answer = next((button.text() for button in answers if button is box.clickedButton()), None)
    box.deleteLater()
    return answer


def may_replace(parent: QWidget, names: str) -> bool:
    return bool(ask(parent, f"Replace {names}?", "What is there now will be lost.", "Replace"))
