"""The self-test's record: plain text for an IT department to file."""

import datetime as dt
import platform
import sys
from collections.abc import Callable
from importlib import import_module, metadata

from steelyard.version import __version__
from steelyard_app.system import faults

_COMPONENTS = {
    "PySide6-Essentials": "PySide6",
    "typst": "typst",
    "python-docx": "docx",
    "numpy": "numpy",
    "scipy": "scipy",
    "pandas": "pandas",
    "pyarrow": "pyarrow",
    "pyqtgraph": "pyqtgraph",
    "pyreadstat": "pyreadstat",
    "python-calamine": "python_calamine",
    "XlsxWriter": "xlsxwriter",
    "charset-normalizer": "charset_normalizer",
    "pydantic": "pydantic",
    "threadpoolctl": "threadpoolctl",
    "tomli-w": "tomli_w",
    "Jinja2": "jinja2",
    "MarkupSafe": "markupsafe",
}
"""Each distribution's module."""


class Record:
    """Each line is shown as it is added, so a check that hangs or crashes can be told."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show
        self._lines: list[str] = []
        self._results: list[bool] = []

    @property
    def passed(self) -> bool:
        return bool(self._results) and all(self._results)

    @property
    def text(self) -> str:
        return "\n".join(self._lines) + "\n"

    def begin(self) -> None:
        self._add("Steelyard self-test", "")
        facts = {
            "Version": __version__,
            "Date": dt.datetime.now().astimezone().isoformat(" ", "seconds"),
            "Platform": faults.system(),
            "Computer": platform.node(),
            "Program": sys.executable,
            "Kind": "standalone" if getattr(sys, "frozen", False) else "Python package",
        }
        self._add(*(f"{name:<10}{value}" for name, value in facts.items()))
        self.section("Components")
        self._add(f"  {'Python':<20}{platform.python_version()}")
        for name, module in _COMPONENTS.items():
            self._add(f"  {name:<20}{_version(name, module)}")

    def section(self, title: str) -> None:
        self._add("", title)

    def result(self, title: str, passed: bool, remark: str) -> None:
        self._results.append(passed)
        first, *rest = remark.splitlines() or [""]
        self._add(f"  {'pass' if passed else 'FAIL'}  {title}" + (f": {first}" if first else ""))
        self._add(*(f"        {line}" for line in rest))

    def end(self) -> None:
        count, failed = len(self._results), self._results.count(False)
        verdict = f"PASSED, all {count} checks" if self.passed else f"FAILED, {failed} of {count} checks"
        self._add("", f"Result: {verdict}")

    def _add(self, *lines: str) -> None:
        for line in lines:
            self._lines.append(line.encode(errors="replace").decode())
            self._show(line)


def _version(name: str, module: str) -> str:
    """A bundle may have left out the metadata."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        try:
            return str(getattr(import_module(module), "__version__", "present"))
        except ImportError:
            return "cannot be loaded"
