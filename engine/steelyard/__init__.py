"""Survey weighting. `run(load_project(path))` gives the weights, estimates and diagnostics of a project file."""

from importlib import import_module
from typing import TYPE_CHECKING

from steelyard.problems import Refusal
from steelyard.version import __version__

__all__ = ["Refusal", "Result", "__version__", "load_project", "run"]

if TYPE_CHECKING:
    from steelyard.api import Result, run
    from steelyard.project.storage import load_project
else:
    # Loaded on first use, so that the window can appear before numpy has loaded.
    _HOMES = {"Result": "steelyard.api", "run": "steelyard.api", "load_project": "steelyard.project.storage"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'steelyard' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
