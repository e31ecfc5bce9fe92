"""Telling a text file's encoding, and decoding it in spite of a few bad bytes."""

import codecs
import re

from steelyard.problems import Problem, note, refusal, setting, warning
from steelyard.tables.formats import code_pages
from steelyard.tables.formats.source import Source

UNREADABLE = "\ufffd"
"""Stands in for bytes that are no letter."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_FEW_BAD_BYTES = 3
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")


def detect(source: Source) -> tuple[str, list[Problem]]:
    if chosen := source.reading.encoding:
        return _codec_name(chosen), []
    if marked := _marked(source.head(4096)):
        return marked, []
    pieces = legacy_pieces(source)
    return _code_page(pieces, source) if pieces else ("utf-8", [])


def _codec_name(chosen: str) -> str:
    try:
        b"test".decode(chosen, "ignore")
        name = codecs.lookup(chosen).name
    except (LookupError, ValueError):
        name = "undefined"
    if name in _NOT_FOR_FILES:
        raise refusal("unknown-encoding", f"{chosen} is not an encoding. Try utf-8 or cp1252.")
    return name.removesuffix("-sig")


def _marked(head: bytes) -> str | None:
    """The encoding that a byte-order mark tells, or a zero in every other byte."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def legacy_pieces(source: Source) -> bytes:
    """Return some cells with letters beyond ASCII if the file is in an older code page, and otherwise nothing.

    A file counts as UTF-8 while it has more sound letters of several bytes than faults.
    """
    if _marked(source.head(4096)):
        return b""
    decoder, sound, faults = codecs.getincrementaldecoder("utf-8")("replace"), 0, 0
    pieces = b""
    for block, _ in source.chunks(1 << 22):
        text = decoder.decode(block)
        if text.isascii():
            continue
        new_faults = max(0, text.count(UNREADABLE) - block.count(UNREADABLE.encode()))
        sound += len(text) - len(text.encode("ascii", "ignore")) - new_faults
        faults += new_faults
        if new_faults and len(pieces) < 2000:
            pieces += code_pages.pieces_beyond_ascii(block) + b" "
        if faults > sound + 1000:
            break
    unfinished = decoder.getstate()[0]
    return pieces + unfinished if faults + bool(unfinished) > sound else b""


def _code_page(pieces: bytes, source: Source) -> tuple[str, list[Problem]]:
    name, *others = code_pages.ranked(pieces, source.code_pages)
    if source.code_pages and not others:
        message = f"{source.file} was read as {name}, in which its words are spelled as the project spells them."
        return name, [note("spelled-encoding", message, source.where)]
    message = (
        f"{source.file} is not UTF-8 and does not name its encoding, so it was read as {name}. "
        "If letters look wrong, choose another encoding."
    )
    fixes = [setting(f"Read it as {one}", (*source.where, "encoding"), one) for one in (name, *others[:3])]
    return name, [warning("guessed-encoding", message, source.where, fixes)]


class Decoder:
    """Decodes a file block by block. Bad bytes become `UNREADABLE`, and NUL characters are left out."""

    def __init__(self, source: Source, codec: str, forgiving: bool = False) -> None:
        self._source, self._codec = source, codec
        self._decoder = codecs.getincrementaldecoder(codec)("replace")
        self._checks_faults = bool(source.reading.encoding) and not forgiving
        self._is_first, self._sound, self._faults = True, 0, 0
        self.notes: list[Problem] = []

    def decode(self, block: bytes, last: bool) -> str:
        file = self._source.file
        wrong = f"{file} is not valid {self._codec} text. Choose its encoding, or save it again as UTF-8."
        try:
            text = self._decoder.decode(block, last)
        except UnicodeError:
            raise refusal("wrong-encoding", wrong) from None
        if self._is_first:
            self._check_is_text(text[:4096])
            self._is_first = False
        if self._checks_faults and not text.isascii():
            faults = text.count(UNREADABLE) - block.count(UNREADABLE.encode())
            self._faults += faults
            self._sound += len(text) - len(text.encode("ascii", "ignore")) - faults
            if self._faults > max(_FEW_BAD_BYTES, self._sound):
                raise refusal("wrong-encoding", wrong)
        if "\0" in text and not self.notes:
            message = f"{file} holds NUL characters, which were left out. If it is damaged, copy or export it again."
            self.notes.append(warning("nul-characters", message, self._source.where))
        return text.replace("\0", "")

    def _check_is_text(self, head: str) -> None:
        file = self._source.file
        if "\0" in head and (50 * len(_CONTROLS.findall(head)) > len(head) or not head.strip("\0")):
            message = f"{file} is not a text file. Choose a CSV, Excel, SPSS, Stata, SAS or Parquet file."
            raise refusal("not-text", message)
        if re.match(r"\ufeff?\s*<(\?xml|!doctype|html|table)", head, re.I):
            message = f"{file} is a web page or XML. Open it in a spreadsheet program and save it as .xlsx or CSV."
            raise refusal("not-text", message)


def unreadable_letters(place: str, source: Source) -> Problem:
    message = f"Some bytes in {place} are no letters, and are shown as {UNREADABLE}. Correct them if they matter."
    return warning("unreadable-letters", message, source.where)
