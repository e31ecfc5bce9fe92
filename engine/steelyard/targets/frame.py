"""Totals from a frame or a weighted reference file, streamed so that its size does not matter."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats
from steelyard.problems import APPEND, Problem, Refusal, refusal, setting
from steelyard.project.base import Names
from steelyard.project.data import Blanks, HouseholdSize, Variable
from steelyard.tables.column import Column
from steelyard.tables.derive import derive_frame, needed, shaping
from steelyard.tables.formats.source import Source
from steelyard.tables.household_size import nesting_columns
from steelyard.tables.labels import match
from steelyard.tables.layout import is_total
from steelyard.tables.reader import read_batches, read_table
from steelyard.tables.table import Key, Table, joined
from steelyard.targets.frame_households import HouseholdTally
from steelyard.targets.listing import Listing, add_up
from steelyard.targets.scope import Cause, Scope, remark


class Request(NamedTuple):
    by: Names
    numeric: str | None
    """The column to add up, if not a count."""
    per: Names = ()
    """The columns that identify a household, if those are counted."""
    enclosing: Names = ()
    """Those within which its numbers may start again."""

    @property
    def columns(self) -> Names:
        return tuple(filter(None, (*self.by, self.numeric, *self.per, *self.enclosing)))


class FrameRows:
    """The frame's rows of the surveyed population, in batches with their weights, recoded as the sample is."""

    def __init__(
        self,
        source: Source,
        names: Sequence[str],
        requests: Sequence[Request],
        scope: Scope,
        weight: str | None,
        with_filters: bool = True,
    ) -> None:
        """`names` are the frame's columns, which may differ from the sample's in case."""
        variables, covering = scope.survey.variables, scope.columns(names, with_filters)
        wanted = needed({name for request in requests for name in request.columns} | covering, variables)
        self._applied = shaping(wanted, variables)
        self._sizes = [one for one in self._applied if isinstance(one, HouseholdSize) and not match([one.name], names)]
        wanted.update(name for one in self._sizes for name in nesting_columns(one))
        self._ours = {theirs: name for name, theirs in match(sorted(wanted), names).items()}
        self._source = replace(source, columns={*self._ours, *names[:1], *([weight] if weight else [])})
        self._names, self._weight = names, weight
        self.notes: list[Problem] = []
        self.unsurveyed = _Unsurveyed(scope, covering, with_filters)
        self.rows_with_weight = 0
        """Among all the rows read so far, surveyed or not."""

    def __iter__(self) -> Iterator[tuple[Table, Floats]]:
        # A household's members may stand anywhere in the file, so their number needs all of it at once.
        for batch in [read_table(self._source)] if self._sizes else read_batches(self._source):
            self.notes += batch.notes
            if not len(batch):
                continue
            _check_for_sum(batch[self._names[0]])
            renamed = (replace(batch[theirs], name=name) for theirs, name in self._ours.items() if theirs != name)
            table = _with_sizes(batch.with_columns(*renamed), self._sizes, self._applied)
            weights = _weights(batch, self._weight)
            self.rows_with_weight += int(np.count_nonzero(weights))
            table, weights = self.unsurveyed.without(table, weights)
            if len(table):
                yield derive_frame(table, self._applied), weights


def frame_totals(
    source: Source,
    names: Sequence[str],
    requests: Sequence[Request],
    scope: Scope,
    weight: str | None,
    with_filters: bool = True,
    is_sample: bool = False,
) -> dict[Request, Listing]:
    """Add up all the requests in one pass."""
    sums: dict[Request, dict[Key, float]] = {request: defaultdict(float) for request in requests}
    tallies = {request: HouseholdTally(*request) for request in requests if request.per}
    faults: dict[Request, Problem] = {}
    codes: dict[str, dict[str, str]] = defaultdict(dict)
    rows = FrameRows(source, names, requests, scope, weight, with_filters)
    unsurveyed = rows.unsurveyed
    for table, weights in rows:
        for request in sums.keys() - faults.keys():
            try:
                _add(table, request, weights, sums[request], tallies.get(request))
                for name in request.by:
                    codes[name] |= table[name].categories.aliases
            except Refusal as refused:
                faults[request] = refused.problems[0]
        if len(faults) == len(sums):
            break
    if unsurveyed.was_filtered and not weight and unsurveyed.rows_kept <= len(scope.survey.original):
        # The filter picks the sample out of the frame, and so says nothing of who is in the population.
        return frame_totals(source, names, requests, scope, weight, with_filters=False)
    for request in tallies.keys() - faults.keys():
        try:
            sums[request] = tallies[request].totals()
        except Refusal as refused:
            faults[request] = refused.problems[0]
    origin = f"the {'reference file' if is_sample else 'frame'} {source.file}"
    notes = rows.notes + unsurveyed.remarks(origin)
    return {
        request: Listing(
            request.by,
            request.numeric,
            tuple(own),
            np.array(list(own.values())),
            origin,
            "count",
            codes,
            faults.get(request),
            notes=tuple(notes),
            left_out=unsurveyed.share,
        )
        for request, own in sums.items()
    }


def _with_sizes(table: Table, sizes: Sequence[HouseholdSize], applied: Sequence[Variable]) -> Table:
    """Add the households' sizes before anyone is left out, as the sample's are counted before any filter."""
    for size in sizes:
        derived = derive_frame(table, applied[: applied.index(size) + 1])
        if size.name in derived:
            table = table.with_columns(derived[size.name])
    return table


class _Unsurveyed:
    """Takes the rows that the survey does not cover out of each batch, and keeps count of them."""

    def __init__(self, scope: Scope, columns: Collection[str], with_filters: bool) -> None:
        self._scope, self._columns, self._with_filters = scope, sorted(columns), with_filters
        self._labels: dict[tuple[Cause, str], set[str]] = defaultdict(set)
        self._sizes: dict[tuple[Cause, str], float] = defaultdict(float)
        self._whole, self.rows_kept = 0.0, 0

    @property
    def was_filtered(self) -> bool:
        return any(cause == "filtered" for cause, _ in self._sizes)

    @property
    def share(self) -> float:
        return sum(self._sizes.values()) / (self._whole or 1.0)

    def without(self, table: Table, weights: Floats) -> tuple[Table, Floats]:
        scope, kept = self._scope, np.ones(len(table), dtype=np.bool_)
        self._whole += float(weights.sum())
        if names := [name for name in self._columns if name in table and name in scope.survey.table]:
            derived = scope.with_derived(table)
            found = [one for name in names for one in scope.children(table[name])]
            found += [*scope.decided(derived), *(scope.filtered(derived) if self._with_filters else ())]
            for cause, name, labels, rows in found:
                self._labels[cause, name].update(labels)
                self._sizes[cause, name] += float(weights[rows & kept].sum())
                kept &= ~rows
        self.rows_kept += int(kept.sum())
        return (table, weights) if kept.all() else (table.take(np.flatnonzero(kept)), weights[kept])

    def remarks(self, origin: str) -> list[Problem]:
        sizes = self._sizes.items()
        return [remark(*key, self._labels[key], size / self._whole, origin) for key, size in sizes if size]


def _check_for_sum(first: Column) -> None:
    """Refuse a frame that ends in a sum line, which would pass for a row and double each total."""
    last = len(first) - 1
    if is_total(first.text(last)) and first.text(last) not in map(first.text, range(last)):
        message = f"{first.name} is {first.text(last)} in {first.origin.place([last])}, which looks like a sum line."
        raise refusal("sum-in-frame", f"{message} Remove that row.", ("population", "frame"))


def _weights(batch: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(batch))
    weights = batch[name].numbers
    if (wrong := np.flatnonzero(~(weights >= 0))).size:
        message = f"{name}, the weight, is blank or negative in {batch.origin.place(wrong)}. Correct it."
        raise refusal("invalid-frame-weight", message, ("population", "frame_weight"))
    return weights


def _add(table: Table, request: Request, weights: Floats, sums: dict[Key, float], tally: HouseholdTally | None) -> None:
    by, numeric = request.by, request.numeric
    values: Floats = np.ones(len(table))
    if numeric:
        values = table[numeric].numbers
        if (blank := np.flatnonzero(np.isnan(values) & (weights > 0))).size:
            zero = Blanks(name=numeric, rule="merge", into="0")
            raise refusal(
                "blank-in-frame",
                f"{numeric} is blank in {table.origin.place(blank)}, so its total is not known. Fill it in, type the "
                "total, or count blanks as 0.",
                fixes=[setting("Count blanks as 0", ("variables", APPEND), zero)],
                subject=numeric,
            )
    if tally:
        tally.add(table, weights)
    for key, value in add_up(table, by, weights * np.nan_to_num(values)).items():
        sums[key] += value
    if len(sums) > limits.CATEGORIES:
        message = f"{joined(by)} has over {limits.CATEGORIES:,} categories in {table.origin.file}."
        raise refusal("too-many-categories", f"{message} Choose another column, or band it.")
