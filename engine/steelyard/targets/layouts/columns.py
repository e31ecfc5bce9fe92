"""Columns of categories followed by their figures: one such block on a sheet, or several beside or below each other."""

import re
from collections import defaultdict
from pathlib import Path

from steelyard.project.base import Names
from steelyard.tables.numbers import looks_numeric
from steelyard.tables.table import Table
from steelyard.targets.layouts.sheet import Vocabulary, chosen_figures, heading, make_listing
from steelyard.targets.listing import Listing, split

_UNSPECIFIC = re.compile(r"categor(y|ies)|level|label|code|answer|group|column \d+")


def read_columns(table: Table, known: Vocabulary) -> list[Listing]:
    names = list(table.columns)
    numerics = {term.numeric for term in known.terms} - {name for term in known.terms for name in term.by}
    blocks: list[tuple[dict[str, Names], list[str]]] = []
    for position, name in enumerate(names[:-1]):
        variables = known.variables(name)
        is_key = variables is not None and not (position and variables[0] in numerics)
        if position == 0 or (is_key and blocks[-1][1]):
            blocks.append(({}, []))
        if is_key or position == 0:
            blocks[-1][0][name] = variables or _unnamed(table, known)
        else:
            blocks[-1][1].append(name)
    if not blocks:
        return []
    blocks[-1][1].append(names[-1])
    return [listing for keys, figures in blocks for listing in _read_block(table, keys, figures, known)]


def _unnamed(table: Table, known: Vocabulary) -> Names:
    """Categories under a heading such as "Category" belong to the variable that the sheet or the file is named for."""
    return known.variables(table.detected.sheet or "") or known.variables(Path(table.origin.file).stem) or ()


def _read_block(table: Table, keys: dict[str, Names], figures: list[str], known: Vocabulary) -> list[Listing]:
    totals = {name: ours for name in figures if (ours := known.variable(name))}
    counts = chosen_figures([name for name in figures if name not in totals and not re.fullmatch(r"column \d+", name)])
    counts = counts or (figures[0] if len(figures) == 1 and not totals else None)
    by = tuple(name for variables in keys.values() for name in variables)
    labels = [table[name].texts for name in keys]
    marks = table[counts or figures[0]].texts
    rows: dict[Names, list[tuple[tuple[str, ...], int]]] = defaultdict(list)
    above = [""] * len(labels)
    for row, texts in enumerate(zip(*labels, strict=True)):
        if len(texts) == 1 and not looks_numeric(marks[row]) and (following := known.variables(texts[0])):
            by = following
        elif any(texts):
            # An outer category is often written only in its first row.
            above = [text or earlier for text, earlier in zip(texts[:-1], above, strict=False)] + [texts[-1]]
            rows[by].append((split("*".join(above), len(by) or 1), row))
    listings = []
    for variables, members in rows.items():
        owners = [variables] if variables else []
        if not variables and _UNSPECIFIC.fullmatch(heading(next(iter(keys)))):
            owners = [(name,) for name in known.owners([key[0] for key, _ in members])]
        for name, numeric in (totals | ({counts: ""} if counts else {})).items():
            cells = [(key, table[name], row) for key, row in members]
            listings += [make_listing(owners[0], numeric or None, cells)] if len(owners) == 1 else []
    return listings
