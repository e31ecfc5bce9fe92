"""A totals file, understood: its listings, and the mapping that shows where each came from."""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from steelyard import limits
from steelyard.problems import Problem, note, warning
from steelyard.progress import Progress
from steelyard.project.data import Population
from steelyard.tables.column import categorise_together
from steelyard.tables.table import Key, Table
from steelyard.tables.worksheet import Area, Position, Workbook
from steelyard.targets.counted_tables import with_units_inferred
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.blocks import Found, find_blocks
from steelyard.targets.layouts.labels import TOP
from steelyard.targets.layouts.options import are_proportional
from steelyard.targets.layouts.precision import Precision
from steelyard.targets.layouts.records import FigureBlock, panel_name
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.listing import Listing
from steelyard.targets.mapping import Cell, Fate, TargetBlock, TargetMap
from steelyard.targets.margin import Unit
from steelyard.words import listed, quoted

WHERE = ("population", "totals")


@dataclass(frozen=True, eq=False)
class TotalsFile:
    mapping: TargetMap
    listings: tuple[Listing, ...] = ()
    places: dict[Listing, str] = field(default_factory=dict)
    """The range of each listing's first table, by which it can be chosen."""
    chosen: frozenset[Listing] = frozenset()
    """Those that stand under a label which the analyst chose. They go before the others."""
    doubts: dict[str, Problem] = field(default_factory=dict)
    """For a variable that some labels may belong to, the question whether they do."""
    problems: tuple[Problem, ...] = ()
    precision: dict[Cell, Precision] = field(default_factory=dict)
    """For the figures that have a standard error or a margin of error beside them."""


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Mapping makes many small objects that all stay, and the collector would look them over again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def map_totals(book: Workbook, known: Vocabulary, spec: Population, progress: Progress) -> TotalsFile:
    categorise_together(known.sample[name] for name in known.used if name in known.sample)
    found = find_blocks(book, known, spec, progress)
    listings = tuple(
        _listing(block, found, book).noting(*_like_sample(block, known.sample, book)) for block in found.blocks
    )
    if known.has_households:
        listings = tuple(with_units_inferred(listings, known, spec.size))
    fates, blocks = dict(found.ledger.fates), []
    for position, (block, listing) in enumerate(zip(found.blocks, listings, strict=True)):
        by_sheet: dict[int, list[Position]] = defaultdict(list)
        for figure in block.figures:
            fate = Fate("spare", "", position, figure.key)
            if block.question:
                fate = fate._replace(kind="question", reason="It waits for your answer.")
            for cell in figure.cells:
                fates[cell] = fate
                by_sheet[cell[0]].append(cell[1:])
        areas = {sheet: Area.around(cells) for sheet, cells in by_sheet.items()}
        unit: Unit = "mean" if block.is_mean else "percent" if listing.may_be_shares else "count"
        within = () if block.question else listing.shares_within or ()
        blocks.append(
            TargetBlock(block.name, *block.subject, unit, areas, block.question, within, listing.is_of_households)
        )
    problems = [*book.notes, *found.problems]
    if not blocks:
        message = (
            f"No labels in {book.file} were recognised as the sample's categories. Select a table on the Targets "
            "page and name its variable, or head its categories with the variable's name."
        )
        problems.append(note("no-targets-found", message, WHERE))
    served = {name for listing in listings for name in listing.variables}
    open_doubts = [(names, question) for names, question in found.doubts if not served.issuperset(names)]
    mapping = TargetMap(book, tuple(blocks), fates, _label_cells(found, fates), tuple(one for _, one in open_doubts))
    first = {listing: block.figures[0] for block, listing in zip(found.blocks, listings, strict=True)}
    return TotalsFile(
        mapping,
        listings,
        {listing: panel_name(figure) for listing, figure in first.items()},
        frozenset(
            one for one, figure in first.items() if any(label in found.answers.chosen for label in figure.context)
        ),
        {name: question for names, question in reversed(open_doubts) for name in names},
        tuple(problems),
        found.precision,
    )


def _listing(block: FigureBlock, found: Found, book: Workbook) -> Listing:
    (names, numeric), figures = block.subject, block.figures
    sheets = dict.fromkeys(book.sheets[figure.cells[0][0]].name for figure in figures)
    origin = f"{book.file} (sheet {next(iter(sheets))})" if len(sheets) == 1 and len(book.names) > 1 else book.file
    keys = tuple(figure.key for figure in figures)
    are_percent = all(figure.is_percent or not figure.value for figure in figures) and figures[0].is_percent
    labels = {label for key in keys for label in key}
    return Listing(
        names,
        numeric,
        keys,
        np.nan_to_num([figure.value for figure in figures]),
        origin,
        "mean" if block.is_mean else "percent" if are_percent else None,
        fault=block.question,
        counts=block.counts,
        notes=(*block.notes, *_remarks(block, found, origin)),
        cells=tuple(figure.cells for figure in figures),
        respelled=tuple(dict.fromkeys(pair for name in names for pair in found.respelled[name] if pair[1] in labels)),
    )


def _remarks(block: FigureBlock, found: Found, origin: str) -> list[Problem]:
    remarks = []
    first, last = block.figures[0], block.figures[-1]
    shared = [label for label in first.context if label in last.context]
    if passed := [label.text for label in shared if label.text in found.answers.passed_over]:
        message = f"{origin} has {block.name} only under {quoted(passed[0])}, which you did not choose. It was used."
        remarks.append(warning("not-the-chosen", message))
    scaled = [label.text for label in shared if lexicon.is_in_thousands(label.text)]
    if scaled and not first.is_percent:
        message = (
            f"{origin} says {quoted(scaled[0])}. Its figures were used as they stand, so the weights and totals are "
            "in thousands too. To count persons, add a step that scales the weights."
        )
        remarks.append(warning("in-thousands", message))
    if taken := [quoted(label.text) for label in shared if label in found.answers.taken]:
        message = f"Of the figures for {block.name} in {origin}, those under {listed(taken, 4)} were used."
        remarks.append(Problem("figures-taken", message, severity="note", subject=listed(taken, 4)))
    return remarks


def _like_sample(block: FigureBlock, sample: Table, book: Workbook) -> list[Problem]:
    """Figures that only describe the sample leave every weight as it is."""
    names, numeric = block.subject
    if numeric or block.question or len(names) != 1 or not 2 < len(block.figures) < 100:
        return []
    if len(sample[names[0]].distinct[1]) > limits.CATEGORIES:
        return []
    categories = sample[names[0]].categories
    values = block.values
    if values.keys() != {(label,) for label in categories.labels}:
        return []
    counts: dict[Key, float] = {
        (label,): float(count) for label, count in zip(categories.labels, categories.counts, strict=False)
    }
    if len(set(counts.values())) < 3 or not are_proportional(values, counts):
        return []
    message = f"The figures for {block.name} in {book.file} are the sample's own. Check that they are targets."
    return [warning("targets-like-sample", message)]


def _label_cells(found: Found, fates: dict[Cell, Fate]) -> dict[Cell, int]:
    """The cells that label a block's rows and columns."""
    cells: dict[Cell, int] = {}
    for table in found.tables:
        sheet, panel = table.sheet, table.panel
        headers = {
            label.text: cell
            for g in table.groups
            for label, cell in zip(g.labels.values(), g.cells, strict=False)
            if g.slot[0] == TOP
        }
        first = panel.span[0]
        for row in panel.rows:
            for column, labels in zip(panel.figures, table.columns, strict=True):
                if (fate := fates.get((sheet, row, column))) and fate.block is not None:
                    if (sheet, row, first) not in cells:
                        for side in panel.side:
                            cells[sheet, row, side] = fate.block
                    for label in labels:
                        cells[sheet, headers[label.text][0], column] = fate.block
    return cells
