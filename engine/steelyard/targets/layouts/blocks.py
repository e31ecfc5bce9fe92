"""Mapping a totals file: from its raw cells to blocks of targets, with every figure accounted for."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.data import Population
from steelyard.tables.worksheet import Workbook
from steelyard.targets.corrections import placed_corrections
from steelyard.targets.layouts.alternatives import Answers, Chooser
from steelyard.targets.layouts.answers import corrected_labels, find_labels, which_variable
from steelyard.targets.layouts.builder import Builder
from steelyard.targets.layouts.checks import holes, missing_range, unmatched_tables
from steelyard.targets.layouts.compounds import split_labels
from steelyard.targets.layouts.figures import Kind, Numbers
from steelyard.targets.layouts.gathering import Gatherer, place_labels
from steelyard.targets.layouts.headed import Headed, corner_texts, counted_by, means_all_households, sorted_by_headings
from steelyard.targets.layouts.labels import PLACE, SHEET, Group, Labelled, label_panels
from steelyard.targets.layouts.long_form import read_long_form
from steelyard.targets.layouts.panels import find_panels
from steelyard.targets.layouts.precision import Precision
from steelyard.targets.layouts.records import FigureBlock, Ledger
from steelyard.targets.layouts.variables import read_variables
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.mapping import Cell, Fate


@dataclass(eq=False)
class Found:
    blocks: list[FigureBlock]
    ledger: Ledger
    tables: list[Labelled]
    answers: Answers
    respelled: dict[str, list[tuple[str, str]]]
    """For each variable, the file's labels that were read as the sample's other spelling."""
    doubts: list[tuple[list[str], Problem]]
    """Questions about labels that fit these variables."""
    problems: list[Problem]
    """Errors in the analyst's answers."""
    precision: dict[Cell, Precision]


def find_blocks(book: Workbook, known: Vocabulary, spec: Population, progress: Progress) -> Found:
    if (long_form := read_long_form(book, known, spec)) is None:
        return search_for_blocks(book, known, spec, progress)
    table, gathered = long_form
    answers, ledger = Answers(), Ledger()
    builder = Builder(book, Numbers(book), known, gathered.known, Chooser(book, answers, ledger), ledger)
    return Found(builder.build(gathered.figures, progress), ledger, [table], answers, defaultdict(list), [], [], {})


def search_for_blocks(book: Workbook, known: Vocabulary, spec: Population, progress: Progress) -> Found:
    """Find the blocks of a file in any layout."""
    problems: list[Problem] = []
    corrections = placed_corrections(book, spec.corrections, known.sample, problems)
    numbers, ledger = Numbers(book), Ledger()
    kinds = [numbers.kinds(sheet) for sheet in book.sheets]
    stem, sheet_names = Path(book.file).stem, dict[int, Group]()
    titles = split_labels((sheet.name or stem for sheet in book.sheets), known)
    tables: list[Labelled] = []
    for position, sheet in enumerate(book.sheets):
        progress.report(f"Looking for targets in {book.file}", position / len(book.sheets))
        _skip_titles(kinds[position], position, spec.totals_reading.header_row, ledger)
        named = [area for at, area, variable in corrections if at == position and variable]
        panels = find_panels(sheet, kinds[position], known, named)
        parts = (
            titles[sheet.name or stem] if panels and (len(book.sheets) > 1 or known.named(sheet.name or stem)) else ()
        )
        name = tuple(sheet_names.setdefault(k, Group((SHEET, k), 0)).label(text) for k, (_, text) in enumerate(parts))
        if len(name) > 1:  # so that it can also be chosen by its whole name
            name += (sheet_names.setdefault(-1, Group((PLACE, 2), 0)).label(sheet.name),)
        tables += label_panels(position, sheet, panels, known, name)
    typed = (
        book.sheets[table.sheet].text(row, column)
        for table in tables
        for row in table.panel.rows
        for column in table.panel.figures
        if (row, column) not in book.sheets[table.sheet].numbers
    )
    numbers.settle_decimal(typed, spec.totals_reading.decimal)
    places = [place_labels(book, table) for table in tables]
    groups = list(dict.fromkeys(g for table in tables for g in (*(a.group for a in table.around), *table.groups)))
    every = [*groups, *(label.group for whole, columns in places for label in (whole, columns[0]))]
    chosen = find_labels(every, spec.choose, "choose", book, problems)
    added = find_labels(groups, spec.add_up, "add_up", book, problems)
    reading = read_variables(groups, known, corrected_labels(tables, corrections), chosen)
    for label, category in list(reading.categories.items()) if known.has_households else ():
        if not category.is_known and means_all_households(label.text):
            del reading.categories[label]
    cells = {
        is_named: {
            (at, *cell)
            for at, area, one in corrections
            if bool(one) == is_named
            for cell in book.sheets[at].filled(area)
        }
        for is_named in (True, False)
    }
    gatherer = Gatherer(book, numbers, reading, known, ledger)
    for table, own in zip(tables, places, strict=True):
        progress.check()
        gatherer.gather(table, kinds[table.sheet], own, cells[False])
    gatherer.release_strangers()
    answers = Answers(chosen, added, cells[True])
    builder = Builder(book, numbers, known, gatherer.found.known, Chooser(book, answers, ledger), ledger)
    corners = {whole.text: corner_texts(table) for table, (whole, _) in zip(tables, places, strict=True)}
    blocks: list[FigureBlock] = []
    for headed, figures in sorted_by_headings(gatherer.found.figures, known, corners).items():
        blocks += [_marked(block, headed, known, corners) for block in builder.build(figures, progress)]
    blocks.sort(key=lambda block: min(figure.cells[0] for figure in block.figures))
    for block in blocks:
        block.notes += holes(block, gatherer.found.holes[block.subject], book)
        block.question = block.question or missing_range(block, gatherer.found.holes[block.subject], known, book)
    problems += unmatched_tables(book, ledger, gatherer.found.figures[(), None], blocks)
    respelled: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for label, category in reading.categories.items():
        if category.is_known and label.text != category.label and category.label in known.categories(category.variable):
            respelled[category.variable].append((label.text, category.label))
    doubts = [(names, which_variable(book, group, names)) for group, names in reading.doubts if group.cells]
    return Found(blocks, ledger, tables, answers, respelled, doubts, problems, gatherer.found.precision)


def _marked(block: FigureBlock, headed: Headed, known: Vocabulary, corners: dict[str, list[str]]) -> FigureBlock:
    if headed.is_of_households:
        block.counts = "households"
    elif known.has_households and any(counted_by(figure, corners) for figure in block.figures):
        block.counts = "persons"
    if headed.is_mean:
        block.is_mean = True
        block.notes = [one for one in block.notes if one.code != "wrong-total-row"]
    return block


def _skip_titles(kinds: list[list[Kind]], sheet: int, header_row: int | None, ledger: Ledger) -> None:
    for row, cells in enumerate(kinds[: (header_row or 1) - 1]):
        above = ((sheet, row, column) for column, kind in enumerate(cells) if kind == Kind.NUMBER)
        ledger.fates.update(dict.fromkeys(above, Fate("left-out", "It stands above the header row that you set.")))
        cells[:] = [Kind.TEXT if kind else kind for kind in cells]
