"""Text in binary files that is not in the encoding that the file declares."""

import codecs
from contextlib import suppress

from steelyard.problems import Problem, warning
from steelyard.tables.formats.source import Source
from steelyard.words import listed


def _as_windows_letters(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    bad, before = error.object[error.start : error.end], error.object[: error.start]
    is_cut_letter = error.end == len(error.object) and (len(bad) > 1 or bad == b"\xc3" or not before.isascii())
    if is_cut_letter and _is_valid(before):
        return "\ufffd", error.end
    return bad.decode("cp1252", "replace"), error.end


codecs.register_error("windows-letters", _as_windows_letters)


def _is_valid(stored: bytes) -> bool:
    return stored.decode("utf-8", "ignore").encode() == stored


def decode(stored: bytes, codec: str = "utf-8") -> tuple[str, bool]:
    """Return the text, and whether any of it had to be guessed.

    In UTF-8, an emoji stored as two halves is joined, a letter cut short at the end becomes �, and any other stray
    byte is read as Windows-1252.
    """
    with suppress(UnicodeError):
        return stored.decode(codec), False
    if codecs.lookup(codec).name != "utf-8":
        return stored.decode(codec, "replace"), True
    with suppress(UnicodeError):
        return stored.decode("utf-8", "surrogatepass").encode("utf-16", "surrogatepass").decode("utf-16"), False
    return stored.decode("utf-8", "windows-letters"), True


def guessed_letters(columns: list[str], source: Source) -> Problem:
    message = (
        f"Some text in {listed(columns, 5)} of {source.file} is not in the file's encoding, so a few letters were "
        "guessed. Check them if you use that text."
    )
    return warning("guessed-letters", message, source.where)
