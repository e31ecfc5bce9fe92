"""The dictionary of an SPSS file as its stored records, to which variables can be added."""

import re
import struct
from dataclasses import dataclass, field
from typing import BinaryIO

_VARIABLE, _VALUE_LABELS, _LABELLED, _DOCUMENT, _EXTENSION, _END = 2, 3, 4, 6, 7, 999
_DISPLAY, _LONG_NAMES, _CASE_COUNT = 11, 13, 16
"""Kinds of extension record."""
_TEXT_FORMAT, _NUMBER_FORMAT = 1, 5
_MEASURES = {"nominal": 1, "ordinal": 2, "scale": 3}


@dataclass(frozen=True)
class NewVariable:
    name: bytes
    width: int
    """Of a text, in bytes. A number has 0."""
    decimals: int
    label: bytes
    measure: str
    value_labels: dict[float, bytes]
    missing_range: tuple[float, ...]
    missing_codes: tuple[float, ...]

    @property
    def words(self) -> int:
        return max(1, -(-self.width // 8))


@dataclass
class StoredDictionary:
    header: bytearray
    variables: list[bytes] = field(default_factory=list)
    """A record for each word of a case."""
    value_labels: list[bytes] = field(default_factory=list)
    documents: list[bytes] = field(default_factory=list)
    extensions: list[tuple[int, int, bytes]] = field(default_factory=list)
    """Each one's kind, the size of its items, and its content."""

    @property
    def compression(self) -> int:
        return int(struct.unpack_from("<i", self.header, 72)[0])

    def add(self, new: NewVariable) -> int:
        """Add a variable at the end, and return the position of its first word, from 1."""
        named = [record for record in self.variables if _integers(record[4:8])[0] >= 0]
        short, position = _short_name(new.name, {record[24:32].upper() for record in named}), len(self.variables) + 1
        self.variables.append(_variable_record(new, short))
        self.variables += [_packed(_VARIABLE, -1, 0, 0, 0, 0) + b" " * 8] * (new.words - 1)
        if new.value_labels:
            entries = (
                struct.pack("<d", code) + _padded(bytes([len(t)]) + t, 8) for code, t in new.value_labels.items()
            )
            self.value_labels.append(
                _packed(_VALUE_LABELS, len(new.value_labels)) + b"".join(entries) + _packed(_LABELLED, 1, position)
            )
        if all(kind != _LONG_NAMES for kind, _, _ in self.extensions):
            self.extensions.append((_LONG_NAMES, 1, b""))
        for index, (kind, size, content) in enumerate(self.extensions):
            if kind == _LONG_NAMES:
                content = b"\t".join(filter(None, [content.rstrip(b"\t\0"), short.rstrip() + b"=" + new.name]))
            elif kind == _DISPLAY:
                measure, alignment = _MEASURES.get(new.measure, 1 if new.width else 3), 0 if new.width else 1
                has_widths = len(content) == 12 * len(named)
                content += _packed(measure, 12, alignment) if has_widths else _packed(measure, alignment)
            self.extensions[index] = kind, size, content
        return position

    def stored(self, cases: int, weight: int) -> bytes:
        """Return the dictionary's bytes, for a file weighted by the variable at that position."""
        header = bytearray(b"$FL2" + self.header[4:])
        struct.pack_into("<4i", header, 68, len(self.variables), min(self.compression, 1), weight, cases)
        extensions = []
        for kind, size, content in self.extensions:
            content = struct.pack("<2q", 1, cases) if kind == _CASE_COUNT else content
            extensions.append(_packed(_EXTENSION, kind, size, len(content) // max(size, 1)) + content)
        return b"".join([header, *self.variables, *self.value_labels, *self.documents, *extensions, _packed(_END, 0)])


def read_dictionary(file: BinaryIO) -> StoredDictionary | None:
    """Read up to the first case. Returns None unless this is a system file with today's byte order."""
    found = StoredDictionary(bytearray(file.read(176)))
    if bytes(found.header[:4]) not in (b"$FL2", b"$FL3") or _integers(found.header[64:68])[0] not in (2, 3):
        return None
    while True:
        record = file.read(8)
        kind, count = _integers(record)
        if kind == _VARIABLE:
            record += file.read(24)
            has_label, missing = _integers(record[8:16])
            if has_label:
                record += file.read(4)
                record += file.read(-(-_integers(record[-4:])[0] // 4) * 4)
            found.variables.append(record + file.read(8 * abs(missing)))
        elif kind == _VALUE_LABELS:
            entries = [record]
            for _ in range(count):
                entry = file.read(9)
                entries.append(entry + file.read(entry[8] // 8 * 8 + 7))
            found.value_labels.append(b"".join(entries))
        elif kind == _LABELLED:
            found.value_labels.append(record + file.read(4 * count))
        elif kind == _DOCUMENT:
            found.documents.append(record + file.read(80 * count))
        elif kind == _EXTENSION:
            size, items = _integers(file.read(8))
            found.extensions.append((count, size, file.read(size * items)))
        else:
            return found if kind == _END else None


def _variable_record(new: NewVariable, short: bytes) -> bytes:
    shown = _TEXT_FORMAT << 16 | new.width << 8 if new.width else _NUMBER_FORMAT << 16 | 14 << 8 | new.decimals
    missing = (*new.missing_range, *new.missing_codes)
    count = -len(missing) if new.missing_range else len(missing)
    record = _packed(_VARIABLE, new.width, bool(new.label), count, shown, shown) + short
    if new.label:
        record += _packed(len(new.label)) + _padded(new.label, 4)
    return record + struct.pack(f"<{len(missing)}d", *missing)


def _short_name(name: bytes, taken: set[bytes]) -> bytes:
    """Return the name of eight bytes by which the dictionary's records know a variable."""
    short = name.upper()[:8].rstrip(b"._") if re.fullmatch(rb"[A-Za-z][\w.]*", name) else b"V1"
    number = 1
    while short.ljust(8) in taken:
        number += 1
        short = b"V%d" % number
    return short.ljust(8)


def _packed(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}i", *numbers)


def _integers(content: bytes | bytearray) -> tuple[int, ...]:
    return struct.unpack(f"<{len(content) // 4}i", content)


def _padded(content: bytes, multiple: int) -> bytes:
    return content + b" " * (-len(content) % multiple)
