"""Fitting a table's columns to the width of a page."""

import unicodedata
from dataclasses import dataclass, replace
from itertools import groupby

from steelyard.export.outline import HeaderCell, Listing

PADDING = 4.0
"""On each side of a cell, in points."""
_SIZES = (9.0, 8.5, 8.0, 7.5, 7.0)
_WIDEST_WORD = 12.0
"""In ems. A longer word of text is broken; a figure never is."""
_NARROWEST_TEXT = 7.0
"""In ems. Text that is shorter never wraps."""
_MOST_REPEATED = 0.45
"""The share of the page that the labels may take in each panel of a wide table."""


@dataclass(frozen=True)
class Panel:
    """As many of a table's columns as fit across the page. The type's size and the widths are in points."""

    size: float
    widths: list[float]
    is_figure: list[bool]
    header: list[list[HeaderCell]]
    rows: list[list[str]]


def panels(listing: Listing, room: float) -> list[Panel]:
    """Return the table in the fewest panels, at the largest type that allows. Each panel repeats labels and total."""
    fields, rows = listing.grid.fields, listing.rows()
    if not fields:
        return []
    is_figure = [field.style != "text" for field in fields]
    needs = [_need(field.title, {row[k] for row in rows}, is_figure[k]) for k, field in enumerate(fields)]
    narrowest = {size: [low * size + 2 * PADDING for low, _ in needs] for size in _SIZES}
    size = min(_SIZES, key=lambda size: len(_groups(listing, narrowest[size], room, room)))
    least = narrowest[size]
    wanted = [high * size + 2 * PADDING for _, high in needs]
    return [
        Panel(
            size,
            _widths([least[k] for k in group], [wanted[k] for k in group], room),
            [is_figure[k] for k in group],
            replace(listing, grid=replace(listing.grid, fields=tuple(fields[k] for k in group))).header(),
            [[row[k] for k in group] for row in rows],
        )
        for group in _even_groups(listing, least, room)
    ]


def _need(title: str, cells: set[str], is_figure: bool) -> tuple[float, float]:
    """Return a column's least width, and that at which no cell wraps, in ems."""
    if is_figure:  # the marks under a figure may wrap
        lines = (cell.partition("\n") for cell in cells)
        cells = {piece for figure, _, marks in lines for piece in (figure, *marks.split())}
    content = max(map(_ems, cells), default=0.0)
    bold_word = 1.08 * max(map(_ems, title.replace("-", "- ").split()), default=1.0)
    if is_figure:
        least = max(content, min(bold_word, _WIDEST_WORD))
    else:
        word = max((_ems(word) for cell in cells for word in cell.split()), default=0.0)
        least = max(min(content, _NARROWEST_TEXT), min(max(word, bold_word), _WIDEST_WORD))
    return least, max(least, content, min(0.6 * _ems(title), _WIDEST_WORD))


def _ems(text: str) -> float:
    """Estimate the width of a text, generously enough for the fonts of both documents."""
    return sum(map(_letter_ems, text))


def _letter_ems(letter: str) -> float:
    if letter in " .,:;'()ijlt":
        return 0.31
    if letter in "%mwMW" or unicodedata.east_asian_width(letter) in "WF":
        return 0.85 if letter.isascii() else 1.0
    return 0.68 if letter.isupper() else 0.52


def _even_groups(listing: Listing, least: list[float], room: float) -> list[list[int]]:
    """Return the columns of each panel, spread so that the last is not left with a column or two."""
    fullest = _groups(listing, least, room, room)
    if len(fullest) == 1:
        return fullest
    trials = (_groups(listing, least, room, room * percent / 100) for percent in range(55, 100, 5))
    return next((groups for groups in trials if len(groups) == len(fullest)), fullest)


def _groups(listing: Listing, least: list[float], room: float, filled: float) -> list[list[int]]:
    """Fill panels up to the width `filled`. Columns under one heading stay together if a page can hold them."""
    fields, labels = listing.grid.fields, 1
    while labels < len(fields) and fields[labels].style == "text" and sum(least[: labels + 1]) <= _MOST_REPEATED * room:
        labels += 1
    if listing.has_total:
        labels += 1

    def width(columns: list[int]) -> float:
        return sum(least[k] for k in columns)

    repeated = list(range(labels))
    groups = [repeated]
    for heading, run in groupby(range(labels, len(fields)), lambda k: fields[k].over[:1]):
        columns = list(run)
        for piece in [columns] if heading and width(repeated + columns) <= room else [[k] for k in columns]:
            if groups[-1] != repeated and width(groups[-1] + piece) > filled:
                groups.append(repeated)
            groups[-1] = groups[-1] + piece
    return groups


def _widths(least: list[float], wanted: list[float], room: float) -> list[float]:
    """Give spare room first to text that would wrap, then to all columns alike."""
    lacking = sum(wanted) - sum(least)
    share = min(1.0, max(0.0, room - sum(least)) / lacking) if lacking else 0.0
    widths = [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
    return [width + (room - sum(widths)) / len(widths) for width in widths]
