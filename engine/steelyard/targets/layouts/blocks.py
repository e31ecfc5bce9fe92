"""Mapping a totals file: from its raw cells to blocks of targets, with every figure accounted for."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from steelyard.problems import Problem, warning
from steelyard.progress import Progress
from steelyard.project.data import Population
from steelyard.tables.ranges import ranges_of
from steelyard.tables.table import Key, joined
from steelyard.tables.worksheet import Workbook
from steelyard.targets.corrections import placed_corrections
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.alternatives import Answers, Chooser, are_proportional
from steelyard.targets.layouts.answers import corrected_labels, find_labels, which_variable
from steelyard.targets.layouts.compounds import split_labels
from steelyard.targets.layouts.figures import Kind, Numbers
from steelyard.targets.layouts.gathering import Gatherer, Subject, place_labels
from steelyard.targets.layouts.labels import PLACE, SHEET, SIDE, Group, Labelled, label_panels
from steelyard.targets.layouts.panels import find_panels
from steelyard.targets.layouts.records import ROUNDING, Figure, Ledger, adds_up, is_whole_share, last_digit
from steelyard.targets.layouts.sums import Sums, without_overlaps, without_sums
from steelyard.targets.layouts.variables import read_variables
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.mapping import Cell, Fate, reference
from steelyard.words import listed, number, quoted

_OLDEST = 130
NO_VARIABLE = "Its labels are not the categories of a variable in the sample."


@dataclass(eq=False)
class Block:
    subject: Subject
    figures: list[Figure]
    question: Problem | None = None
    notes: list[Problem] = field(default_factory=list)

    @property
    def name(self) -> str:
        return name_of(self.subject)

    @property
    def values(self) -> dict[Key, float]:
        return {figure.key: figure.value for figure in self.figures}


@dataclass(eq=False)
class Found:
    blocks: list[Block]
    ledger: Ledger
    tables: list[Labelled]
    answers: Answers
    respelled: dict[str, list[tuple[str, str]]]
    """For each variable, the file's labels that were read as the sample's other spelling."""
    doubts: list[tuple[list[str], Problem]]
    """Questions about labels that fit these variables."""
    problems: list[Problem]
    """Errors in the analyst's answers."""


def name_of(subject: Subject) -> str:
    names, numeric = subject
    if numeric:
        return f"{numeric} by {joined(names)}" if names else numeric
    return joined(names) or "population size"


def find_blocks(book: Workbook, known: Vocabulary, spec: Population, progress: Progress) -> Found:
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
    builder = _Builder(book, numbers, known, gatherer.found.known, Chooser(book, answers, ledger), ledger)
    blocks = builder.build(gatherer.found.figures, progress)
    for block in blocks:
        block.notes += _holes(block, gatherer.found.holes[block.subject], book)
    respelled: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for label, category in reading.categories.items():
        if category.is_known and label.text != category.label and category.label in known.categories(category.variable):
            respelled[category.variable].append((label.text, category.label))
    doubts = [(names, which_variable(book, group, names)) for group, names in reading.doubts if group.cells]
    return Found(blocks, ledger, tables, answers, respelled, doubts, problems)


def _holes(block: Block, empty: Sequence[tuple[Key, Cell]], book: Workbook) -> list[Problem]:
    """Warn of a crossing's cells that have no figure, since a sum over them is too small."""
    values = block.values
    labels = [set(_labels(block.figures, position)) for position in range(len(block.subject[0]))]
    holes = {
        key: cell
        for key, cell in empty
        if key not in values and all(label in own for label, own in zip(key, labels, strict=True))
    }
    if block.question or not holes:
        return []
    message = (
        f"{book.file} has no figure for {block.name} {listed(quoted(joined(key)) for key in holes)}, in "
        f"{reference(book, holes.values())}. Wherever figures are added up, that counts as 0."
    )
    return [warning("no-figure", message)]


def _skip_titles(kinds: list[list[Kind]], sheet: int, header_row: int | None, ledger: Ledger) -> None:
    for row, cells in enumerate(kinds[: (header_row or 1) - 1]):
        above = ((sheet, row, column) for column, kind in enumerate(cells) if kind == Kind.NUMBER)
        ledger.fates.update(dict.fromkeys(above, Fate("left-out", "It stands above the header row that you set.")))
        cells[:] = [Kind.TEXT if kind else kind for kind in cells]


class _Builder:
    def __init__(
        self,
        book: Workbook,
        numbers: Numbers,
        known: Vocabulary,
        labels: dict[str, set[str]],
        chooser: Chooser,
        ledger: Ledger,
    ) -> None:
        self._book, self._numbers, self._known, self._labels = book, numbers, known, labels
        self._chooser, self._ledger = chooser, ledger

    def build(self, gathered: dict[Subject, list[Figure]], progress: Progress) -> list[Block]:
        """From the finest blocks to the coarsest, since the totals of one may be the targets of another."""
        blocks: list[Block] = []
        spare: dict[Subject, list[Figure]] = defaultdict(list)
        for size in range(max((len(names) for names, _ in gathered), default=0), -1, -1):
            for subject in dict.fromkeys(one for one in (*gathered, *spare) if len(one[0]) == size):
                progress.check()
                figures = gathered.get(subject, [])
                if subject == ((), None):
                    figures = self._sizes([*figures, *spare[subject]], blocks)
                elif figures:
                    self._ledger.enter(spare[subject], "left-out", f"{name_of(subject)} has a table of its own.")
                else:
                    figures = spare[subject]
                block = self._block(subject, figures, spare)
                if block.figures and not self._follows_from(block, blocks):
                    blocks.append(block)
        return sorted(blocks, key=lambda block: min(figure.cells[0] for figure in block.figures))

    def _block(self, subject: Subject, figures: list[Figure], spare: dict[Subject, list[Figure]]) -> Block:
        names, numeric = subject
        block = Block(subject, *self._chooser.settle(figures, name_of(subject)))
        if block.question:
            return block
        for position, name in enumerate(names):
            if scale := self._known.scale(name):
                labels = [label for label in _labels(block.figures, position) if label in self._labels[name]]
                found = without_overlaps(block.figures, position, scale, labels, self._ledger)
                if rivals := _from_other_tables(found, block.figures):
                    figures, question = self._chooser.between(*rivals)
                    return Block(subject, figures, question) if question else self._block(subject, figures, spare)
                if found.entangled:
                    return Block(subject, block.figures, self._overlap(found.entangled[0], name_of(subject)))
                if twins := next(([total, *parts] for total, parts in found.wrong if len(parts) == 1), None):
                    return Block(subject, block.figures, self._chooser.repeated(twins, name_of(subject)))
                self._take(block, found)
        for position, name in enumerate(names):
            is_complete = self._is_complete(name, _labels(block.figures, position))
            found = without_sums(block.figures, position, self._no_sums(name), is_complete, self._ledger)
            spare[names[:position] + names[position + 1 :], numeric] += found.coarser
            self._take(block, found)
        if unread := next((figure for figure in block.figures if math.isnan(figure.value)), None):
            sheet, row, column = unread.cells[0]
            place = f"cell {reference(self._book, unread.cells)} (row {row + 1}) of {self._book.file}"
            block.question = self._numbers.fault(self._book.sheets[sheet].text(row, column), place)
        return block

    def _overlap(self, figure: Figure, name: str) -> Problem:
        message = (
            f"{name} {quoted(joined(figure.key))}, in cell {reference(self._book, figure.cells)} of {self._book.file}, "
            "overlaps another range only in part. Correct its label, or leave one of them out."
        )
        return Problem("overlapping-ranges", message)

    def _no_sums(self, name: str) -> set[str]:
        """A number that the sample lacks may be the code of a sum, such as 0 for both sexes or 999 for all ages."""
        scale, categories = self._known.scale(name), self._known.categories(name)
        if scale is None:
            return self._labels[name]
        codes = {label for label in self._labels[name] if label.isdigit() and label not in categories}
        if scale.is_age:
            codes = {label for label in codes if int(label) > _OLDEST}
        return self._labels[name] - (set() if scale.is_measurement and not scale.is_age else codes)

    def _take(self, block: Block, found: Sums) -> None:
        block.figures = found.figures
        wrong = [(total, sum(part.value for part in parts)) for total, parts in found.wrong]
        for total, parts in wrong:
            self._ledger.enter([total], "left-out", f"A sum, but its parts add up to {number(parts, 7)}.")
        for total, parts in [one for one in wrong if math.isfinite(one[0].value + one[1])][:1]:
            message = (
                f"In {self._book.file}, the sum of {block.name} in cell {reference(self._book, total.cells)} says "
                f"{number(total.value, 7)}, but the categories add up to {number(parts, 7)}. The categories were "
                "used; check for a typing error or a missing one."
            )
            block.notes.append(warning("wrong-total-row", message))

    def _is_complete(self, name: str, labels: Collection[str]) -> bool:
        """Whether every category of the sample is among these labels."""
        if scale := self._known.scale(name):
            ranges = ranges_of(label for label in labels if label in self._labels[name]).values()
            if scale.values:
                return any(one.high >= scale.values.high for one in ranges) or not scale.is_age
            return all(any(one.meets(band) for one in ranges) for band in scale.bands.values())
        return set(self._known.sample[name].categories.labels) <= set(labels)

    def _follows_from(self, block: Block, finer: Sequence[Block]) -> bool:
        """Whether a block only adds up a finer one. The finer is then used, since children can be left out of it."""
        (names, numeric), ours = block.subject, block.values
        for other in () if block.question else finer:
            theirs = other.subject[0]
            if other.question or other.subject[1] != numeric or not set(names) < set(theirs):
                continue
            parts: dict[Key, list[float]] = defaultdict(list)
            positions = [theirs.index(name) for name in names]
            for figure in other.figures:
                parts[tuple(figure.key[i] for i in positions)].append(figure.value)
            is_whole = all(
                self._is_complete(name, _labels(other.figures, i)) for i, name in enumerate(theirs) if name not in names
            )
            if parts.keys() != ours.keys() or not is_whole or all(is_whole_share(sum(own)) for own in parts.values()):
                continue
            digit = last_digit(ours.values())
            if all(adds_up(ours[key], own, digit) for key, own in parts.items()):
                self._ledger.enter(block.figures, "sum", f"A sum of the figures for {other.name}, which add up to it.")
                return True
            if all(f.is_percent for f in block.figures) and are_proportional(
                ours, {k: sum(v) for k, v in parts.items()}
            ):
                self._ledger.enter(block.figures, "left-out", f"The same as the counts for {other.name}, in percent.")
                return True
        return False

    def _sizes(self, figures: list[Figure], blocks: Sequence[Block]) -> list[Figure]:
        """Of the figures that have no category, those that state the population's size."""
        sums = [sum(figure.value for figure in block.figures) for block in blocks if not block.question]
        sizes, unknown = [], set()
        for figure in figures:
            texts = [label.text for label in figure.context if label.group.slot[0] == SIDE]
            is_size = all(lexicon.is_sum(text) or lexicon.is_only(text, lexicon.TARGET) for text in texts)
            if (is_size or len(texts) == 1) and any(adds_up(figure.value, [s], 0, ROUNDING / 10) for s in sums):
                self._ledger.enter([figure], "sum", "A sum of other figures, which add up to it.")
            elif is_size and not figure.is_percent and not is_whole_share(figure.value):
                sizes.append(figure)
            else:
                self._ledger.enter([figure], "left-out", NO_VARIABLE)
                unknown.add(panel_name(figure))
        kept = [figure for figure in sizes if panel_name(figure) not in unknown]
        if len({figure.value for figure in kept}) > 1:
            kept = []
        self._ledger.enter(sizes, "left-out", NO_VARIABLE)
        return kept


def _labels(figures: Iterable[Figure], position: int) -> list[str]:
    return list(dict.fromkeys(figure.key[position] for figure in figures))


def panel_name(figure: Figure) -> str:
    return next(label.text for label in figure.context if label.group.slot == (PLACE, 0))


def _from_other_tables(found: Sums, figures: list[Figure]) -> tuple[list[Figure], list[Figure]] | None:
    """Ranges that disagree with those of another table are no slip in a sum, but a second set of targets."""
    for total, parts in found.wrong:
        if (panel := panel_name(total)) != panel_name(parts[0]):
            return [f for f in figures if panel_name(f) == panel], [f for f in figures if panel_name(f) != panel]
    return None
