"""Targets from the clipboard: a run of figures, or categories with their figures."""

import csv
import io
from collections.abc import Sequence

from steelyard.problems import refusal
from steelyard.tables.labels import folded, match
from steelyard.tables.numbers import file_evidence, looks_numeric, typed_number
from steelyard.targets.layouts.precision import error_kind
from steelyard.targets.pasted import MARGIN_ADVICE
from steelyard.words import counted, listed, quoted
from steelyard_app.editors.targets.category_names import BETWEEN
from steelyard_app.widgets.fields import decimal_mark, read_number

_SUM_ROWS = ("total", "sum", "all")


def has_labels(text: str) -> bool:
    """Whether the range is more than one run of figures, with or without a heading."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) == 1:
        return "\t" in lines[0].strip() and not all(map(looks_numeric, lines[0].split("\t")))
    return any("\t" in line.strip() for line in lines)


def has_several_figures(text: str) -> bool:
    """Whether rows have a label and then more than one figure, as a target with its standard error."""
    rows = (line.strip().split("\t") for line in text.splitlines())
    return any(len(cells) > 2 and looks_numeric(cells[-2]) for cells in rows)


def require_right_column(text: str, is_for_errors: bool) -> None:
    """Refuse margins of error, and standard errors that would become targets."""
    last = [line.split("\t")[-1].strip() for line in text.strip().splitlines()] or [""]
    kind = error_kind(last[0])
    if kind == "margins of error" or (kind is None and last[-1].startswith(("±", "+/-"))):
        raise refusal("paste-margins", f"Nothing was pasted. {MARGIN_ADVICE}")
    if kind and not is_for_errors:
        message = "Nothing was pasted: these are standard errors. Paste them into the column Std. error."
        raise refusal("paste-errors", message)


def pasted_targets(text: str, labels: Sequence[str], first_row: int) -> dict[str, float | None]:
    """Figures alone fill the rows from `first_row` on. Raises `Refusal` sooner than put one in the wrong place."""
    lines = [[cell.strip() for cell in line] or [""] for line in csv.reader(io.StringIO(text.rstrip()), "excel-tab")]
    if len(lines) == 1 and all(map(looks_numeric, lines[0])):
        lines = [[cell] for cell in lines[0]]
    if len(lines) > 1 and lines[0][-1] and typed_number(lines[0][-1]) is None:
        lines = lines[1:]  # a heading
    if not lines:
        raise refusal("nothing-to-paste", "There is nothing to paste. Copy the targets in your spreadsheet first.")
    mark = file_evidence([[line[-1] for line in lines]]) or decimal_mark()
    if all(len(line) == 1 for line in lines):
        return _in_order([read_number(line[0], mark) for line in lines], labels, first_row)
    return _by_name([("*".join(line[:-1]), read_number(line[-1], mark)) for line in lines if any(line)], labels)


def _in_order(values: list[float | None], labels: Sequence[str], first_row: int) -> dict[str, float | None]:
    places = labels if len(values) == len(labels) else labels[first_row:]
    if len(values) > len(places):
        raise refusal(
            "paste-too-long",
            f"Nothing was pasted: there are {counted(len(values), 'figure')} for {counted(len(places), 'row')}. "
            "Copy the categories too, and each figure will find its row.",
        )
    return dict(zip(places, values, strict=False))


def _by_name(pairs: list[tuple[str, float | None]], labels: Sequence[str]) -> dict[str, float | None]:
    names = [name for name, _ in pairs]
    paired = match(names, labels)
    as_shown = {label.replace("*", BETWEEN): label for label in labels}
    paired = {name: as_shown[shown] for name, shown in match(names, list(as_shown)).items()} | paired
    if strangers := [name for name in names if name not in paired and folded(name) not in _SUM_ROWS]:
        raise refusal(
            "paste-unmatched",
            f"Nothing was pasted: the sample has no category {listed(map(quoted, strangers), joiner='or')}. "
            "Spell them as in the table, or copy only the figures.",
        )
    targets: dict[str, float | None] = {}
    for name, value in pairs:
        if name in paired:
            if paired[name] in targets:
                raise refusal("paste-repeated", f"Nothing was pasted: {quoted(name)} stands twice.")
            targets[paired[name]] = value
    return targets
