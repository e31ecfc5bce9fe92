"""The manual, which is also the window's help. To add a page, put it in docs/ and name it in PARTS."""

from pathlib import Path

PARTS = {
    "Start": ("installing", "first-steps", "poll", "glossary"),
    "Tasks": (
        "files",
        "targets",
        "choosing",
        "nonresponse",
        "households",
        "advice",
        "repairs",
        "diagnostics",
        "estimates",
        "crosstabs",
        "intervals",
        "release-rules",
        "replicates",
        "exports",
        "report",
    ),
    "Further": (
        "compare",
        "simulate",
        "samples",
        "frames",
        "volunteers",
        "matching",
        "panels",
        "small-areas",
        "estimated-targets",
        "imputing",
        "gini-subgroups",
        "misclassification",
    ),
    "Reference": ("project-file", "command-line", "methods", "problem-codes"),
    "Evidence": ("validation", "studies", "speed"),
    "Developers": ("architecture", "contributing"),
}
"""The pages of each part, in the order of reading."""


def folder() -> Path:
    """Where the pages are. The wheel and the bundle carry a copy of a checkout's docs."""
    shipped = Path(__file__).with_name("manual_pages")
    return shipped if shipped.is_dir() else Path(__file__).resolve().parents[2] / "docs"


def contents() -> dict[str, dict[str, str]]:
    """Each part's pages, as their titles by file name. Pages that PARTS does not name come last, under "Other"."""
    titles = {path.stem: _title(path) for path in sorted(folder().glob("*.md"))}
    placed = {stem for stems in PARTS.values() for stem in stems}
    parts = {**PARTS, "Other": tuple(stem for stem in titles if stem not in placed)}
    found = {part: {f"{stem}.md": titles[stem] for stem in stems if stem in titles} for part, stems in parts.items()}
    return {part: own for part, own in found.items() if own}


def pages() -> dict[str, str]:
    """Each page's title by its file name, in the order of reading."""
    return {name: title for part in contents().values() for name, title in part.items()}


def _title(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    return next((line[2:].strip() for line in lines if line.startswith("# ")), path.stem)
