"""Which page shows a problem. It follows from the problem's address alone."""

from collections.abc import Iterable

from steelyard.problems import Address, Problem

_ANY = None
_ROUTES: tuple[tuple[tuple[str | None, ...], str], ...] = (
    (("sample", "design"), "Design"),
    (("sample",), "Data"),
    (("variables",), "Data"),
    (("population", "frame"), "Data"),
    (("population", "frame_reading"), "Data"),
    (("population", "frame_weight"), "Data"),
    (("population",), "Targets"),
    (("steps", _ANY, "terms"), "Targets"),
    (("steps",), "Method"),
    (("estimates",), "Estimates"),
    (("variance",), "Estimates"),
    (("output",), "Export"),
)
"""The first that matches decides."""


def is_within(where: Address, place: tuple[str | int | None, ...]) -> bool:
    return len(where) >= len(place) and all(part in (_ANY, ours) for ours, part in zip(where, place, strict=False))


def page_of(problem: Problem) -> str:
    return next((page for place, page in _ROUTES if is_within(problem.where, place)), "Diagnostics")


def problems_at(problems: Iterable[Problem], place: Address) -> list[Problem]:
    return [problem for problem in problems if is_within(problem.where, place)]
