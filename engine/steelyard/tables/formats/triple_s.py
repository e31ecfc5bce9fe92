"""Triple-S surveys: an XML file that describes the variables, with fixed-width or CSV data beside it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.files import reading
from steelyard.problems import Refusal, refusal
from steelyard.project.data import Reading
from steelyard.tables.column import Dictionary
from steelyard.tables.formats import encoding, fixed_width
from steelyard.tables.formats.source import Source
from steelyard.tables.layout import check_width
from steelyard.tables.table import ResponseSet, Table, build, distinct_names

_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True)
class _Field:
    """One column of the table. A question with several answers has several, each a `part` of its text."""

    name: str
    span: tuple[int, int]
    """Positions, or twice the number of the CSV field."""
    dictionary: Dictionary
    is_number: bool
    part: tuple[int, int] | None = None
    question: ResponseSet | None = None


def is_triple_s(source: Source) -> bool:
    if source.suffix == ".sss":
        return True
    return source.suffix == ".xml" and bool(re.search(rb"<sss[\s>]", source.head(4096).replace(b"\0", b"")))


def data_file(source: Source) -> Path:
    """Return the file with the survey's data."""
    return _data_file(_record(source), source)


def with_data_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, and the data file of each that is a Triple-S description."""
    found = list(paths)
    for source in [Source(path) for path in found]:
        with suppress(Refusal, OSError):
            if is_triple_s(source):
                found.append(data_file(source))
    return found


def read(source: Source) -> Iterator[Table]:
    source.allow_only("encoding")
    record = _record(source)
    is_csv = record.get("format") == "csv"
    try:
        skip = max(0, int(record.get("skip", 0)))
        fields = [field for variable in record.iterfind("variable") for field in _fields(variable, is_csv)]
    except ValueError as error:
        raise source.damaged("a Triple-S file", error) from None
    if not fields:
        raise refusal("empty-file", f"{source.file} describes no variables.")
    check_width(len(fields), source.file)
    named = dict(zip(distinct_names(field.name for field in fields), fields, strict=True))
    wanted = {name: named[name] for name in source.wanted(list(named))}
    spans = list(dict.fromkeys(field.span for field in wanted.values()))
    chosen = Reading(encoding=source.reading.encoding or record.get("encoding"))
    data = replace(source, path=_data_file(record, source), reading=chosen)
    with reading(data.path):
        codec, notes = encoding.detect(data)
        blocks = _csv_blocks if is_csv else _fixed_blocks
        for rows, cells in blocks(data, codec, skip, spans):
            texts = dict(zip(spans, cells, strict=True))
            arrays = {name: _values(texts[field.span], field) for name, field in wanted.items()}
            described = {name: field.dictionary for name, field in wanted.items()}
            table = build(arrays, data.origin(np.array(rows, dtype=np.intp)), described)
            yield replace(table, detected=Reading(encoding=codec), notes=tuple(notes), response_sets=_sets(wanted))
            notes = []


def _record(source: Source) -> Element:
    if source.packed:
        raise refusal("unread-format", f"Unpack {source.file}, and choose the Triple-S file in it.")
    try:
        root = ElementTree.parse(source.path).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise source.damaged("a Triple-S XML file", error) from None
    if (record := root.find("survey/record")) is None:
        message = f"{source.file} describes no survey. If it describes a hierarchy, choose the file of one level."
        raise refusal("unreadable-file", message)
    return record


def _data_file(record: Element, source: Source) -> Path:
    """Only the description's own folder is searched, wherever it points."""
    endings = (".csv",) if record.get("format") == "csv" else (".asc", ".dat", ".txt")
    names = [source.path.stem + ending for ending in endings]
    if stated := PureWindowsPath(record.get("href", "")).name:
        names = [stated]
    beside = {path.name.casefold(): path for path in source.path.parent.iterdir()}
    for name in names:
        if name.casefold() in beside:
            return beside[name.casefold()]
    raise refusal("missing-data-file", f"{source.file} only describes the data. Put {names[0]} in the same folder.")


def _wording(element: Element | None) -> str:
    """Return a label's own text, or else the first of its translations."""
    if element is None:
        return ""
    own = " ".join([element.text or "", *(child.tail or "" for child in element)])
    return " ".join(own.split()) or _wording(element.find("text"))


def _fields(variable: Element, is_csv: bool) -> list[_Field]:
    name, label, kind = _wording(variable.find("name")), _wording(variable.find("label")), variable.get("type")
    if (position := variable.find("position")) is None:
        raise ValueError(f"{name} has no position")
    start = int(position.get("start", ""))
    span = start, start if is_csv else int(position.get("finish", start))
    if not 1 <= start <= span[1] <= limits.LINE_BYTES:
        raise ValueError(f"{name} has impossible positions")
    is_number = kind in ("single", "multiple", "quantity") and variable.get("format") != "literal"
    values = variable.findall("values/value")
    codes = pa.array([value.get("code", "").strip() for value in values], pa.string())
    pairs = zip((_plain_numbers(codes) if is_number else codes).to_pylist(), map(_wording, values), strict=True)
    labels = {code: text or code for code, text in pairs}
    if kind != "multiple":
        return [_Field(name, span, Dictionary(label, labels), is_number)]
    options = _options(variable, labels) if is_number else labels
    if (spread := variable.find("spread")) is None:
        if min(map(int, options), default=0) < 1:
            raise ValueError(f"the codes of {name} must start at 1")
        question = ResponseSet(name, (), label, "1")
        return [
            _Field(f"{name}_{code}", span, Dictionary(text), True, (int(code) - 1, int(code)), question)
            for code, text in options.items()
        ]
    count = int(spread.get("subfields", ""))
    width = int(spread.get("width", 0 if is_csv else (span[1] - start + 1) // max(count, 1)))
    if not (1 <= count <= limits.COLUMNS and 1 <= width <= limits.LINE_BYTES):
        raise ValueError(f"the subfields of {name} have no width")
    unused = frozenset({"0"} - options.keys())
    described, question = Dictionary(label, labels, unused), ResponseSet(name, (), label)
    return [
        _Field(f"{name}_{k + 1}", span, described, is_number, (k * width, (k + 1) * width), question)
        for k in range(count)
    ]


def _options(variable: Element, labels: dict[str, str]) -> dict[str, str]:
    """Return every code of a question with its label. A range stands for codes that need not have one."""
    options = dict(labels)
    for span in variable.iterfind("values/range"):
        codes = range(int(span.get("from", "")), int(span.get("to", "")) + 1)
        options = {str(code): str(code) for code in codes[: limits.COLUMNS + 1]} | options
    if any(int(code) > limits.LINE_BYTES for code in options):
        raise ValueError("a code is too large")
    return options


def _plain_numbers(texts: pa.Array) -> pa.Array:
    """Return figures without the zeros that pad them: 007 is 7, and 01.50 is 1.5."""
    texts = pc.replace_substring_regex(texts, r"^(-?)0+(\d)", r"\1\2")
    return pc.replace_substring_regex(texts, r"^(-?\d+)(?:\.0*|(\.\d*[1-9])0+)$", r"\1\2")


def _values(texts: pa.Array, field: _Field) -> pa.Array:
    texts = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(texts, *field.part) if field.part else texts)
    return _plain_numbers(texts) if field.is_number else texts


def _sets(fields: dict[str, _Field]) -> tuple[ResponseSet, ...]:
    members: dict[ResponseSet, list[str]] = {}
    for name, field in fields.items():
        if field.question:
            members.setdefault(field.question, []).append(name)
    return tuple(replace(question, columns=tuple(names)) for question, names in members.items())


def _fixed_blocks(
    data: Source, codec: str, skip: int, spans: list[tuple[int, int]]
) -> Iterator[tuple[list[int], list[pa.Array]]]:
    for rows, lines in fixed_width.line_blocks(data, codec, skip):
        yield rows, fixed_width.cut(lines, spans, codec, trim=False)


def _csv_blocks(
    data: Source, codec: str, skip: int, spans: list[tuple[int, int]]
) -> Iterator[tuple[list[int], list[pa.Array]]]:
    numbered = itertools.islice(enumerate(csv.reader(fixed_width.text_lines(data, codec), strict=True), 1), skip, None)
    records, width = ((row, cells) for row, cells in numbered if cells), max(number for number, _ in spans)
    try:
        while block := list(itertools.islice(records, max(100, _BLOCK_CELLS // width))):
            if max(len(cells) for _, cells in block) < width:
                message = f"{data.file} has fewer than the {width:,} comma-separated fields that its description names."
                raise refusal("unreadable-file", f"{message} Export both files again.")
            columns = ([cells[at - 1] if at <= len(cells) else "" for _, cells in block] for at, _ in spans)
            yield [row for row, _ in block], [pa.array(column, pa.large_string()) for column in columns]
    except csv.Error as error:
        raise data.damaged("Triple-S data", error) from None
