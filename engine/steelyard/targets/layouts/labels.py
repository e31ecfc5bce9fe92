"""Giving each row and column of figures its labels: from the side, from above, and from the headings before it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from steelyard.tables.ranges import is_band, stated
from steelyard.tables.worksheet import Position, Worksheet
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.compounds import Part, split_labels
from steelyard.targets.layouts.headings import Above, read_above
from steelyard.targets.layouts.panels import Panel
from steelyard.targets.layouts.vocabulary import Vocabulary

Slot = tuple[int, ...]
"""Where a label stands relative to its figures. The same slot of two figures holds labels that can be compared."""
_PATHS_LOOKED_AT = 5_000
_NAMES_LOOKED_AT = 2_000
_MOST_VARIABLES_IN_A_COLUMN = 200
_MOST_VARIABLES_IN_A_SLOT = 500
SHEET, HEADING, SIDE, TOP, AFTER, PLACE = range(6)
"""The first part of a slot, from the outside in."""


@dataclass(eq=False)
class Group:
    """Labels that stand side by side, and so are likely to be the categories of one variable."""

    slot: Slot
    sheet: int
    headings: tuple[str, ...] = ()
    """The texts that head it directly."""
    context: tuple[str, ...] = ()
    """Texts further away."""
    family: Hashable = None
    """Shared by the groups that are parts of one column or row."""
    rank: int = 0
    """Its place in a heading that names several variables, such as age*sex."""
    is_innermost: bool = False
    follows_gap: bool = False
    """Whether it goes on a table after empty rows."""
    labels: dict[str, "Label"] = field(default_factory=dict)
    cells: list[Position] = field(default_factory=list)

    def label(self, text: str) -> "Label":
        if text not in self.labels:
            self.labels[text] = Label(text, self)
        return self.labels[text]


class Label(NamedTuple):
    text: str
    group: Group


Labels = tuple[Label, ...]
_Splitter = Callable[[tuple[str, ...]], dict[str, list[Part]]]


@dataclass(frozen=True, eq=False)
class Labelled:
    """A panel with its labels, each list from the outside in."""

    sheet: int
    panel: Panel
    around: Labels
    rows: list[Labels]
    columns: list[Labels]
    groups: list[Group]
    """Those of its rows and columns."""


class _Level(NamedTuple):
    """One step of a row's or a column's path of labels."""

    slot: Slot
    text: str
    name: str
    """What the cell itself calls the variable, as in "sex: Male"."""
    line: int
    """The column of a label at the side, or the row of one above."""


def label_panels(
    position: int, sheet: Worksheet, panels: Sequence[Panel], known: Vocabulary, name: Labels
) -> Iterator[Labelled]:
    """Yield each panel of a sheet with the labels of its rows and columns. `name` is the sheet's own label."""
    headings: dict[Slot, Group] = {}
    over = list(read_above(sheet, panels, known))
    parts = split_labels((text for above in over for text, _ in above.headings), known)
    # A file of many tables repeats its rows and columns.
    split = lru_cache(64)(lambda texts: split_labels(texts, known))
    for panel, above in zip(panels, over, strict=True):
        around = []
        for depth, (text, cell) in enumerate(above.headings):
            for part, (own, value) in enumerate(parts[text]):
                slot = (HEADING, depth, part)
                group = headings.setdefault(slot, Group(slot, position))
                group.headings += (own,) if own and own not in group.headings else ()
                group.cells.append(cell)
                around.append(group.label(value))
        context = tuple(label.text for label in (*name, *around))[::-1]
        grouper = _Grouper(position, panel, above, context, known)
        rows = grouper.grouped(_side_paths(sheet, panel, above, known, split), on_side=True)
        columns = grouper.grouped(_top_paths(panel, above, split), on_side=False)
        yield Labelled(position, panel, (*name, *around), rows, columns, list(grouper.groups.values()))


def _top_paths(panel: Panel, above: Above, split: _Splitter) -> list[list[_Level]]:
    """Return the labels above each column of figures, from the outermost header in."""
    paths: list[list[_Level]] = [[] for _ in panel.figures]
    for depth, header in enumerate(above.headers, -len(above.headers)):
        parts = split(tuple(text for text, _ in header.texts.values()))
        for path, column in zip(paths, panel.figures, strict=True):
            if column in header.texts:
                text, (row, _) = header.texts[column]
                path += [_Level((TOP, depth, k), label, name, row) for k, (name, label) in enumerate(parts[text])]
    return paths


def _side_paths(
    sheet: Worksheet, panel: Panel, above: Above, known: Vocabulary, split: _Splitter
) -> list[list[_Level]]:
    """Return the labels beside each row of figures, from the outermost in.

    An outer label comes from a column further left, or from a less indented row above in the same column.
    """
    paths: list[list[_Level]] = [[] for _ in panel.rows]
    table = {column: [sheet.text(row, column) for row in panel.rows] for column in panel.side}
    # The template's column "numeric" names a total, and the blanks before it mean "everyone".
    numeric = [column for column in panel.side if "numeric" in map(str.casefold, above.corners.get(column, ()))]
    naming = [column for column in panel.side if column not in numeric and _names_variables(table[column], known)]
    before = [column for column in panel.side if column < panel.figures[0] and column not in (*numeric, *naming)]
    before = before or [column for column in panel.side if column not in (*numeric, *naming)]
    if naming and before and naming[-1] > before[-1]:  # the variable stands to the right of its category
        before = [*before[:-1], naming.pop(), before[-1]]
        filling = [*naming, *before]
    else:
        filling = sorted((*naming, *before))
    leading = [*filling, *numeric]
    _fill_down([table[column] for column in filling])
    for number, column in enumerate(dict.fromkeys((*leading, *panel.side))):
        texts, base = table[column], (SIDE if column in leading else AFTER, number)
        parts = split(tuple(dict.fromkeys(texts)))
        indents = [sheet.indents.get((row, column), 0) for row in panel.rows] if sheet.indents else []
        if len(set(indents)) < 2:
            indents = _implied_indents(texts, known) if leading == [column] else []
        levels: dict[tuple[str, int], list[_Level]] = {}
        stack: list[tuple[int, list[_Level]]] = []
        for path, text, indent in zip(paths, texts, indents or [0] * len(texts), strict=True):
            while stack and stack[-1][0] >= indent:
                stack.pop()
            if text:
                depth = len(stack)
                if (text, depth) not in levels:
                    own = enumerate(parts[text])
                    levels[text, depth] = [_Level((*base, depth, k), label, name, column) for k, (name, label) in own]
                stack.append((indent, [*stack[-1][1], *levels[text, depth]] if stack else levels[text, depth]))
                path += stack[-1][1]
    return paths


def _names_variables(texts: Sequence[str], known: Vocabulary) -> bool:
    distinct = set(texts[:_NAMES_LOOKED_AT]) - {""}
    if len(distinct) >= _MOST_VARIABLES_IN_A_COLUMN:
        return False
    return 2 * sum(bool(known.named(text)) for text in distinct) > len(distinct)


def _fill_down(columns: list[list[str]]) -> None:
    """Copy each outer label into the blank cells under it, since it is often written only in its first row."""
    for i in range(1, len(columns[0]) if len(columns) > 1 else 0):
        if any(column[i] for column in columns):
            for position, column in enumerate(columns):
                if column[i] and column[i] != column[i - 1]:
                    break
                if not column[i] and any(later[i] for later in columns[position + 1 :]):
                    column[i] = column[i - 1]


def _implied_indents(texts: Sequence[str], known: Vocabulary) -> list[int]:
    """Return an indent of 0 or 1 for each label of an outline that has lost its indents, or [] if it is none.

    The indented labels are the categories that repeat under labels that do not, or that follow their variable's name.
    """
    counts = Counter(texts)
    repeated = {text for text, count in counts.items() if count > 1 and text}
    if sum(known.is_category(text) or stated(text) is not None for text in repeated) > 1:
        return [int(text in repeated) for text in texts] if texts[0] not in repeated else []
    parents = {a for a, b in pairwise(texts) if known.owners(b) & set(known.named(a)) and not known.is_category(a)}
    return [int(text not in parents) for text in texts] if parents else []


class _Grouper:
    """Sorts the labels of one panel into groups."""

    def __init__(self, sheet: int, panel: Panel, above: Above, context: tuple[str, ...], known: Vocabulary) -> None:
        self._sheet, self._panel, self._above, self._context, self._known = sheet, panel, above, context, known
        self.groups: dict[Hashable, Group] = {}

    def grouped(self, paths: list[list[_Level]], on_side: bool) -> list[Labels]:
        levels = {level for path in paths for level in path}
        parents = self._naming_parents(levels, paths)
        innermost = max((level.slot[:2] for level in levels if level.slot[0] != AFTER), default=())
        lines = self._panel.rows if on_side else self._panel.figures
        is_spaced = len(lines) < lines[-1] - lines[0] + 1
        texts = [path[-1].text for path in paths if path] if is_spaced else []
        # A gap between rows starts a new group, unless over nine in ten are ranges, which are often spaced out.
        is_scale = 10 * sum(self._known.is_range(text) for text in texts) > 9 * len(paths)
        labelled, run = [], 0
        seen: dict[tuple[_Level, str, int], Label] = {}
        for i, path in enumerate(paths):
            if i and lines[i] > lines[i - 1] + 1 and not is_scale:
                run += 1
            labels, by_slot = [], {level.slot: level.text for level in path} if parents else {}
            for level in path:
                parent = by_slot.get(parents[level.slot], "") if parents and level.slot in parents else ""
                if (label := seen.get((level, parent, run))) is None:
                    is_inner = level.slot[:2] == innermost
                    key = (level.slot, parent, level.name, run if is_inner else 0)
                    if key not in self.groups:
                        self.groups[key] = self._new_group(level, parent, path, is_inner)
                        self.groups[key].follows_gap = run > 0
                    if level.text not in self.groups[key].labels:
                        self.groups[key].cells.append((lines[i], level.line) if on_side else (level.line, lines[i]))
                    label = seen[level, parent, run] = self.groups[key].label(level.text)
                labels.append(label)
            labelled.append(tuple(labels))
        return labelled

    def _new_group(self, level: _Level, parent: str, path: list[_Level], is_innermost: bool) -> Group:
        above, on_top = self._above, level.slot[0] == TOP
        outer = [other.text for other in path[: path.index(level)]][::-1]
        if on_top:
            own = above.headers[level.slot[1]].corner
            context = (*outer, *(text for texts in above.corners.values() for text in texts))
        else:
            own = above.corners.get(level.line, ())
            context = tuple(outer)
        nearest = self._context[:1] if is_innermost and (above.is_headed or not own) else ()
        if above.is_inherited:
            own, context = (), (*context, *own)
        if nearest and not on_top and above.is_headed_below_headers:
            own, context = (), (*context, *own)
        is_listed = not on_top and len(outer) == 1 and any(lexicon.has(text, lexicon.CATEGORY) for text in own)
        is_prefix = (level.slot[-1] > 0 or is_listed) and not (
            self._known.is_category(outer[0]) or lexicon.has_year(outer[0])
        )
        headings = tuple(filter(None, (level.name, parent, outer[0] if is_prefix else "", *own, *nearest)))
        family = (self._sheet, self._panel.figures, level.slot)
        rank = level.slot[-1] + 1 if on_top else level.slot[-1]
        return Group(level.slot, self._sheet, headings, (*context, *self._context), family, rank, is_innermost)

    def _naming_parents(self, levels: set[_Level], paths: list[list[_Level]]) -> dict[Slot, Slot]:
        """For each slot whose labels belong to different variables, the slot that says which: "sex" before "Male"."""
        texts: dict[Slot, set[str]] = defaultdict(set)
        for level in levels:
            texts[level.slot].add(level.text)
        slots = sorted(texts)
        naming = [
            slot
            for slot in slots
            if len(texts[slot]) < _MOST_VARIABLES_IN_A_SLOT and any(map(self._names_variable, texts[slot]))
        ]
        found = {}
        for before, slot in pairwise(slots):
            outer = [other for other in naming if other < slot]
            may_be_named = bool(outer) and slot[0] != AFTER
            is_later_part_of_cell = slot[-1] > 0
            if may_be_named and (outer[-1] == before or is_later_part_of_cell or self._lists(paths, outer[-1], slot)):
                found[slot] = outer[-1]
            elif not any(map(self._known.is_category, texts[before])) and self._lists(paths, before, slot):
                found[slot] = before
        return found

    def _names_variable(self, text: str) -> bool:
        return bool(self._known.named(text)) and not lexicon.is_measure(text) and not self._known.is_category(text)

    @staticmethod
    def _lists(paths: list[list[_Level]], outer: Slot, inner: Slot) -> bool:
        """Whether two of the outer labels have different lists of inner ones, which are not just one scale's bands."""
        children: dict[str, set[str]] = defaultdict(set)
        for path in paths[:_PATHS_LOOKED_AT]:
            texts = {level.slot: level.text for level in path}
            if outer in texts and inner in texts and not lexicon.is_sum(texts[inner]):
                children[texts[outer]].add(texts[inner])
        lists = [texts for texts in children.values() if len(texts) > 1]
        if all(is_band(text) or text.isdigit() for text in children):
            return False
        return any(
            len(first & second) < 2 <= min(len(first - second), len(second - first))
            for first, second in pairwise(lists)
        )
