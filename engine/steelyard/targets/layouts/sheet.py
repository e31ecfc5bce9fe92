"""What the layouts of a totals file share: telling its headings, and reading its figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.problems import Problem, Refusal
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.column import Column
from steelyard.tables.matching import folded, match
from steelyard.tables.table import Key, Table
from steelyard.targets.listing import Listing
from steelyard.words import quoted

_PERCENT = re.compile(r".*%.*|.*\b(per ?cent(age)?s?|pct|shares?|proportions?|prop|anteil|prozent|andel)\b.*")
_COUNT = re.compile(r"totals?|targets?|counts?|n|pop(ulation)?( (total|count|size))?|freq(uency)?|number|anzahl|antal")


def heading(name: str) -> str:
    """Without the number that tells a repeated heading apart."""
    return re.sub(r" \(\d+\)$", "", folded(name)).replace("_", " ")


def is_percent_heading(name: str) -> bool:
    return bool(_PERCENT.fullmatch(heading(name)))


def is_count_heading(name: str) -> bool:
    return bool(_COUNT.fullmatch(heading(name)))


def chosen_figures(names: Sequence[str]) -> str | None:
    """Of columns that could hold the targets: the only one, or counts before percentages. None if that is unclear."""
    for found in (names, [n for n in names if is_count_heading(n)], [n for n in names if is_percent_heading(n)]):
        if len(found) == 1:
            return found[0]
    return None


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The sample's variables, by which a totals file's headings are understood."""

    sample: Table
    terms: Sequence[Term]

    @cached_property
    def _by_label(self) -> dict[str, str]:
        return {c.dictionary.label: name for name, c in self.sample.columns.items() if c.dictionary.label}

    def variable(self, text: str) -> str | None:
        """The column that a text names, by its name or its label."""
        if text in self.sample:
            return text
        by_name = match([text], list(self.sample.columns)).get(text)
        return by_name or self._by_label.get(match([text], list(self._by_label)).get(text, ""))

    def variables(self, text: str) -> Names | None:
        """Those of a crossing, such as age*sex or "age by sex"."""
        if found := self.variable(text):
            return (found,)
        parts = [self.variable(part.strip()) for part in re.split(r"[*×\\/]| by | x ", text)]
        return tuple(filter(None, parts)) if all(parts) else None

    def owners(self, labels: Sequence[str]) -> list[str]:
        """The variables in use whose categories these labels fit best."""
        scores = {}
        for name in dict.fromkeys(name for term in self.terms for name in term.by if name in self.sample):
            ours = self.sample[name].categories
            found = len(match(labels, (*ours.labels, *ours.hidden), ours.aliases))
            if 2 * found > len(labels):
                scores[name] = found / max(len(labels), len(ours.labels))
        return [name for name, score in scores.items() if score == max(scores.values())]


def make_listing(variables: Names, numeric: str | None, cells: Sequence[tuple[Key, Column, int]]) -> Listing:
    """From each key's column and row. An empty cell gives no target."""
    origin = cells[0][1].origin
    filled = [(key, column, row) for key, column, row in cells if column.texts[row]]
    keys = tuple(key for key, _, _ in filled)
    try:
        values = np.array([column.parsed[0][row] for _, column, row in filled])
    except Refusal as refused:
        return Listing(variables, numeric, keys, np.zeros(len(keys)), origin.file, fault=refused.problems[0])
    fault = None
    if np.isnan(values).any():
        _, column, row = filled[int(np.isnan(values).argmax())]
        message = f"{quoted(column.text(row))} in {origin.place([row])} is not a number. Correct it."
        fault = Problem("invalid-target", message)
    signed = any(column.texts[row].endswith("%") for _, column, row in filled)
    in_percent = not numeric and (
        signed or all(is_percent_heading(column.name) for column in {cell[1] for cell in cells})
    )
    return Listing(variables, numeric, keys, values, origin.file, "percent" if in_percent else None, fault=fault)
