"""New, open and save, with a question before unsaved work is lost."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from steelyard.problems import Refusal, refusal
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate
from steelyard.project.storage import SUFFIX, load_project
from steelyard_app.state import recovery
from steelyard_app.state.document import Document
from steelyard_app.system import preferences
from steelyard_app.widgets import dialogs
from steelyard_resources.examples import EXAMPLES

PROJECT_FILES = f"Steelyard projects (*{SUFFIX} *.toml);;All files (*)"


def is_project(path: Path) -> bool:
    return path.suffix.lower() in (SUFFIX, ".toml")


def _is_example(path: Path) -> bool:
    return any(path.resolve() == example.project.resolve() for example in EXAMPLES)


class ProjectFiles(QObject):
    refused = Signal(object)
    """With the problems."""
    paired = Signal(object)
    """A project was started from one file, and is to be proposed from that and this one."""

    def __init__(self, document: Document, window: QWidget) -> None:
        super().__init__(window)
        self._document, self._window = document, window
        self.recovery = recovery.Recovery(document, self)
        self.recovery.failed.connect(self.refused)

    def new(self) -> None:
        self.start_from(None)

    def choose_sample(self) -> None:
        if path := dialogs.file_to_open(self._window, "Choose the sample"):
            self.start_from(path)

    def choose_both(self) -> None:
        if sample := dialogs.file_to_open(self._window, "Choose the sample (1 of 2)"):
            self.start_from(sample, dialogs.file_to_open(self._window, "Choose the targets (2 of 2)"))

    def start_from(self, sample: Path | None, second: Path | None = None) -> None:
        """A new project rakes, which is what most surveys need."""
        if self.may_discard():
            self._document.open(Project(steps=(Calibrate(),)))
            if sample:
                self._document.edit((("sample", "path"), str(sample)))
            if second:
                self.paired.emit(second)

    def open(self) -> None:
        if path := dialogs.file_to_open(self._window, "Open a project", PROJECT_FILES):
            self.open_path(path)

    def open_path(self, path: Path) -> None:
        """An example opens without its path, so that Save asks for a new place."""
        if not self.may_discard():
            return
        path = path.absolute()
        try:
            project = load_project(path)
        except Refusal as refused:
            if refused.problems[0].code == "missing-file":
                preferences.note_recent(path, keep=False)
            self.refused.emit(refused.problems)
            return
        if _is_example(path):
            self._document.open(project)
        else:
            preferences.note_recent(path)
            self._document.open(project, path)

    def recover(self, leftover: recovery.Leftover) -> None:
        if self.may_discard():
            try:
                self.recovery.restore(leftover)
            except Refusal as refused:
                self.refused.emit(refused.problems)

    def discard(self, leftover: recovery.Leftover) -> bool:
        question = f"Discard the unsaved work on {leftover.name}?"
        if agreed := bool(dialogs.ask(self._window, question, "It cannot be recovered afterwards.", "Discard")):
            recovery.discard(leftover)
        return agreed

    def next_wave(self) -> None:
        """The same settings on a new file, as a project of its own, so that the last wave's is not saved over."""
        if self.may_discard() and (path := dialogs.file_to_open(self._window, "Choose the new sample")):
            project = self._document.stamp(self._document.project)
            self._document.open(project)
            same_kind = Path(project.sample.path).suffix.lower() == path.suffix.lower()
            reading = project.sample.reading if same_kind else None
            self._document.edit((("sample", "path"), str(path)), (("sample", "reading"), reading))

    def save(self) -> bool:
        return self._write(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        path = dialogs.file_to_save(self._window, "Save the project", self._document.name + SUFFIX, PROJECT_FILES)
        return path is not None and self._write(path)

    def may_discard(self) -> bool:
        self.finish_typing()
        if not self._document.dirty:
            return True
        question = f"Save the changes to {self._document.name}?"
        answer = dialogs.ask(self._window, question, "Otherwise they will be lost.", "Save", "Discard")
        return self.save() if answer == "Save" else answer is not None

    def _write(self, path: Path) -> bool:
        self.finish_typing()
        try:
            if _is_example(path):
                raise refusal("overwrites-example", f"{path.name} is an example. Save yours under another name.")
            self._document.save(path)
        except Refusal as refused:
            self.refused.emit(refused.problems)
            return False
        preferences.note_recent(path)
        return True

    def finish_typing(self) -> None:
        """A field hands over its text when it loses the focus, which a shortcut does not cause."""
        if focused := self._window.focusWidget():
            focused.clearFocus()
            if focused.isVisible():
                focused.setFocus()
