"""Which page shows a problem. It follows from the problem's address, and the kind of step that is there."""

from collections.abc import Iterable, Sequence

from steelyard.problems import Address, Problem
from steelyard.project.kinds import StepSpec

_ANY = None
_ROUTES: tuple[tuple[tuple[str | None, ...], str], ...] = (
    (("sample", "design"), "Design"),
    (("sample",), "Data"),
    (("other_samples", _ANY, "design"), "Design"),
    (("other_samples",), "Data"),
    (("variables",), "Data"),
    (("population", "frame"), "Data"),
    (("population", "frame_reading"), "Data"),
    (("population", "frame_weight"), "Data"),
    (("population", "frame_kind"), "Data"),
    (("population",), "Targets"),
    (("steps", _ANY, "terms"), "Targets"),
    (("steps",), "Method"),
    (("estimates",), "Estimates"),
    (("crosstabs",), "Crosstabs"),
    (("variance",), "Estimates"),
    (("release",), "Estimates"),
    (("output",), "Export"),
)
"""The first that matches decides."""
_OTHER_SETTINGS = {
    "title": "Export",
    "scheme": "Compare",
    "other_schemes": "Compare",
    "simulation": "Simulate",
    "seen": "Data",
}


def is_within(where: Address, place: tuple[str | int | None, ...]) -> bool:
    return len(where) >= len(place) and all(part in (_ANY, ours) for ours, part in zip(where, place, strict=False))


def is_model_term(where: Address, steps: Sequence[StepSpec]) -> bool:
    """Terms without targets are edited on their step's card."""
    return any(is_within(where, ("steps", i, "terms")) and not s.has_targets for i, s in enumerate(steps))


def page_of(problem: Problem, steps: Sequence[StepSpec]) -> str:
    return _page_at(problem.where, steps)


def page_of_setting(where: Address, steps: Sequence[StepSpec]) -> str:
    """Return the page on which a setting is edited."""
    return _OTHER_SETTINGS.get(str(where[0])) or _page_at(where, steps)


def _page_at(where: Address, steps: Sequence[StepSpec]) -> str:
    if is_model_term(where, steps):
        return "Method"
    return next((page for place, page in _ROUTES if is_within(where, place)), "Diagnostics")


def problems_at(problems: Iterable[Problem], place: Address) -> list[Problem]:
    return [problem for problem in problems if is_within(problem.where, place)]
