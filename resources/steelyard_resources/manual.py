"""The manual, which is also the window's help."""

from pathlib import Path

_ORDER = (
    *(
        "first-steps",
        "choosing",
        "files",
        "targets",
        "repairs",
        "advice",
        "compare",
        "simulate",
        "replicates",
        "exports",
    ),
    *("samples", "frames", "volunteers", "matching", "panels"),
    *("command-line", "project-file", "methods", "validation", "speed", "installing"),
)


def folder() -> Path:
    """The wheel and the bundle carry a copy of a checkout's docs."""
    shipped = Path(__file__).with_name("manual_pages")
    return shipped if shipped.is_dir() else Path(__file__).resolve().parents[2] / "docs"


def pages() -> dict[str, str]:
    """Each page's title by its file name, in the order of reading. Pages that have no place in it come last."""
    paths = sorted(folder().glob("*.md"), key=lambda path: ((*_ORDER, path.stem).index(path.stem), path.stem))
    return {path.name: _title(path) for path in paths}


def _title(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    return next((line[2:].strip() for line in lines if line.startswith("# ")), path.stem)
