"""CSV, TSV and other delimited text, read in blocks.

Arrow parses a block when every line of it is a full row. Any other block goes through the `csv` module in strict
mode, which is slower but can say which row is wrong.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from steelyard import limits
from steelyard.problems import Problem, refusal, warning
from steelyard.project.data import Reading
from steelyard.tables import layout, numbers
from steelyard.tables.formats import encoding
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table, build, distinct_names

if TYPE_CHECKING:
    from _csv import Reader

BLOCK_BYTES = 1 << 23
_HEAD_ROWS = 300
csv.field_size_limit(limits.LINE_BYTES)


@dataclass(frozen=True)
class _Shape:
    separator: str
    names: list[str]
    named: int
    """How many fields the header has. Any further ones must be empty."""
    header_row: int
    decimal: str | None
    notes: list[Problem]


def read(source: Source) -> Iterator[Table]:
    source.allow_only("encoding", "separator", "decimal", "header_row")
    _check_length(source)
    codec, notes = encoding.detect(source)
    blocks = _blocks(source, codec)
    shape, body = _find_shape(next(blocks, b"").removeprefix(codecs.BOM_UTF8), source)
    detected = Reading.model_validate(
        {"encoding": codec, "separator": shape.separator, "decimal": shape.decimal, "header_row": shape.header_row}
    )
    notes += shape.notes
    next_row = shape.header_row + 1
    for following in chain(blocks, [None]):
        footnotes: list[list[str]] = []
        if following is None:
            body, footnotes = _split_footnotes(body, shape)
        arrays, occupied = _parse(body, shape, source, next_row, notes)
        rows = np.arange(next_row, next_row + len(occupied))
        next_row += len(occupied)
        notes += layout.footnote_notes(footnotes, range(next_row, next_row + len(footnotes)), source.file, source.where)
        table = build(arrays, source.origin(rows, shape.decimal))
        table = table if occupied.all() else table.take(np.flatnonzero(occupied))
        yield replace(table, detected=detected, notes=tuple(notes))
        body, notes = following or b"", []


def raw_rows(source: Source) -> Iterator[list[str]]:
    """Yield every record's untouched cells, titles and empty lines included. The first is row 1 of `Origin.rows`."""
    source = source.unpacked()
    codec, _ = encoding.detect(source)
    blocks = _blocks(source, codec)
    first = next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    shape, _ = _find_shape(first, source)
    for block in chain([first], blocks):
        yield from _reader(block.decode(), shape.separator)


def _check_length(source: Source) -> None:
    """Counting lines is far quicker than finding out by reading them into memory."""
    if source.most_rows is not None and (source.packed or source.size > 2 * source.most_rows):
        lines = -1
        for block, _ in source.chunks(BLOCK_BYTES):
            lines += block.count(b"\n")
            source.check_rows(lines, "lines")


def _blocks(source: Source, codec: str) -> Iterator[bytes]:
    """UTF-8 blocks with plain line ends, each ending with a whole row."""
    decoder = codecs.getincrementaldecoder(codec)()
    size, pending = source.size, b""
    with source.open() as file:
        while raw := file.read(BLOCK_BYTES):
            if size - file.tell() < BLOCK_BYTES // 8:  # so that footnotes fall in one block
                raw += file.read()
            source.report(file.tell() / size)
            last = file.tell() >= size
            try:
                text = decoder.decode(raw, last)
            except UnicodeError:
                raise encoding.wrong_encoding(source, codec) from None
            encoding.check_is_text(text, source)
            block = pending + text.encode(errors="replace")
            held = b"\r" if block.endswith(b"\r") and not last else b""
            block = block.removesuffix(held)
            if b"\r" in block:
                block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = len(block) if last else _last_row_end(block)
            pending = block[end:] + held
            if len(pending) > limits.LINE_BYTES:
                raise refusal("too-large", f"{source.file} has a line too long to be a row of a table.")
            if end:
                yield block[:end].removesuffix(b"\x1a") if last else block[:end]


def _last_row_end(block: bytes) -> int:
    """The end of the last line outside quotes, or of the last line if a stray quote hides that."""
    end = last = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, end)
    for _ in range(1000):
        if quotes % 2 == 0 or not end:
            break
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', start, end), start
    return end if quotes % 2 == 0 and end else last


def _reader(text: str, separator: str, strict: bool = False) -> "Reader":
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _trimmed(text: str, separator: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in islice(_reader(text, separator), _HEAD_ROWS)]


def _find_separator(text: str) -> str:
    """The one that gives the most rows the same number of fields. A comma loses ties, as it also marks decimals."""
    scores = {}
    for separator in (mark for mark in "\t;|, " if mark in text):
        widths = Counter(len(row) for row in _trimmed(text, separator) if any(row))
        rows = max((count for width, count in widths.items() if width > 1), default=0)
        split = widths.total() - widths[1]
        if (rows == widths.total()) if separator == " " else (rows and 2 * split >= widths.total()):
            scores[separator] = (separator != " ", split, rows)
    return max(scores, key=lambda separator: scores[separator], default=",")


def _find_shape(block: bytes, source: Source) -> tuple[_Shape, bytes]:
    head = block[: 1 << 21].decode(errors="ignore")
    encoding.check_not_markup(head, source)
    declared = re.match(r'"?sep=([\t !#-~])"?[,;\t]*\n', head, re.I)
    separator = source.reading.separator or (declared[1] if declared else _find_separator(head))
    if declared:
        head = head[declared.end() - 1 :]
    rows = _trimmed(head, separator)
    header = layout.find_header(rows, source.file, source.reading.header_row)
    one_column_of_decimal_commas = header and len(rows[header - 1]) == 1 and separator == ","
    if one_column_of_decimal_commas and source.reading == Reading() and all(map(str.isdigit, rows[header])):
        return _find_shape(block, replace(source, reading=Reading(separator=";")))
    body = [row for row in rows[header + 1 :] if any(row)]
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    layout.check_width(max(usual, len(rows[header])), source.file)
    names = distinct_names([*rows[header], *[""] * (usual - len(rows[header]))])
    decimal = source.reading.decimal or numbers.file_evidence(map(list, zip_longest(*body, fillvalue="")))
    notes = layout.header_notes(rows, header, source.file, source.where)
    reader = _reader(head, separator)
    list(islice(reader, header + 1))
    rest = block.split(b"\n", reader.line_num)[reader.line_num :]
    decimal = decimal or ("." if separator == "," else None)
    return _Shape(separator, names, len(rows[header]), header + 1, decimal, notes), b"".join(rest)


def _split_footnotes(block: bytes, shape: _Shape) -> tuple[bytes, list[list[str]]]:
    lines = block.removesuffix(b"\n").rsplit(b"\n", 200)
    tail = [line.decode() for line in lines[-200:]]
    # A line with an odd number of quotes ends a quoted cell of the table.
    start = max((i + 1 for i, line in enumerate(tail) if line.count('"') % 2), default=0)
    rows = [(_trimmed(line, shape.separator) or [[]])[0] for line in tail[start:]]
    count = layout.count_footnotes(rows, len(shape.names))
    kept = lines[: len(lines) - count]
    return b"\n".join([*kept, b""]), rows[len(rows) - count :]


def _parse(
    block: bytes, shape: _Shape, source: Source, first_row: int, notes: list[Problem]
) -> tuple[dict[str, pa.Array], np.ndarray]:
    """The wanted columns, and which rows are not empty."""
    wanted = source.wanted(shape.names[: shape.named])
    parsed = _parse_regular(block, shape, [*wanted, *shape.names[shape.named :]])
    if parsed is not None:
        empty = np.ones(parsed.num_rows, dtype=np.bool_)
        for column in parsed.columns:
            if empty.any():
                empty &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if empty.any():
            lines = block.split(b"\n")
            empty[empty] = [not lines[i].strip(b' \t"' + shape.separator.encode()) for i in np.flatnonzero(empty)]
        if not any(pc.any(pc.not_equal(parsed[name], "")).as_py() for name in shape.names[shape.named :]):
            return {name: parsed[name] for name in wanted}, ~empty
    rows = _parse_strictly(block, shape, source, first_row)
    notes += _check_short_rows(rows, shape, source, first_row)
    positions = {name: i for i, name in enumerate(shape.names)}
    arrays = {
        name: pa.array([row[i] if i < len(row) else "" for row in rows], pa.large_string())
        for name, i in zip(wanted, map(positions.__getitem__, wanted), strict=True)
    }
    return arrays, np.array([any(map(str.strip, row)) for row in rows], dtype=np.bool_)


def _parse_regular(block: bytes, shape: _Shape, wanted: list[str]) -> pa.Table | None:
    if shape.separator == " " or f'{shape.separator} "'.encode() in block:
        return None
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=shape.names, block_size=len(block) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=shape.separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.large_string()), include_columns=wanted, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return parsed if parsed.num_rows == block.count(b"\n") else None


def _parse_strictly(block: bytes, shape: _Shape, source: Source, first_row: int) -> list[list[str]]:
    rows: list[list[str]] = []
    # Spaces after a closing quote are padding, which strict mode would refuse.
    padding = "" if shape.separator == " " else rf'(?<=") +(?={re.escape(shape.separator)}|\n)'
    text = re.sub(padding, "", block.decode()) if padding and b'" ' in block else block.decode()
    try:
        for row in _reader(text, shape.separator, strict=True):
            if len(rows) % 20_000 == 0:
                source.progress.check()
            if any(map(str.strip, row[shape.named :])):
                raise refusal(
                    "ragged-row",
                    f"Row {first_row + len(rows)} of {source.file} has {len(row)} fields, but the header has "
                    f"{shape.named}. Put quotes round text that holds the separator, or choose the right separator "
                    "or header row.",
                )
            rows.append(row)
    except csv.Error:
        message = f"Row {first_row + len(rows)} of {source.file} has a quotation mark that is not closed. Correct it."
        raise refusal("open-quote", message) from None
    return rows


def _check_short_rows(rows: list[list[str]], shape: _Shape, source: Source, first_row: int) -> list[Problem]:
    """Some programs leave out empty cells at the end of every row. In other files a short row is damage."""
    short = [i for i, row in enumerate(rows) if len(row) < shape.named and any(map(str.strip, row))]
    last = shape.named - 1
    writes_empty_cells = any(len(row) > last and not row[last] and any(row) for row in rows)
    if short and (writes_empty_cells or any(2 * len(rows[i]) <= shape.named for i in short)):
        at = min(short, key=lambda i: len(rows[i]))
        raise refusal(
            "ragged-row",
            f"Row {first_row + at} of {source.file} has {len(rows[at])} of the header's {shape.named} fields. "
            "The file may be cut short, or a line may be broken. Complete or remove the row.",
        )
    if not short:
        return []
    place = source.origin(np.array(short) + first_row).place(np.arange(len(short)))
    message = f"The last cells are missing in {place}, and were read as blank. Check that no other cell was lost."
    return [warning("short-rows", message, source.where)]
