"""A table across pages, with its header on each."""

from collections.abc import Sequence

from steelyard.export.outline import Listing
from steelyard.progress import Progress
from steelyard_app.pdf.flow import QUIET, RULE, WASH, Flow, Type

_CAPTION = Type(8, bold=True)
_SIZES = (7.5, 7.0, 6.5, 6.0)
_GAP, _PAD = 9.0, 2.2
_NARROWEST_TEXT = 70.0
_MOST_LINES = 30


def lay_out_table(flow: Flow, listing: Listing, progress: Progress) -> None:
    """Type shrinks a little to fit the page. A table still too wide continues below, with its first column again."""
    fields, rows = listing.grid.fields, listing.rows()
    longest = [sorted({row[k] for row in rows}, key=len)[-20:] for k in range(len(fields))]
    for size in _SIZES:
        least, wanted = [], []
        for field, cells in zip(fields, longest, strict=True):
            word = max((flow.measure(word, _header(size)) for word in field.title.split()), default=0.0)
            content = max(flow.measure(cell, Type(size)) for cell in cells)
            narrow = min(content, _NARROWEST_TEXT) if field.style == "text" else content
            least.append(max(narrow, min(word, _NARROWEST_TEXT)) + _GAP + 0.5)
            wanted.append(max(least[-1], content + _GAP + 0.5))
        if sum(least) <= flow.width:
            break
    groups = [[0]]
    for k in range(1, len(fields)):
        if sum(least[other] for other in groups[-1]) + least[k] > flow.width:
            groups.append([0])
        groups[-1].append(k)
    for group in groups:
        widths = _widths([least[k] for k in group], [wanted[k] for k in group], flow.width)
        table = _Table(flow, size, widths, [fields[k].style != "text" for k in group])
        titles = [fields[k].title for k in group]
        flow.need(table.height(titles, True) + 14 + 15.5 * (len(rows) if len(rows) <= 8 else 3))
        if listing.caption:
            flow.paragraph(listing.caption, _CAPTION)
            flow.skip(2)
        table.add(titles, True)
        for row in rows:
            progress.check()
            cells = [row[k] for k in group]
            if flow.need(table.height(cells)):
                table.add(titles, True)
            table.add(cells)
        flow.skip(10)
    if listing.remark:
        flow.paragraph(listing.remark, Type(8, colour=QUIET))


def _header(size: float) -> Type:
    return Type(size, True, QUIET)


def _widths(least: list[float], wanted: list[float], room: float) -> list[float]:
    """Spare room goes first to text that would wrap, then to all columns alike."""
    lacking = sum(wanted) - sum(least)
    share = min(1.0, (room - sum(least)) / lacking) if lacking else 0.0
    widths = [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
    return [width + (room - sum(widths)) / len(widths) for width in widths]


class _Table:
    def __init__(self, flow: Flow, size: float, widths: list[float], right: list[bool]) -> None:
        self._flow, self._size, self._widths, self._right = flow, size, widths, right

    def _lines(self, cells: Sequence[str], is_header: bool) -> list[list[str]]:
        look = _header(self._size) if is_header else Type(self._size)
        found = [self._flow.wrap(cell, look, width - _GAP) for cell, width in zip(cells, self._widths, strict=True)]
        return [[*lines[:_MOST_LINES], "…"] if len(lines) > _MOST_LINES else lines for lines in found]

    def height(self, cells: Sequence[str], is_header: bool = False) -> float:
        return max(map(len, self._lines(cells, is_header))) * Type(self._size).leading + 2 * _PAD

    def add(self, cells: Sequence[str], is_header: bool = False) -> None:
        flow, look = self._flow, _header(self._size) if is_header else Type(self._size)
        columns, x = self._lines(cells, is_header), 0.0
        most = max(map(len, columns))
        height = most * look.leading + 2 * _PAD
        if is_header:
            flow.fill(0, flow.y, flow.width, height, WASH)
        for lines, width, right in zip(columns, self._widths, self._right, strict=True):
            for k, line in enumerate(lines, most - len(lines) if is_header else 0):
                edge = x + width - _GAP / 2 if right else x + _GAP / 2
                flow.write(line, look, edge, flow.y + _PAD + k * look.leading, right)
            x += width
        flow.y += height
        flow.fill(0, flow.y - 0.5, flow.width, 0.5, RULE)
