"""The mapping from a totals file's cells to variables and categories, which accounts for every figure."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from steelyard.problems import Problem
from steelyard.project.base import Names
from steelyard.tables.table import Key
from steelyard.tables.worksheet import Area, Workbook

Cell = tuple[int, int, int]
"""A sheet's position in its workbook, a row and a column."""

FateKind = Literal["used", "spare", "sum", "left-out", "question"]
"""A spare figure is a sound target that no term asks for. A question waits for the analyst's answer."""


class Fate(NamedTuple):
    """What became of one figure."""

    kind: FateKind
    reason: str = ""
    """A sentence, for a figure that is not a target."""
    block: int | None = None
    """A position in `TargetMap.blocks`."""
    category: Key = ()
    """A label for each of the block's variables."""


@dataclass(frozen=True, eq=False)
class TargetBlock:
    """The figures for one variable, crossing or numeric total, wherever in the file they stand."""

    name: str
    by: Names
    numeric: str | None
    unit: Literal["count", "percent", "mean"]
    areas: Mapping[int, Area]
    """By sheet, the rectangle around its figures."""
    question: Problem | None = None
    """What must be settled before it can be used. Its fixes are the answers."""
    within: Names = ()
    """For percentages, the variables in each of whose categories they add up to 100."""
    is_of_households: bool = False


@dataclass(frozen=True, eq=False)
class TargetMap:
    book: Workbook
    blocks: tuple[TargetBlock, ...] = ()
    fates: Mapping[Cell, Fate] = field(default_factory=dict)
    """Of every figure, before any term asks for it. Read them through `fate`."""
    labels: Mapping[Cell, int] = field(default_factory=dict)
    """The cells that hold a block's categories, and that block."""
    doubts: tuple[Problem, ...] = ()
    """Questions about labels that could belong to more than one variable. Their fixes are the answers."""
    used: frozenset[Cell] = frozenset()
    unsurveyed: Mapping[Cell, str] = field(default_factory=dict)
    """Figures that the terms left out, such as children, each with the reason."""

    def fate(self, cell: Cell) -> Fate | None:
        """None for a cell that holds no figure."""
        fate = self.fates.get(cell)
        if fate is None or fate.kind != "spare":
            return fate
        if cell in self.used:
            return fate._replace(kind="used")
        return fate._replace(kind="left-out", reason=self.unsurveyed[cell]) if cell in self.unsurveyed else fate

    def tally(self) -> Counter[tuple[FateKind, str]]:
        """How many figures there are of each kind and reason."""
        return Counter((fate.kind, fate.reason) for fate in map(self.fate, self.fates) if fate)

    def reference(self, cells: Iterable[Cell]) -> str:
        return reference(self.book, cells)


def reference(book: Workbook, cells: Iterable[Cell], most: int = 6) -> str:
    """The cells as a spreadsheet names them, such as "Adults!B4:B7, D4"."""
    by_sheet: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for sheet, row, column in cells:
        by_sheet[sheet].add((row, column))
    names = []
    for sheet, positions in sorted(by_sheet.items()):
        first, *others = map(str, _rectangles(positions))
        names += [f"{book.sheets[sheet].name}!{first}" if len(book.names) > 1 else first, *others]
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} … {names[-1]} ({sum(map(len, by_sheet.values())):,} cells)"
    return ", ".join(names)


def _rectangles(positions: set[tuple[int, int]]) -> list[Area]:
    """Runs down each column, joined where they stand side by side."""
    runs: list[Area] = []
    for column, row in sorted((column, row) for row, column in positions):
        if runs and (runs[-1].left, runs[-1].bottom + 1) == (column, row):
            runs[-1] = runs[-1]._replace(bottom=row)
        else:
            runs.append(Area(row, column, row, column))
    joined: list[Area] = []
    for run in sorted(runs, key=lambda run: (run.top, run.bottom, run.left)):
        if joined and (joined[-1].top, joined[-1].bottom, joined[-1].right + 1) == (run.top, run.bottom, run.left):
            joined[-1] = joined[-1]._replace(right=run.right)
        else:
            joined.append(run)
    return joined
