"""Naming the formats that are not read, so that they are not taken for damaged text or workbooks."""

import re
import zipfile
from contextlib import suppress

from steelyard.problems import refusal
from steelyard.tables.formats.source import Source

_COPY = "Copy its table into a spreadsheet, and save that as .xlsx or CSV."
_EXPORT = "Export the table from it as CSV or .xlsx."
_UNPACK = "Unpack it, and choose the table inside."
_TYPE = "Choose a file that holds the figures themselves, such as CSV or .xlsx."

_BY_FIRST_BYTES = (
    (rb"%PDF-", "a PDF document", _COPY),
    (rb"\{\\rtf", "an RTF document", _COPY),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb".{8}DUCK.\0", "a DuckDB database", _EXPORT),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", _EXPORT),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar(  )?\0", "a tar archive", _UNPACK),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|BM.{4}\0{4}", "an image", _TYPE),
    (rb"\0\0\0.ftyp", "an image or a video", _TYPE),
    (rb"L\0\0\0\x01\x14\x02\0", "a Windows shortcut", "Choose the file that it points to."),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)*(\{\s*"[^"\n]*"\s*:|\[\s*\[\s*["\d])', "a JSON file", "Convert it to CSV."),
)
_BY_PART = (
    (r"word/document\.xml", "a Word document", _COPY),
    (r"ppt/presentation\.xml", "a PowerPoint presentation", _COPY),
    (r"Index/.*\.iwa", "an Apple Numbers or Pages document", _EXPORT),
)
_BY_SUFFIX = {
    ".doc": ("a Word document", _COPY),
    ".odt": ("an OpenDocument text", _COPY),
    ".ppt": ("a PowerPoint presentation", _COPY),
    ".odp": ("an OpenDocument presentation", _COPY),
    ".msg": ("an Outlook message", "Save its attachment, and choose that."),
    ".dbf": ("a dBase table", _EXPORT),
    ".spv": ("SPSS output", "Choose the .sav file with the data."),
}


def refuse_foreign(source: Source, head: bytes) -> None:
    """Refuse a file of a known format that has no reader. `head` is its first bytes."""
    found = [(kind, advice) for mark, kind, advice in _BY_FIRST_BYTES if re.match(mark, head, re.S)]
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, ValueError, RuntimeError), source.open() as file:
            parts = "\n".join(zipfile.ZipFile(file).namelist())
            found += [(kind, advice) for part, kind, advice in _BY_PART if re.search(f"^{part}$", parts, re.M)]
    if source.suffix in _BY_SUFFIX and b"\0" in head:
        found.append(_BY_SUFFIX[source.suffix])
    if source.packed and source.suffix in (".zip", ".gz"):
        found.append(("an archive within an archive", _UNPACK))
    if found:
        kind, advice = found[0]
        raise refusal("unread-format", f"{source.file} is {kind}, which Steelyard does not read. {advice}")
