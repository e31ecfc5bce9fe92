"""Data frames in R's .rds and .RData files, with factors and haven's labels and missing codes."""

import datetime as dt
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from steelyard import limits
from steelyard.problems import refusal, warning
from steelyard.project.data import Reading
from steelyard.tables import layout
from steelyard.tables.column import Dictionary
from steelyard.tables.formats import stored_text
from steelyard.tables.formats.sheet_choice import which_one
from steelyard.tables.formats.source import Source
from steelyard.tables.formats.stored_numbers import DAY, Calendar
from steelyard.tables.numbers import code_text
from steelyard.tables.table import Table, build, distinct_names
from steelyard.words import listed, quoted

SUFFIXES = (".rds", ".rdata", ".rda")
MARKS = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0")
_EPOCH = dt.datetime(1970, 1, 1)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
_LATIN1, _UTF8 = 1 << 2, 1 << 3
"""R's marks on a string."""


def read(source: Source) -> Iterator[Table]:
    source.allow_only("sheet", "decimal", "encoding")
    source.report(None)
    if source.size > limits.R_BYTES:
        message = f"{source.file} holds over {limits.R_BYTES / 2**30:.0f} GB. Save its data frame as Parquet or CSV."
        raise refusal("too-large", message)
    file = _RFile(source)
    try:
        frames = file.data_frames()
        name = _choose(list(frames), source)
        table = file.table(frames[name])
    except (AttributeError, LookupError, TypeError, ValueError, pa.ArrowException) as error:
        raise source.damaged("an R file", error) from None
    yield replace(table, sheets=tuple(filter(None, frames)), detected=Reading(sheet=name or None))


def _choose(names: list[str], source: Source) -> str:
    chosen = source.reading.sheet
    if not names:
        message = f"{source.file} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file)."
        raise refusal("empty-file", message)
    if chosen is None and len(names) > 1:
        raise which_one(names, source, "data frame")
    if chosen is not None and chosen not in names:
        advice = f"Choose {listed(map(quoted, names), joiner='or')}." if all(names) else "Remove that setting."
        raise refusal("unknown-sheet", f"{source.file} has no data frame {quoted(chosen)}. {advice}")
    return chosen or names[0]


def _target(node: Any) -> Any:
    return node if node is None or node.referenced_object is None else node.referenced_object


def _kind(node: Any) -> str:
    return str(node.info.type.name)


class _RFile:
    """Takes the library's parsed objects, since its own conversion drops labels and missing codes."""

    def __init__(self, source: Source) -> None:
        from rdata.parser import parse_data  # slow to load, and most files do not need it

        self._source, self._has_guessed = source, False
        with source.open() as file, warnings.catch_warnings(action="ignore"):
            try:
                parsed = parse_data(file.read())
            except Exception as error:  # a damaged file raises errors of many kinds
                raise source.damaged("an R file", error) from None
        self._root = parsed.object
        self._codec = source.reading.encoding or parsed.extra.encoding or "utf-8"
        try:
            b"test".decode(self._codec, "ignore")
        except (LookupError, ValueError):
            if source.reading.encoding:
                raise refusal("unknown-encoding", f"{self._codec} is not an encoding. Try utf-8 or cp1252.") from None
            self._codec = "utf-8"

    def data_frames(self) -> dict[str, Any]:
        """Return the saved data frames by name, also from a list. The one of an .rds file has no name."""
        saved = self._pairs(self._root) if _kind(self._root) == "LIST" else {"": self._root}
        frames = {}
        for name, node in saved.items():
            if "data.frame" in self._strings(node, "class"):
                frames[name] = node
            elif _kind(node) == "VEC":
                names = self._strings(node, "names") or [str(k + 1) for k in range(len(node.value))]
                for inner, part in zip(distinct_names(names), node.value, strict=True):
                    if "data.frame" in self._strings(part, "class"):
                        frames[f"{name}${inner}" if name else inner] = part
        return frames

    def table(self, frame: Any) -> Table:
        source = self._source
        layout.check_width(len(frame.value), source.file)
        vectors = dict(zip(distinct_names(self._strings(frame, "names")), frame.value, strict=True))
        row_names = self._pairs(frame.attributes)["row.names"]
        is_compact = _kind(row_names) != "STR" and len(row_names.value) == 2 and np.ma.is_masked(row_names.value[0])
        rows = abs(int(row_names.value[1])) if is_compact else len(row_names.value)
        source.check_rows(rows)
        if _kind(row_names) == "STR":
            vectors.setdefault("row names", row_names)
        arrays, described, skipped, guessed = {}, {}, [], []
        for name in source.wanted(list(vectors)):
            source.progress.check()
            vector, self._has_guessed = vectors[name], False
            if _kind(vector) not in ("LGL", "INT", "REAL", "STR") or len(vector.value) != rows:
                skipped.append(name)
                continue
            arrays[name], described[name] = self._column(vector)
            if self._has_guessed:
                guessed.append(name)
        if not arrays:
            raise refusal("empty-file", f"The data frame in {source.file} has no column of single values.")
        table = build(arrays, source.origin(np.arange(1, rows + 1)), described)
        if skipped:
            message = f"Columns of {source.file} that hold lists or matrices were not read: {listed(skipped, 10)}."
            table = table.noting(warning("unread-columns", message, source.where))
        return table.noting(stored_text.guessed_letters(guessed, source)) if guessed else table

    def _column(self, vector: Any) -> tuple[pa.Array, Dictionary]:
        classes, values, dictionary = self._strings(vector, "class"), self._values(vector), self._dictionary(vector)
        if "factor" in classes:
            levels = pa.array(self._strings(vector, "levels"), pa.large_string())
            codes = pa.array(np.ma.asarray(vector.value) - 1, pa.int32())
            return pa.DictionaryArray.from_arrays(codes, levels, ordered=True), dictionary
        if "integer64" in classes:
            whole = np.asarray(vector.value, np.float64).view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min), dictionary
        if "Date" in classes:
            return Calendar(_EPOCH, DAY, False).dates(values, dictionary), dictionary
        if "POSIXct" in classes:
            return Calendar(_EPOCH, 1, True).dates(values, dictionary), dictionary
        if "difftime" in classes:
            seconds = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
            return pa.array(seconds * _SECONDS[self._strings(vector, "units")[0]], from_pandas=True), dictionary
        return values, dictionary

    def _values(self, vector: Any) -> pa.Array:
        """Return a vector's cells. With haven's lettered missing codes among them, numbers become text."""
        if _kind(vector) == "STR":
            return pa.array([self._text(string) for string in vector.value], pa.large_string())
        if not (letters := _missing_letters(vector)):
            return pa.array(vector.value, from_pandas=True)
        cells = [letters.get(row) or code_text(value) for row, value in enumerate(vector.value.tolist())]
        return pa.array(cells, pa.large_string())

    def _dictionary(self, vector: Any) -> Dictionary:
        attributes = self._pairs(vector.attributes)
        labels = {}
        if "labels" in attributes and (names := self._strings(attributes["labels"], "names")):
            labels = dict(zip(self._codes(attributes["labels"]), names, strict=True))
        missing = set(_missing_letters(vector).values())
        if "na_values" in attributes:
            missing.update(self._codes(attributes["na_values"]))
        span = attributes.get("na_range")
        return Dictionary(
            label=" ".join(self._strings(vector, "label")),
            value_labels={code: label.strip() for code, label in labels.items() if code and label.strip()},
            missing_codes=frozenset(missing),
            missing_ranges=((float(span.value[0]), float(span.value[1])),) if span else (),
        )

    def _codes(self, vector: Any) -> list[str]:
        return [code_text(value).strip() for value in self._values(vector).to_pylist()]

    def _pairs(self, node: Any) -> dict[str, Any]:
        """Return the named values of a pairlist, which is how R keeps attributes and a saved workspace."""
        pairs = {}
        while node is not None and _kind(node) == "LIST":
            value, rest = node.value
            if node.tag is not None:
                pairs[self._text(_target(node.tag).value)] = _target(value)
            node = rest
        return pairs

    def _strings(self, node: Any, attribute: str) -> list[str]:
        found = self._pairs(node.attributes).get(attribute)
        return [self._text(string) for string in found.value] if found and _kind(found) == "STR" else []

    def _text(self, string: Any) -> str:
        marks = string.info.gp
        codec = "utf-8" if marks & _UTF8 else "cp1252" if marks & _LATIN1 else self._codec
        text, is_guessed = stored_text.decode(string.value or b"", codec)
        self._has_guessed |= is_guessed
        return text


def _missing_letters(vector: Any) -> dict[int, str]:
    """Return Stata's and SAS's lettered missing codes by row. haven keeps the letter in the fifth byte of an NA."""
    if _kind(vector) != "REAL":
        return {}
    values = np.asarray(vector.value, np.float64)
    letters = (values.view(np.uint64) >> np.uint64(32)) & np.uint64(0xFF)
    return {row: chr(letters[row]) for row in np.flatnonzero(np.isnan(values) & (letters > 0)).tolist()}
