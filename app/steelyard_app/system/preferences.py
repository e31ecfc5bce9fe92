"""What is remembered between starts. It is kept in a plain file, never in the Windows registry."""

from pathlib import Path

from PySide6.QtCore import QSettings, QStandardPaths

MOST_RECENT = 8
_home: Path | None = None


def keep_in(folder: Path) -> None:
    """From now on, leave the user's own settings and recovery copies alone."""
    global _home
    _home = folder
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))


def data_folder() -> Path:
    """The user's own, and on Windows local to this computer."""
    shared = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return (_home or Path(shared)) / "Steelyard"


def _settings() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "Steelyard", "Steelyard")


def recall(key: str, default: str = "") -> str:
    return str(_settings().value(key, default))


def remember(key: str, value: str) -> None:
    _settings().setValue(key, value)


def recent_projects() -> list[Path]:
    return [Path(line) for line in recall("recent").splitlines()]


def note_recent(path: Path, keep: bool = True) -> None:
    others = [other for other in recent_projects() if other != path]
    paths = [path, *others] if keep else others
    remember("recent", "\n".join(map(str, paths[:MOST_RECENT])))


def last_folder() -> Path:
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(recall("folder", documents))
