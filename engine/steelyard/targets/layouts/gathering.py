"""From labelled panels to figures with their categories, sorted by the variables that they are for."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from steelyard.project.base import Names
from steelyard.tables.table import Key
from steelyard.tables.worksheet import Workbook, column_letters
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.figures import Kind, Numbers, without_plus_minus
from steelyard.targets.layouts.labels import PLACE, SIDE, TOP, Group, Label, Labelled, Labels
from steelyard.targets.layouts.precision import ErrorKind, Precision, Printed, error_kind, paired
from steelyard.targets.layouts.records import Figure, Ledger, Subject
from steelyard.targets.layouts.variables import Category, LabelReading
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.mapping import Cell, Fate


class _Line(NamedTuple):
    """What a row's or a column's labels say of each of its figures."""

    categories: dict[str, tuple[Category, Label]]
    context: Labels
    numeric: str | None
    is_percent: bool
    is_no_target: bool
    error: ErrorKind | None


@dataclass
class Gathered:
    figures: dict[Subject, list[Figure]] = field(default_factory=lambda: defaultdict(list))
    holes: dict[Subject, list[tuple[Key, Cell]]] = field(default_factory=lambda: defaultdict(list))
    """The cells of the tables that are empty, or say that there is no figure."""
    known: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """For each variable, the labels that are its categories or ranges."""
    precision: dict[Cell, Precision] = field(default_factory=dict)


def place_labels(book: Workbook, table: Labelled) -> tuple[Label, list[Label]]:
    """Names for a panel and for each of its columns, by which figures that have no heading can be chosen."""
    sheet = f"{book.sheets[table.sheet].name}!" if len(book.names) > 1 else ""
    columns = Group((PLACE, 1), table.sheet)
    whole = Group((PLACE, 0), table.sheet).label(f"{sheet}{table.panel.area}")
    return whole, [columns.label(f"column {column_letters(column)}") for column in table.panel.figures]


class Gatherer:
    def __init__(
        self, book: Workbook, numbers: Numbers, reading: LabelReading, known: Vocabulary, ledger: Ledger
    ) -> None:
        self._book, self._numbers, self._reading, self._known, self._ledger = book, numbers, reading, known, ledger
        order = {name: position for position, name in enumerate(known.sample.columns)}
        self._in_order: Callable[[Names], Names] = cache(lambda names: tuple(sorted(names, key=order.__getitem__)))
        self._meaning = cache(self._meaning_of)
        self.found = Gathered()
        for category in reading.categories.values():
            if category.is_known:
                self.found.known[category.variable].add(category.label)

    def _line(self, labels: Labels) -> _Line:
        categories: dict[str, tuple[Category, Label]] = {}
        context = []
        for label in labels:
            if (category := self._reading.categories.get(label)) is None:
                context.append(label)
            elif (earlier := categories.get(category.variable)) is None:
                categories[category.variable] = category, label
            else:
                loser, categories[category.variable] = sorted((earlier, (category, label)), key=self._merit)
                context.append(loser[1])
        numeric, is_percent, is_no_target = None, False, False
        for label in context:
            if label.group.slot[0] in (SIDE, TOP):
                name, says_percent, says_no_target = self._meaning(label.text)
                is_percent, is_no_target = is_percent or says_percent, is_no_target or says_no_target
                if name and (name not in categories or name in self._known.added_up):
                    numeric = numeric or name
        for category, label in categories.values():
            if label.text != category.label and lexicon.has(label.text, lexicon.PERCENT):  # as in "Percent Male"
                is_percent = is_percent or not lexicon.has(category.label, lexicon.PERCENT)
        kinds = (error_kind(label.text) for label in context if label.group.slot[0] in (SIDE, TOP))
        error = next(filter(None, kinds), None)
        return _Line(categories, tuple(context), numeric, is_percent, is_no_target or bool(error), error)

    def _meaning_of(self, text: str) -> tuple[str | None, bool, bool]:
        """The column that a label stands for the total of, whether it says percent, and whether it says no target."""
        is_percent = "%" in text or (lexicon.has(text, lexicon.PERCENT) and lexicon.is_measure(text))
        if self._known.means and lexicon.has(text, lexicon.MEAN):
            rest = " ".join(word for word in lexicon.words_of(text) if word not in lexicon.MEAN and word != "of")
            if named := self._known.means.intersection(self._known.named(rest) if rest else ()):
                return min(named), False, False
            if not rest:
                return None, False, False
        return self._numeric(text), is_percent, lexicon.is_not_a_target(text)

    def _merit(self, found: tuple[Category, Label]) -> tuple[bool, bool, bool]:
        """Of two labels for one variable the inner one counts, unless the outer is surer by this measure."""
        category, label = found
        return category.is_known, label.group in self._reading.named, label.group.slot[0] >= SIDE

    def _numeric(self, text: str) -> str | None:
        """The column whose total a label such as "income" stands for."""
        names = self._known.named(text)
        if len(names) != 1 or names[0] in self._known.identifiers:
            return None
        if names[0] in self._known.added_up:
            return names[0]
        scale = self._known.scale(names[0])
        is_plain = not (lexicon.is_measure(text) or lexicon.is_sum(text) or names[0] in self._known.used)
        return names[0] if scale and scale.values and is_plain else None

    def gather(
        self, table: Labelled, kinds: list[list[Kind]], places: tuple[Label, list[Label]], left_out: Collection[Cell]
    ) -> None:
        sheet, panel, fates = self._book.sheets[table.sheet], table.panel, self._ledger.fates
        columns = [self._line((*labels, place)) for labels, place in zip(table.columns, places[1], strict=True)]
        has_targets = not all(column.is_no_target for column in columns)
        printed: dict[Cell, Printed] = {}
        for row, labels in zip(panel.rows, table.rows, strict=True):
            side = self._line((*table.around, *labels, places[0]))
            for column, top in zip(panel.figures, columns, strict=True):
                kind, cell = kinds[row][column], (table.sheet, row, column)
                text = sheet.text(row, column)
                is_nil = text in ("-", "–", "—") and len(columns) > 1
                error = side.error or (top.error if has_targets else None)
                if kind == Kind.MARGIN:
                    error = error or "margins of error"
                if error or kind == Kind.NUMBER or is_nil:
                    printed[cell] = self._printed(cell, side, top, error)
                if kind in (Kind.EMPTY, Kind.MARK) and not is_nil:
                    subject, key, _ = self._placed(side, top)
                    self.found.holes[subject] += [] if cell in left_out else [(key, cell)]
                elif cell in left_out:
                    fates[cell] = Fate("left-out", "You left it out.")
                elif column in panel.flags:
                    fates[cell] = Fate("left-out", "A code or a flag: the column hardly varies.")
                elif kind == Kind.MARGIN:
                    fates[cell] = Fate("left-out", "A margin of error.")
                elif side.is_no_target or (top.is_no_target and has_targets):
                    fates[cell] = Fate("left-out", "Its heading says that it is not a target.")
                else:
                    value = 0.0 if is_nil else sheet.numbers.get((row, column))
                    value = self._numbers.value(text) if value is None else value
                    subject, key, context = self._placed(side, top)
                    if self._is_other_mean(subject, context):
                        fates[cell] = Fate("left-out", "Its heading says that it is not a target.")
                        continue
                    is_percent = text.endswith("%") or ((side.is_percent or top.is_percent) and not value > 100.5)
                    self.found.figures[subject].append(
                        Figure(key, value, is_percent and not subject[1], context, (cell,))
                    )
        if any(one.kind for one in printed.values()):
            self.found.precision.update(paired(printed))

    def _printed(self, cell: Cell, side: _Line, top: _Line, error: ErrorKind | None) -> Printed:
        sheet = self._book.sheets[cell[0]]
        text = sheet.text(*cell[1:])
        value = sheet.numbers.get(cell[1:])
        if value is None:
            value = self._numbers.value(without_plus_minus(text))
        has_percent = text.endswith("%") or side.is_percent or top.is_percent
        return Printed(value, has_percent, error, bool(side.error))

    def _is_other_mean(self, subject: Subject, context: Labels) -> bool:
        """Whether a figure stands under "Mean", and is not one of the means that the project asks for."""
        means = self._known.means
        return bool(means) and subject[1] not in means and any(lexicon.is_only(a.text, lexicon.MEAN) for a in context)

    def _placed(self, side: _Line, top: _Line) -> tuple[Subject, Key, Labels]:
        """What the figure where a row meets a column is for, its key, and its other labels."""
        categories, context = side.categories | top.categories, side.context + top.context
        if len(categories) < len(side.categories) + len(top.categories):
            for name in side.categories.keys() & top.categories.keys():
                rivals = (top.categories[name], side.categories[name])
                loser, categories[name] = sorted(rivals, key=self._merit)
                context += (loser[1],)
        names = self._in_order(tuple(categories))
        return (names, top.numeric or side.numeric), tuple([categories[name][0].label for name in names]), context

    def release_strangers(self) -> None:
        """A label counts as an unknown category only if its figures stand among known ones of the same variables.

        So a sheet "Education" beside the sheets "Male" and "Female" is not taken for a third sex.
        """
        named = {
            self._reading.categories[label].variable
            for group in self._reading.named
            for label in group.labels.values()
            if label in self._reading.categories
        }
        for (names, numeric), figures in sorted(self.found.figures.items(), key=lambda item: -len(item[0][0])):
            unknown = [
                i
                for i, name in enumerate(names)
                if not any(figure.key[i] in self.found.known[name] for figure in figures)
                and (name not in named or self.found.known[name])
            ]
            if unknown:
                groups = {i: Group((SIDE, -1, i), 0) for i in unknown}
                kept = [i for i in range(len(names)) if i not in unknown]
                del self.found.figures[names, numeric]
                self.found.figures[tuple(names[i] for i in kept), numeric] += [
                    figure._replace(
                        key=tuple(figure.key[i] for i in kept),
                        context=(*(group.label(figure.key[i]) for i, group in groups.items()), *figure.context),
                    )
                    for figure in figures
                ]
