"""Counting each household of a frame of persons once, although its members may come in different batches."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from steelyard.arrays import Floats, cross
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.mentions import private
from steelyard.problems import refusal
from steelyard.project.base import Identifier, Names, names_of
from steelyard.project.data import DesignSpec
from steelyard.tables.households import Households
from steelyard.tables.labels import match
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Key, Table, joined
from steelyard.words import listed, quoted


def enclosing_columns(per: Identifier, design: DesignSpec, survey: Survey, frame: Sequence[str]) -> Names:
    """Return the frame's columns within which household numbers may start again.

    They are the design's strata and clusters that no household of the sample reaches across.
    """
    table, households = survey.table, _in_sample(per, survey)
    names = [name for name in (*design.strata, *design.clusters) if name in table and name not in names_of(per)]
    rows = np.flatnonzero(households.is_known)
    own = cross([(households.codes[rows], households.count)], len(rows))

    def encloses(name: str) -> bool:
        codes, count = table[name].groups
        return cross([own, (codes[rows], count)], len(rows))[1] == own[1]

    return tuple(name for name in match(names, frame) if encloses(name))


def require_told_apart(per: Identifier, enclosing: Names, design: DesignSpec, survey: Survey) -> None:
    """Refuse a frame that lacks a column without which the sample's households would run together."""
    table, own = survey.table, names_of(per)
    needed = [column.name for column in _in_sample(per, survey).within if column.name in design.columns]
    held, wanted = (cross([table[n].groups for n in (*own, *names)], len(table))[1] for names in (enclosing, needed))
    if held < wanted:
        lacking = listed(name for name in needed if name not in enclosing)
        raise refusal(
            "household-not-in-frame",
            f"The numbers in {listed(own)} start again in each {listed(needed)}, and the frame has no {lacking} to "
            "tell its households apart. Add that to the frame, or type the targets.",
        )


def _in_sample(per: Identifier, survey: Survey) -> Households:
    return find_households(survey, per, np.zeros(len(survey.table), dtype=np.bool_))


class HouseholdTally:
    """A household counts with the mean of its members' weights."""

    def __init__(self, by: Names, numeric: str | None, per: Names, enclosing: Names) -> None:
        self._by, self._numeric, self._per, self._identifiers = by, numeric, per, (*per, *enclosing)
        self._keys: dict[Key, int] = {}
        self._batches: list[pa.Table] = []
        self._file = ""

    def add(self, table: Table, weights: Floats) -> None:
        counted, self._file = weights > 0, table.origin.file
        for name in self._per:
            require_filled(table[name], "the household", counted)
        cells = table.cells(self._by)
        codes = [self._keys.setdefault(key, len(self._keys)) for key in (*cells.keys, ("",) * len(self._by))]
        columns = {
            "cell": np.array(codes)[cells.codes],
            "value": np.nan_to_num(table[self._numeric].numbers) if self._numeric else np.ones(len(table)),
            "weight": weights,
        }
        identifiers = {}
        for position, name in enumerate(self._identifiers):
            rows, texts = table[name].distinct
            identifiers[f"id{position}"] = pa.array(texts, pa.large_string()).take(rows)
        self._batches.append(pa.table(columns | identifiers).filter(counted))

    def totals(self) -> dict[Key, float]:
        if not self._batches:
            return {}
        extremes = [(name, end) for name in ("cell", "value") for end in ("min", "max")]
        identifiers = [f"id{position}" for position in range(len(self._identifiers))]
        groups = pa.concat_tables(self._batches).group_by(identifiers, use_threads=False)
        households = groups.aggregate([*extremes, ("weight", "mean")])
        for column, name in (("cell", joined(self._by)), ("value", self._numeric)):
            differs = households[f"{column}_min"].to_numpy() != households[f"{column}_max"].to_numpy()
            if differs.any():
                own = (households[one][int(differs.argmax())].as_py() for one in identifiers)
                example = ", ".join(
                    f"{name} {quoted(private(text))}" for name, text in zip(self._identifiers, own, strict=True)
                )
                raise refusal(
                    "varies-in-household",
                    f"{name} must be the same for all members of a household, but in {self._file} it differs within "
                    f"{example}. Correct it, or choose a column that describes the household.",
                    subject=name or "",
                )
        cells = households["cell_min"].to_numpy()
        values = households["value_min"].to_numpy() * households["weight_mean"].to_numpy()
        sums, present = np.bincount(cells, values, len(self._keys)), set(np.unique(cells).tolist())
        return {key: float(sums[code]) for key, code in self._keys.items() if code in present}
