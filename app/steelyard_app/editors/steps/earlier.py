"""A column as a variable or a filter meets it, before they change its categories and counts."""

from collections.abc import Hashable, Sequence
from functools import partial

from steelyard.problems import Address
from steelyard.progress import Progress
from steelyard.project.data import Join, Variable
from steelyard.tables.derive import derive_sample, shaping
from steelyard.tables.rows import join
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.table import Table
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench


class EarlierColumn:
    """One that is not simply in the sample's file is rebuilt on the worker, and the page refreshes after that."""

    def __init__(self, bench: Workbench, sample: Address = ("sample",)) -> None:
        self._bench, self._sample = bench, sample
        self._asked: Hashable = None
        self._found: ColumnSummary | None = None

    def summary(self, name: str, variables: tuple[Variable, ...]) -> ColumnSummary | None:
        """After the joins and these variables, without filters. None while it is not known."""
        outcome = self._bench.result
        sample = self._sample if self._bench.value((*self._sample, "path")) else ("sample",)
        own = outcome.file_columns.get((*sample, "path"), {})
        if not name or (name in own and not shaping([name], variables)):
            return own.get(name)
        read = outcome.analysis.inputs.get((*sample, "path"))
        if read and not self._bench.stale:
            links = tuple(
                (other.table, link)
                for position, link in enumerate(self._bench.value((*sample, "joins")))
                if (other := outcome.analysis.inputs.get((*sample, "joins", position, "path")))
            )
            asked = (name, read, links, *(variable.model_dump_json() for variable in variables))
            if asked != self._asked:
                self._asked = asked
                work = partial(_rebuild, name, read.table, links, variables)
                self._bench.worker.submit(Job("Counting", work, self._accept, lambda _: self._accept(None)))
        return self._found if self._found and self._found.name == name else None

    def _accept(self, found: ColumnSummary | None) -> None:
        self._found = found


def _rebuild(
    name: str, table: Table, links: Sequence[tuple[Table, Join]], variables: Sequence[Variable], progress: Progress
) -> ColumnSummary | None:
    for other, link in links:
        table = join(table, other, link)
    column = derive_sample(table, variables)[0][name]
    return summarise(Table({name: column}, table.origin), progress)[name]
