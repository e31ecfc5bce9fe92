"""Text in which each column has fixed positions, which a layout gives."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.problems import Problem, note, refusal, warning
from steelyard.project.data import FixedColumn, Reading
from steelyard.tables import numbers
from steelyard.tables.formats import encoding
from steelyard.tables.formats.source import Source
from steelyard.tables.layout import check_width
from steelyard.tables.table import Table, build, distinct_names
from steelyard.words import quoted

_BLOCK_CHARACTERS = 1 << 23
_LAYOUT_LINE = re.compile(r"(.+?)[\s,;]+(\d{1,7})(?:(?:\s*[-–]\s*|[\s,;]+)(\d{1,7}))?(?:\s*\((\d{1,2})\))?")


def parse_layout(text: str) -> tuple[FixedColumn, ...] | None:
    """Read a typed layout: on each line a name, its positions, and any implied decimals, as in `weight 9-14 (3)`."""
    columns = []
    for line in filter(None, map(str.strip, text.splitlines())):
        found = _LAYOUT_LINE.fullmatch(line)
        start, end = (int(found[2]), int(found[3] or found[2])) if found else (0, 0)
        if not (found and 1 <= start <= end):
            message = f"{quoted(line)} is not a name with its first and last position, such as age 5-6."
            raise refusal("bad-layout", message)
        columns.append(FixedColumn(name=found[1], start=start, end=end, decimals=int(found[4] or 0)))
    return tuple(columns) or None


def layout_text(layout: Iterable[FixedColumn]) -> str:
    """Return a layout as `parse_layout` reads it."""
    lines = []
    for column in layout:
        line = f"{column.name} {column.start}-{column.end}"
        lines.append(f"{line} ({column.decimals})" if column.decimals else line)
    return "\n".join(lines)


def read(source: Source) -> Iterator[Table]:
    source.allow_only("layout", "encoding", "decimal", "header_row")
    layout = source.reading.layout or ()
    check_width(len(layout), source.file)
    columns = dict(zip(distinct_names(column.name for column in layout), layout, strict=True))
    wanted = {name: columns[name] for name in source.wanted(list(columns))}
    codec, notes = encoding.detect(source)
    decimal: str | None = source.reading.decimal
    for block, (rows, lines) in enumerate(line_blocks(source, codec, source.reading.header_row or 0)):
        if block == 0:
            if _holds_names(lines[0], layout):
                notes.append(note("title-rows", f"Row {rows[0]} of {source.file} holds names, and was skipped."))
                rows, lines = rows[1:], lines[1:]
            notes += _check_fit(lines, layout, source)
        cells = dict(zip(wanted, cut(lines, [(c.start, c.end) for c in wanted.values()], codec), strict=True))
        if block == 0:
            decimal = decimal or numbers.file_evidence(own[:300].to_pylist() for own in cells.values())
        arrays = {name: _with_decimals(cells[name], column.decimals, decimal) for name, column in wanted.items()}
        table = build(arrays, source.origin(np.array(rows, dtype=np.intp), decimal))
        detected = Reading.model_validate({"encoding": codec, "decimal": decimal, "layout": layout})
        yield replace(table, detected=detected, notes=tuple(notes))
        notes = []


def text_lines(source: Source, codec: str) -> Iterator[str]:
    """Yield a file's lines with their ends."""
    with source.open() as file, io.TextIOWrapper(file, "utf-8-sig" if codec == "utf-8" else codec) as text:
        try:
            for number, line in enumerate(iter(lambda: text.readline(limits.LINE_BYTES), "")):
                if len(line) == limits.LINE_BYTES:
                    raise refusal("too-large", f"{source.file} has a line that is too long to be a row.")
                if "\0" in line:
                    raise refusal("not-text", f"Row {number + 1:,} of {source.file} is not text. Export it again.")
                if number % 10_000 == 0:
                    source.report(file.tell() / max(1, source.size))
                yield line
        except UnicodeError:
            message = f"{source.file} is not valid {codec} text. Choose its encoding, or save it again as UTF-8."
            raise refusal("wrong-encoding", message) from None


def line_blocks(source: Source, codec: str, skip: int) -> Iterator[tuple[list[int], list[str]]]:
    """Yield the row numbers and the text of the lines that are not empty, in blocks."""
    rows, lines, size = [], [], 0
    for row, line in itertools.islice(enumerate(text_lines(source, codec), 1), skip, None):
        if line.strip("\n\x1a"):
            rows.append(row)
            lines.append(line.removesuffix("\n"))
            size += len(line) + 50
        if size > _BLOCK_CHARACTERS:
            yield rows, lines
            rows, lines, size = [], [], 0
    if rows:
        yield rows, lines


def cut(lines: list[str], spans: Sequence[tuple[int, int]], codec: str, trim: bool = True) -> list[pa.Array]:
    """Return the text at each span, counted from 1 with both ends included.

    Positions count characters, unless the lines are equally long only in bytes.
    """
    stored = [line.encode(codec) for line in lines] if len(set(map(len, lines))) > 1 else []
    if len(set(map(len, stored))) == 1:
        texts = [[line[start - 1 : end].decode(codec, "replace") for line in stored] for start, end in spans]
        parts = [pa.array(own, pa.large_string()) for own in texts]
    else:
        whole = pa.array(lines, pa.large_string())
        parts = [pc.utf8_slice_codeunits(whole, start - 1, end) for start, end in spans]
    return [pc.utf8_trim_whitespace(part) for part in parts] if trim else parts


def _holds_names(line: str, layout: Sequence[FixedColumn]) -> bool:
    cells = [line[column.start - 1 : column.end].strip().casefold() for column in layout]
    return 2 * sum(cell == column.name.casefold() for cell, column in zip(cells, layout, strict=True)) > len(layout)


def _check_fit(lines: list[str], layout: Sequence[FixedColumn], source: Source) -> list[Problem]:
    where, longest = (*source.where, "layout"), max((len(line.encode()) for line in lines), default=0)
    for column in layout:
        if column.end < column.start:
            message = f"In the layout of {source.file}, {column.name} ends before it starts. Correct its positions."
            raise refusal("bad-layout", message, where)
    last = max(layout, key=lambda column: column.start)
    notes = []
    if lines and last.start > longest:
        message = f"The layout puts {last.name} at position {last.start:,}, but the first lines of {source.file} end by"
        notes.append(warning("short-lines", f"{message} {longest:,}. Check that the layout is this file's.", where))
    end, filled = max(column.end for column in layout), max((len(line.rstrip()) for line in lines), default=0)
    if filled > end:
        message = f"The lines of {source.file} run to position {filled:,}, and the layout reads them up to {end:,}."
        notes.append(note("long-lines", message, where))
    return notes


def _with_decimals(cells: pa.Array, decimals: int, mark: str | None) -> pa.Array:
    """Put in the implied decimals: with two, 01250 is 12.5. A figure with a mark of its own stays as it is."""
    if not decimals:
        return cells
    shifted = pc.replace_substring_regex(cells, r"^([+-]?\d+)$", rf"\1e-{decimals}")
    values = numbers.parse(shifted, mark or ".")
    is_stray = np.isnan(values) & pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
    return shifted if is_stray.any() or (mark is None and cells.equals(shifted)) else pa.array(values, from_pandas=True)
