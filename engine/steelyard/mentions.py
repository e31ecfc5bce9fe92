"""The parts of a message that could identify a respondent: row numbers, ids and other cells.

The window and the command line show them, but the report must not. Messages are written as f-strings, so a mention
enters one as an unreadable token, which `Problem` turns back into a record. `Origin.place` and `Column.text` give
such tokens without being asked; `private` makes one of any other words. Text for the analyst that does not go
through a `Problem` needs `spelled_out`.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from steelyard.words import counted, listed

ROWS_NAMED = 5
# A lone surrogate is not valid text, so no cell or label can pass for a token.
_EDGE = "\ud800"
_TOKEN = re.compile(f"{_EDGE}([0-9a-fA-F]+){_EDGE}")


@dataclass(frozen=True)
class Rows:
    """Rows of one file. The report gives only their count."""

    file: str
    count: int
    first: tuple[int, ...]
    """The numbers of up to `ROWS_NAMED` of them."""

    @property
    def in_full(self) -> str:
        if self.count > len(self.first):
            return f"{self.in_public} (the first are {listed(self.first)})"
        return f"{'row' if self.count == 1 else 'rows'} {listed(self.first)} of {self.file}"

    @property
    def in_public(self) -> str:
        return f"{counted(self.count, 'row')} of {self.file}"


@dataclass(frozen=True)
class Value:
    """What one respondent's cell holds. The report leaves it out."""

    in_full: str
    in_public = "…"


@dataclass(frozen=True)
class Passage:
    """Words that the report replaces as a whole."""

    parts: tuple["Part", ...]
    in_public: str

    @property
    def in_full(self) -> str:
        return in_full(self.parts)


Mention = Rows | Value | Passage
Part = str | Mention


class CellText(str):
    """A cell's text. It is an ordinary string, except that an f-string, `quoted` or `listed` makes a mention of it."""

    __slots__ = ()

    def __format__(self, spec: str) -> str:
        return token(Value(format(str(self), spec)))


def private(text: str, instead: str = "") -> str:
    """Return a token for words that only the analyst may see. The report says `instead`."""
    return token(Passage(split(text), in_public(split(instead))))


def token(part: Part) -> str:
    """Return the text that stands for a part inside a message, until `split` reads it back."""
    match part:
        case str():
            return part
        case Rows():
            fields: list[object] = ["rows", part.file, part.count, part.first]
        case Value():
            fields = ["value", part.in_full]
        case Passage():
            fields = ["passage", "".join(map(token, part.parts)), part.in_public]
    return f"{_EDGE}{json.dumps(fields).encode().hex()}{_EDGE}"


def split(message: str) -> tuple[Part, ...]:
    """Return a message's plain words and the mentions that its tokens stand for, in order."""
    pieces = enumerate(_TOKEN.split(message))
    return tuple(_mention(piece) if position % 2 else piece for position, piece in pieces if piece)


def _mention(code: str) -> Mention:
    kind, text, *more = json.loads(bytes.fromhex(code))
    if kind == "rows":
        return Rows(text, more[0], tuple(more[1]))
    return Value(text) if kind == "value" else Passage(split(text), more[0])


def in_full(parts: Iterable[Part]) -> str:
    return "".join(part if isinstance(part, str) else part.in_full for part in parts)


def in_public(parts: Iterable[Part]) -> str:
    return "".join(part if isinstance(part, str) else part.in_public for part in parts)


def spelled_out(text: str) -> str:
    """Return the text with every token in full, for the analyst's eyes only."""
    return in_full(split(text))


def mentions(parts: Iterable[Part]) -> Iterator[Mention]:
    """Yield every mention, including those inside passages."""
    for part in parts:
        if not isinstance(part, str):
            yield part
        if isinstance(part, Passage):
            yield from mentions(part.parts)
