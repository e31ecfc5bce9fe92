"""Telling a text file's encoding."""

import codecs
import re

from steelyard.problems import Problem, Refusal, refusal, warning
from steelyard.tables.formats.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "gbk", "cp949", "cp950"),
)
# In Western European text, accented letters stand among plain ones, and symbols do not stand inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[A-Za-z][³¹¿¡£¥¾¼½ƒˆ†‡‰][A-Za-z]|\ufffd")


def detect(source: Source) -> tuple[str, list[Problem]]:
    if chosen := source.reading.encoding:
        try:
            b"test".decode(chosen, "ignore")
        except (LookupError, ValueError):
            raise refusal("unknown-encoding", f"{chosen} is not an encoding. Try utf-8 or cp1252.") from None
        return codecs.lookup(chosen).name.removesuffix("-sig"), []
    with source.open() as file:
        head = file.read(4096)
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name, []
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 8:
            return "utf-16-be" if even > odd else "utf-16-le", []
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        while block := file.read(1 << 22):
            source.progress.check()
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return _legacy(block, source)
    return ("utf-8", []) if not decoder.getstate()[0] else _legacy(decoder.getstate()[0], source)


def decoded(content: bytes, source: Source, codec: str) -> str:
    """The whole of a small file."""
    try:
        text = content.decode(codec)
    except UnicodeError:
        raise wrong_encoding(source, codec) from None
    check_is_text(text, source)
    check_not_markup(text, source)
    return text


def wrong_encoding(source: Source, codec: str) -> Refusal:
    message = f"{source.file} is not valid {codec} text. Choose its encoding, or save it again as UTF-8."
    return refusal("wrong-encoding", message)


def check_is_text(text: str, source: Source) -> None:
    if "\0" in text:
        message = f"{source.file} is not a text file. Choose a CSV, Excel, SPSS, Stata, SAS or Parquet file."
        raise refusal("not-text", message)


def check_not_markup(head: str, source: Source) -> None:
    if re.match(r"\s*<(\?xml|!doctype|html|table)", head, re.I):
        message = f"{source.file} is a web page or XML. Open it in a spreadsheet program and save it as .xlsx or CSV."
        raise refusal("not-text", message)


def _legacy(block: bytes, source: Source) -> tuple[str, list[Problem]]:
    words = b" ".join(list(dict.fromkeys(re.findall(rb"[^,;\t\r\n]{0,40}[\x80-\xff][^,;\t\r\n]{0,40}", block)))[:500])
    name = "cp1252"
    if _NOT_WESTERN.search(words.decode(name, "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=list(LEGACY)).best()
        name = best.encoding if best else name
    message = (
        f"{source.file} is not UTF-8 and does not name its encoding, so it was read as {name}. "
        "If letters look wrong, choose another encoding."
    )
    return name, [warning("guessed-encoding", message, source.where)]
