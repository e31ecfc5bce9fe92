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
from steelyard.tables.labels import match
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Key, Table, joined
from steelyard.words import listed, quoted


def enclosing_columns(per: Identifier | None, design: DesignSpec) -> Names:
    """Return the design's columns within which household numbers may start again."""
    own, outer = names_of(per), list[str]()
    for name in design.clusters:
        if name in own:
            break
        outer.append(name)
    else:
        outer = outer[:1]
    return tuple(name for name in (*design.strata, *outer) if name not in own) if own and design.clusters else ()


def require_told_apart(per: Identifier, shared: Names, design: DesignSpec, survey: Survey) -> None:
    """Refuse a frame that lacks a column without which the sample's households would run together."""
    lacking = [name for name in enclosing_columns(per, design) if name not in shared and name in survey.table]
    if not lacking or len(survey.samples) > 1:
        return
    table = survey.table
    households = find_households(survey, per, np.zeros(len(table), dtype=np.bool_))
    parts = [table[name].groups for name in (*names_of(per), *shared)]
    if cross(parts, len(table))[1] < households.count:
        raise refusal(
            "household-not-in-frame",
            f"The numbers in {listed(names_of(per))} recur in different clusters, and the frame has no "
            f"{listed(lacking)} to tell its households apart. Add that to the frame, or type the targets.",
        )


def columns_in_frame(names: Names, frame: Sequence[str]) -> Names:
    found = match(list(names), frame)
    return tuple(name for name in names if name in found)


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
