"""What stands above each panel: the header rows over its columns, and the headings of its section."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from steelyard.tables.layout import is_remark
from steelyard.tables.worksheet import Area, Position, Worksheet
from steelyard.targets.layouts.panels import Panel
from steelyard.targets.layouts.vocabulary import Vocabulary

Placed = tuple[str, Position]
_MOST_ROWS = 12


@dataclass(frozen=True)
class Header:
    texts: dict[int, Placed]
    """For each column of figures that it heads."""
    corner: tuple[str, ...]
    """What the row has over the columns of labels."""


@dataclass(frozen=True)
class Above:
    headings: tuple[Placed, ...] = ()
    """From the outside in: the title, then those of the section."""
    headers: tuple[Header, ...] = ()
    corners: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """The texts over each column of labels, the nearest first."""
    is_headed: bool = False
    """Whether the last of `headings` is the panel's own."""
    is_inherited: bool = False
    """Whether the header rows are those of a panel further up."""
    is_headed_below_headers: bool = False
    """Whether a heading that names a variable stands between the header rows and the figures."""


def read_above(sheet: Worksheet, panels: Sequence[Panel], known: Vocabulary) -> Iterator[Above]:
    """Yield the headers and headings above each panel. What a panel lacks, it takes from the panel above it."""
    merges = {(area.top, area.left): area for area in sheet.merges}
    data_rows = {row for panel in panels for row in panel.rows}
    latest: dict[int, tuple[Panel, Above]] = {}
    for panel in panels:
        over = (latest[c] for c in panel.span if c in latest and latest[c][0].rows[-1] < panel.rows[0])
        before = max(over, key=lambda one: one[0].rows[-1], default=None)
        above = _Reader(sheet, panel, before, merges, known).read(data_rows)
        latest |= dict.fromkeys(panel.span, (panel, above))
        yield above


class _Reader:
    def __init__(
        self,
        sheet: Worksheet,
        panel: Panel,
        before: tuple[Panel, Above] | None,
        merges: dict[Position, Area],
        known: Vocabulary,
    ) -> None:
        self._sheet, self._panel, self._merges, self._known = sheet, panel, merges, known
        self._previous = before[0] if before else None
        self._earlier = before[1] if before else Above()
        self._continues = self._previous is not None and self._previous.figures == panel.figures

    def read(self, data_rows: set[int]) -> Above:
        headings: list[Placed] = []
        header_rows: list[int] = []
        rows = self._rows(data_rows)
        over_figures = [row for row, cells in rows.items() if cells[-1] >= self._panel.figures[0]]
        for row, cells in rows.items():
            if row in over_figures and not self._is_lone_heading(row, cells, over_figures):
                header_rows.append(row)
            elif len(cells) > 1 and over_figures:
                header_rows.append(row)  # it names the columns of labels
            elif not self._lacks_its_figures(row, cells):
                headings += [(self._sheet.text(row, column), (row, column)) for column in cells]
        # New headings take the places of as many of the old, from the inside out.
        kept = self._earlier.headings[: max(len(self._earlier.headings) - len(headings), 0)]
        stack, is_headed = (*kept, *headings)[-_MOST_ROWS:], bool(headings)
        if not header_rows and self._continues:
            return replace(self._earlier, headings=stack, is_headed=is_headed, is_inherited=True)
        corners = {
            column: tuple(filter(None, (self._sheet.text(row, column) for row in reversed(header_rows))))
            for column in self._panel.side
        }
        is_below = bool(
            headings and header_rows and headings[-1][1][0] > header_rows[-1] and self._known.named(headings[-1][0])
        )
        return Above(stack, self._headers(header_rows[-_MOST_ROWS:]), corners, is_headed, False, is_below)

    def _rows(self, data_rows: set[int]) -> dict[int, list[int]]:
        """The filled columns of the rows since the panel above, without that one's footnotes."""
        sheet, panel = self._sheet, self._panel
        first = self._previous.rows[-1] + 1 if self._previous else 0
        rows: dict[int, list[int]] = {}
        is_next_to_panel = True
        for row in reversed(range(max(first, panel.rows[0] - 60), panel.rows[0])):
            is_next_to_panel = is_next_to_panel and row not in data_rows
            cells = [column for column in range(panel.span[0], panel.figures[-1] + 1) if sheet.text(row, column)]
            whole = [column for column, text in enumerate(sheet.rows[row]) if text] if not cells else []
            if is_next_to_panel and len(whole) == 1 and whole[0] < panel.span[0]:
                cells = whole  # a heading for all the tables that stand side by side
            if cells and not is_remark(sheet.text(row, cells[0])):
                rows[row] = cells
        footnotes: list[int] = []
        while self._previous and first + len(footnotes) in rows:
            footnotes.append(first + len(footnotes))
        if first + len(footnotes) < panel.rows[0]:
            for row in footnotes:
                text = sheet.text(row, rows[row][0])
                if len(rows[row]) == 1 and not (self._known.named(text) or self._known.is_category(text)):
                    del rows[row]
        return dict(sorted(rows.items()))

    def _is_lone_heading(self, row: int, cells: list[int], over_figures: list[int]) -> bool:
        """A single text over several columns of figures heads a section, unless it heads only some of them."""
        figures = self._panel.figures
        if len(cells) > 1 or len(figures) < 2:
            return False
        merge = self._merges.get((row, cells[0]))
        if merge and merge.right > merge.left:
            return merge.left <= figures[0] and merge.right >= figures[-1]
        is_last = row == over_figures[-1]
        return is_last and (len(over_figures) > 1 or (self._continues and bool(self._earlier.headers)))

    def _lacks_its_figures(self, row: int, cells: list[int]) -> bool:
        """Whether a row of labels is a category that was left empty, and no heading."""
        if len(cells) > 1:
            return True
        label = self._sheet.text(row, cells[0])
        neighbours = (self._sheet.text(other, cells[0]) for other in (row - 1, row + 1))
        is_between_figures = row + 1 == self._panel.rows[0] or (self._previous and row - 1 == self._previous.rows[-1])
        return bool(is_between_figures) and any(self._known.are_siblings(label, text) for text in neighbours)

    def _headers(self, rows: list[int]) -> tuple[Header, ...]:
        sheet, figures = self._sheet, self._panel.figures
        headers: list[Header] = []
        starts: set[int] = set()
        """The columns at which a label of an upper row begins. No lower label reaches across one."""
        for position, row in enumerate(rows):
            own = {column: (text, (row, column)) for column in figures if (text := sheet.text(row, column))}
            if not own:
                continue
            below = [sheet.text(rows[position + 1], column) for column in figures] if row != rows[-1] else []
            texts = _centred(own, figures, below) or self._spread(own, starts)
            starts |= {column for i, column in enumerate(figures) if texts.get(column) != texts.get(figures[i - 1])}
            corner = (sheet.text(row, column) for column in reversed(self._panel.side) if column < figures[0])
            headers.append(Header(texts, tuple(filter(None, corner))))
        return tuple(headers)

    def _spread(self, own: dict[int, Placed], starts: set[int]) -> dict[int, Placed]:
        """A label also heads the empty cells to its right, as far as its merged range if it has one."""
        texts: dict[int, Placed] = {}
        current: Placed | None = None
        for column in self._panel.figures:
            merge = self._merges.get(current[1]) if current else None
            has_ended = column > merge.right if merge else column in starts
            current = own.get(column) or (None if has_ended else current)
            if current:
                texts[column] = current
        return texts


def _centred(own: dict[int, Placed], figures: Sequence[int], below: list[str]) -> dict[int, Placed] | None:
    """Return each column's label where labels are centred over their columns, or None if they are not.

    They are if the row below repeats itself and each repeat has exactly one label somewhere over it.
    """
    size = len(figures) // len(own)
    if size < 2 or below != below[:size] * len(own) or not all(below):
        return None
    repeats = [figures[start : start + size] for start in range(0, len(figures), size)]
    if any(column not in repeat for column, repeat in zip(own, repeats, strict=True)):
        return None
    return {column: label for label, repeat in zip(own.values(), repeats, strict=True) for column in repeat}
