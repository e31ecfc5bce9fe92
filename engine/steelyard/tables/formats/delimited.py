"""CSV, TSV and other delimited text, read in blocks.

Arrow parses a block when every line of it is a full row. Any other block goes through `quoting`,
which is slower but can say which row is wrong.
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
from steelyard.problems import Problem, note, refusal, warning
from steelyard.project.data import Reading
from steelyard.tables import layout, numbers
from steelyard.tables.formats import encoding, quoting
from steelyard.tables.formats.source import Source
from steelyard.tables.heading import Heading, read_heading
from steelyard.tables.table import Table, build, distinct_names

if TYPE_CHECKING:
    from _csv import Reader

BLOCK_BYTES = 1 << 23
_HEAD_ROWS = 300


@dataclass(frozen=True)
class _Shape:
    separator: str
    names: list[str]
    named: int
    """How many fields the header has. Any further ones must be empty."""
    heading: Heading
    top: list[list[str]]
    """The untouched records down to the header's last."""
    decimal: str | None
    notes: list[Problem]


def read(source: Source) -> Iterator[Table]:
    source.allow_only("encoding", "separator", "decimal", "header_row")
    _check_length(source)
    codec, notes = encoding.detect(source)
    decoder = encoding.Decoder(source, codec)
    blocks = _blocks(source, decoder)
    shape, first = _find_shape(next(blocks, b""), source)
    found = {"separator": shape.separator, "decimal": shape.decimal, "header_row": shape.heading.start + 1}
    detected = Reading.model_validate({"encoding": codec, **found})
    described = shape.heading.described(shape.names)
    notes += shape.notes
    next_row = shape.heading.end + 1
    for body, footnotes, is_last in _bodies(chain([first], blocks), shape):
        arrays, occupied = _parse(body, shape, source, next_row, notes)
        rows = np.arange(next_row, next_row + len(occupied))
        next_row += len(occupied)
        notes += layout.footnote_notes(footnotes, range(next_row, next_row + len(footnotes)), source.file, source.where)
        table = build(arrays, source.origin(rows, shape.decimal), described)
        if encoding.UNREADABLE.encode() in body:
            notes += _unreadable_letters(table, source)
        if is_last:
            notes += decoder.notes
        table = table if occupied.all() else table.take(np.flatnonzero(occupied))
        yield replace(table, detected=detected, notes=tuple(notes))
        notes = []


def raw_rows(source: Source) -> Iterator[list[str]]:
    """Yield every record's untouched cells, titles and empty lines included. The first is row 1 of `Origin.rows`.

    Give the table's `detected` as the source's reading. Above R's row names, the header gains an empty cell.
    """
    source = source.unpacked()
    blocks = _blocks(source, encoding.Decoder(source, encoding.detect(source)[0], forgiving=True))
    shape, first = _find_shape(next(blocks, b""), source)
    yield from shape.top
    next_row = shape.heading.end + 1
    for body, footnotes, _ in _bodies(chain([first], blocks), shape):
        if b'"' in body and (parsed := _parse_regular(body, shape, shape.names)) is not None:
            rows = list(map(list, zip(*(column.to_pylist() for column in parsed.columns), strict=True)))
        else:
            rows = _records(body, shape, source, next_row).rows
        next_row += len(rows)
        yield from rows
        yield from footnotes


def _bodies(blocks: Iterator[bytes], shape: _Shape) -> Iterator[tuple[bytes, list[list[str]], bool]]:
    """Yield each block's rows of data, the footnotes below them, and whether it is the last block."""
    body = next(blocks)
    for following in blocks:
        yield body, [], False
        body = following
    yield *_split_footnotes(body, shape), True


def _unreadable_letters(table: Table, source: Source) -> list[Problem]:
    damaged = np.zeros(len(table), dtype=np.bool_)
    for column in table.columns.values():
        damaged |= pc.match_substring(column.values, encoding.UNREADABLE).to_numpy(zero_copy_only=False)
    return [encoding.unreadable_letters(table.origin.place(np.flatnonzero(damaged)), source)] if damaged.any() else []


def _check_length(source: Source) -> None:
    """Counting lines is far quicker than finding out by reading them into memory."""
    if source.most_rows is not None and (source.packed or source.size > 2 * source.most_rows):
        lines = -1
        for block, _ in source.chunks(BLOCK_BYTES):
            lines += block.count(b"\n")
            source.check_rows(lines, "lines")


def _blocks(source: Source, decoder: encoding.Decoder) -> Iterator[bytes]:
    """UTF-8 blocks with plain line ends, each ending with a whole row."""
    pending = b""
    for raw, last in _chunks(source):
        block = pending + decoder.decode(raw, last).encode(errors="replace")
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


def _chunks(source: Source) -> Iterator[tuple[bytes, bool]]:
    """Yield the bytes, and whether they are the last. A short end joins them, so that footnotes fall in one block."""
    held = b""
    for chunk, share in source.chunks(BLOCK_BYTES):
        source.report(share)
        if held and len(chunk) >= BLOCK_BYTES // 8:
            yield held, False
            held = b""
        held += chunk
    yield held, True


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


def _reader(text: str, separator: str) -> "Reader":
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _trimmed(text: str, separator: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in islice(_reader(text, separator), _HEAD_ROWS)]


def _find_separator(text: str) -> str:
    """The one that gives the most rows the same number of fields. A comma loses ties, as it also marks decimals."""
    scores = {}
    for separator in (mark for mark in "\t;|, " if mark in text):
        lengths = [len(row) for row in _trimmed(text, separator) if any(row)]
        if separator == " " and text.startswith('"') and len(lengths) > 1 and lengths[0] == lengths[1] - 1:
            lengths[0] += 1  # R's row names
        widths = Counter(lengths)
        rows = max((count for width, count in widths.items() if width > 1), default=0)
        split = widths.total() - widths[1]
        if (rows == widths.total()) if separator == " " else (rows and 2 * split >= widths.total()):
            scores[separator] = (separator != " ", split, rows)
    return max(scores, key=lambda separator: scores[separator], default=",")


def _find_shape(block: bytes, source: Source) -> tuple[_Shape, bytes]:
    """Return how the file is laid out, and the rest of its first block below the header."""
    block = block.removeprefix(codecs.BOM_UTF8)
    head = block[: max(1 << 21, len(block) - len(block.split(b"\n", 10)[-1]))].decode(errors="ignore")
    if len(block) > 1 << 21:
        head = head[: head.rfind("\n") + 1] or head
    declared = re.match(r'"?sep=([\t !#-~])"?[,;\t]*\n', head, re.I)
    if declared:
        head = head[declared.end() - 1 :]
    if re.search(r'\\"\w', head):
        head = quoting.with_doubled_quotes(head)
    separator = source.reading.separator or (declared[1] if declared else _find_separator(head))
    rows = _trimmed(head, separator)
    header = layout.find_header(rows, source.file, source.reading.header_row)
    one_column_of_decimal_commas = header and len(rows[header - 1]) == 1 and separator == ","
    if one_column_of_decimal_commas and source.reading == Reading() and all(map(str.isdigit, rows[header])):
        return _find_shape(block, replace(source, reading=Reading(separator=";")))
    heading = read_heading(rows, header)
    reader = _reader(head, separator)
    top = list(islice(reader, heading.end))
    rest = b"".join(block.split(b"\n", reader.line_num)[reader.line_num :])
    body = [row for row in rows[heading.end :] if any(row)]
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    layout.check_width(max(usual, len(heading.cells)), source.file)
    rows[header] = list(heading.cells)
    notes = layout.header_notes(rows, header, source.file, source.where) + heading.notes(source.file, source.where)
    is_quoted = head.split("\n", reader.line_num)[reader.line_num - 1].startswith('"')
    if _has_row_names(heading, body) and (separator != "," or (is_quoted and rest.startswith(b'"'))):
        heading, top[header] = replace(heading, cells=["", *heading.cells]), ["", *top[header]]
        message = (
            f"Each row of {source.file} has one field more than the header. The first was taken for the row's name, "
            "as R writes it. Check that the columns have the right names."
        )
        notes.append(
            note("row-names", message, source.where) if is_quoted else warning("row-names", message, source.where)
        )
    names = distinct_names([*heading.cells, *[""] * (usual - len(heading.cells))])
    decimal = source.reading.decimal or _find_decimal(body, separator)
    return _Shape(separator, names, len(heading.cells), heading, top, decimal, notes), rest


def _has_row_names(heading: Heading, body: list[list[str]]) -> bool:
    """R's write.table starts each row with a name of its own, for which the header has no field."""
    if heading.end > heading.start + 1 or not all(heading.cells):
        return False
    if any(len(row) != len(heading.cells) + 1 or not row[0] for row in body):
        return False
    return len({row[0] for row in body}) == len(body) > 1 and any(row[-1] for row in body)


def _find_decimal(body: list[list[str]], separator: str) -> str | None:
    mark = numbers.file_evidence(map(list, zip_longest(*body, fillvalue="")))
    if separator != ",":
        return mark
    # Where commas separate the fields, one column's quoted commas do not make thousands of another's 21.058.
    has_points = any("." in cell and re.match(numbers.AMBIGUOUS, cell) for row in body for cell in row)
    return None if mark == "," and has_points else mark or "."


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
    records = _records(block, shape, source, first_row)
    rows = records.rows
    if records.stray:
        place = source.origin(np.array(records.stray) + first_row).place(np.arange(len(records.stray)))
        message = f"The quotation marks in {place} do not enclose a cell, and were read as part of the text."
        notes.append(warning("stray-quotes", message, source.where))
    notes += _check_short_rows(rows, shape, source, first_row)
    positions = {name: i for i, name in enumerate(shape.names)}
    arrays = {
        name: pa.array([row[i] if i < len(row) else "" for row in rows], pa.large_string())
        for name, i in zip(wanted, map(positions.__getitem__, wanted), strict=True)
    }
    return arrays, np.array([any(map(str.strip, row)) for row in rows], dtype=np.bool_)


def _parse_regular(block: bytes, shape: _Shape, wanted: list[str]) -> pa.Table | None:
    if shape.separator == " " or f'{shape.separator} "'.encode() in block or b'\\"' in block:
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


def _records(block: bytes, shape: _Shape, source: Source, first_row: int) -> quoting.Records:
    records = quoting.split_records(block.decode(), shape.separator, len(shape.names), source.progress)
    for number, row in enumerate(records.rows, first_row):
        if any(map(str.strip, row[shape.named :])):
            raise refusal(
                "ragged-row",
                f"Row {number} of {source.file} has {len(row)} fields, but the header has {shape.named}. "
                "Put quotes round text that holds the separator, or choose the right separator or header row.",
            )
    if records.is_cut_short:
        number = first_row + len(records.rows)
        message = f"Row {number} of {source.file} has a quotation mark that is not closed. Correct it."
        raise refusal("open-quote", message)
    return records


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
