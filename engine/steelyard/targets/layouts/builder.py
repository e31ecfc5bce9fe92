"""From gathered figures to blocks that have one figure for each category, and no sums."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from steelyard.problems import Problem, warning
from steelyard.progress import Progress
from steelyard.tables.ranges import ranges_of
from steelyard.tables.table import Key, joined
from steelyard.tables.worksheet import Workbook
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.alternatives import Chooser
from steelyard.targets.layouts.figures import Numbers
from steelyard.targets.layouts.labels import SIDE
from steelyard.targets.layouts.options import are_proportional
from steelyard.targets.layouts.records import (
    NO_VARIABLE,
    ROUNDING,
    Figure,
    FigureBlock,
    Ledger,
    Subject,
    adds_up,
    is_whole_share,
    labels_at,
    last_digit,
    name_of,
    panel_name,
)
from steelyard.targets.layouts.sums import Sums, without_overlaps, without_sums
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.mapping import reference
from steelyard.targets.scales import OLDEST
from steelyard.words import number, quoted


class Builder:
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

    def build(self, gathered: dict[Subject, list[Figure]], progress: Progress) -> list[FigureBlock]:
        """From the finest blocks to the coarsest, since the totals of one may be the targets of another."""
        blocks: list[FigureBlock] = []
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

    def _block(self, subject: Subject, figures: list[Figure], spare: dict[Subject, list[Figure]]) -> FigureBlock:
        names, numeric = subject
        block = FigureBlock(subject, *self._chooser.settle(figures, name_of(subject)))
        if block.question:
            return block
        for position, name in enumerate(names):
            if scale := self._known.scale(name):
                labels = [label for label in labels_at(block.figures, position) if label in self._labels[name]]
                found = without_overlaps(block.figures, position, scale, labels, self._ledger)
                if rivals := _from_other_tables(found, block.figures):
                    figures, question = self._chooser.between(*rivals)
                    return FigureBlock(subject, figures, question) if question else self._block(subject, figures, spare)
                if found.entangled:
                    return FigureBlock(subject, block.figures, self._overlap(found.entangled[0], name_of(subject)))
                if twins := next(([total, *parts] for total, parts in found.wrong if len(parts) == 1), None):
                    return FigureBlock(subject, block.figures, self._chooser.repeated(twins, name_of(subject)))
                self._take(block, found)
        for position, name in enumerate(names):
            is_complete = self._is_complete(name, labels_at(block.figures, position))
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
            codes = {label for label in codes if int(label) > OLDEST}
        return self._labels[name] - (set() if scale.is_measurement and not scale.is_age else codes)

    def _take(self, block: FigureBlock, found: Sums) -> None:
        block.figures = found.figures
        for total in found.by_chance[:1]:
            message = (
                f"{quoted(joined(total.key))} in {self._book.file} is no category of the sample, and other figures for "
                f"{block.name} add up to it, so it was taken for their sum. If it is a part of the population, it is "
                "not counted."
            )
            block.notes.append(warning("taken-as-sum", message))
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

    def _follows_from(self, block: FigureBlock, finer: Sequence[FigureBlock]) -> bool:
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
                self._is_complete(name, labels_at(other.figures, i))
                for i, name in enumerate(theirs)
                if name not in names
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

    def _sizes(self, figures: list[Figure], blocks: Sequence[FigureBlock]) -> list[Figure]:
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


def _from_other_tables(found: Sums, figures: list[Figure]) -> tuple[list[Figure], list[Figure]] | None:
    """Ranges that disagree with those of another table are no slip in a sum, but a second set of targets."""
    for total, parts in found.wrong:
        if (panel := panel_name(total)) != panel_name(parts[0]):
            return [f for f in figures if panel_name(f) == panel], [f for f in figures if panel_name(f) != panel]
    return None
