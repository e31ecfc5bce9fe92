"""The open project, with its history of edits."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from steelyard.problems import Edit
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.project.storage import save_project
from steelyard_app.state.changes import Change, change_between


class Document(QObject):
    """A project never changes: an edit puts a new one in its place, so undo is a list of the old ones."""

    opened = Signal()
    changed = Signal()
    saved = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.project = Project()
        self._on_disk: Project | None = self.project
        self.path: Path | None = None
        self.revision = 0
        """Grows with every change, so that a result can tell whether it is still current."""
        self.stamp: Callable[[Project], Project] = lambda project: project
        """Adds what the inputs looked like, so that a later change is noticed."""
        self._earlier: list[tuple[Project, Change]] = []
        self._later: list[tuple[Project, Change]] = []

    @property
    def dirty(self) -> bool:
        return self.project != self._on_disk

    @property
    def name(self) -> str:
        sample = Path(self.project.sample.path).stem
        return self.project.title or (self.path.stem if self.path else sample) or "Untitled"

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def last_change(self) -> Change | None:
        """What Undo would take back."""
        return self._earlier[-1][1] if self._earlier else None

    @property
    def undone_change(self) -> Change | None:
        """What Redo would make again."""
        return self._later[-1][1] if self._later else None

    def open(self, project: Project, path: Path | None = None, unsaved: bool = False) -> None:
        self.project, self._on_disk = project, None if unsaved else project
        self.path = path
        self._earlier, self._later = [], []
        self.revision += 1
        self.opened.emit()

    def save(self, path: Path) -> None:
        stamped = self.stamp(self.project)
        save_project(stamped, path)
        self.project = self._on_disk = stamped
        self.path = path
        self.saved.emit()

    def edit(self, *edits: Edit) -> None:
        """One step for undo. Raises `Refusal`, and changes nothing, if the result is not a valid project."""
        self.replace(edited(self.project, edits))

    def replace(self, project: Project, name: str = "") -> None:
        """`name` is for an edit that the analyst knows by its button. Any other is named after what differs."""
        if project != self.project:
            change = change_between(self.project, project)
            self._earlier.append((self.project, replace(change, name=name) if name else change))
            self._later.clear()
            self._become(project)

    def undo(self) -> Change | None:
        return self._move(self._earlier, self._later)

    def redo(self) -> Change | None:
        return self._move(self._later, self._earlier)

    def _move(self, source: list[tuple[Project, Change]], other: list[tuple[Project, Change]]) -> Change | None:
        if not source:
            return None
        project, change = source.pop()
        other.append((self.project, change))
        self._become(project)
        return change

    def _become(self, project: Project) -> None:
        self.project = project
        self.revision += 1
        self.changed.emit()
