"""The standard errors and margins of error that a table prints beside its figures."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from steelyard.targets.layouts import lexicon
from steelyard.targets.mapping import Cell

ErrorKind = Literal["standard errors", "margins of error"]

_STANDARD = re.compile(
    r"\b(s ?e|(standard|std|st) ?err(ors?)?|standardfehler|standaardfout|medelfel|erreur type|error estandar"
    r"|errore standard|erro padrao)\b"
)
_MARGIN = re.compile(r"\b(moe|margins? of error|error margins?|fehlermarge|marge d erreur|margen de error)\b|±")
_BESIDE = lexicon.PERCENT | lexicon.COUNT | {"of", "the", "in", "for", "points", "pp", "90", "95", "99", "+"}


class Precision(NamedTuple):
    kind: ErrorKind
    relative: float
    """As a share of the figure that it stands beside. NaN if it is unclear which figure it belongs to."""


@lru_cache(4096)
def error_kind(heading: str) -> ErrorKind | None:
    """Return what a heading such as "Std. error (%)" or "MOE" announces. "SE England" announces neither."""
    text = " ".join(lexicon.words_of(heading.replace("+/-", "±")))
    if not (_MARGIN.search(text) or _STANDARD.search(text)):
        return None
    if not _BESIDE.issuperset(_STANDARD.sub("", _MARGIN.sub("", text)).split()):
        return None
    is_standard = _STANDARD.search(text) and not _MARGIN.search(text.replace("±", ""))
    return "standard errors" if is_standard else "margins of error"


class Printed(NamedTuple):
    """A figure or an error, as its cell has it."""

    value: float
    has_percent: bool
    kind: ErrorKind | None = None
    is_in_own_row: bool = False


def paired(cells: Mapping[Cell, Printed]) -> dict[Cell, Precision]:
    """Return the precision of one table's figures. An error belongs to the figure just before it, or just above it.

    The other figures of its line get NaN. So does that one if two errors of a kind follow it, or if the error is in
    percent and the figure is not. A standard error goes before a margin of error.
    """
    lines: dict[tuple[bool, int], list[Cell]] = {}
    for cell in sorted(cells):
        lines.setdefault((False, cell[1]), []).append(cell)
        lines.setdefault((True, cell[2]), []).append(cell)
    found: dict[Cell, Precision] = {}
    for (is_column, _), line in lines.items():
        following: dict[Cell, list[Printed]] = {}
        errors: list[Printed] = []
        kinds: list[ErrorKind] = []
        for cell in line:
            if (printed := cells[cell]).kind is None:
                errors = following[cell] = []
            elif printed.is_in_own_row == is_column:
                errors.append(printed)
                kinds.append(printed.kind)
        for cell, errors in following.items() if kinds else ():
            errors = [one for one in errors if one.kind == "standard errors"] or errors
            figure, relative = cells[cell], float("nan")
            if len(errors) == 1 and (figure.has_percent or not errors[0].has_percent):
                relative = errors[0].value / abs(figure.value) if figure.value else 0.0
            found[cell] = Precision((errors[0].kind if errors else None) or kinds[0], relative)
    return found
