"""Every file format: those that the program writes go there and back, and the others are read from specimens."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from steelyard.export.formats import process
from steelyard.export.table import FORMATS, write_table
from steelyard.progress import Progress
from steelyard.project.data import Reading
from steelyard.tables.formats.fixed_width import parse_layout
from steelyard.tables.formats.source import Source
from steelyard.tables.reader import read_table
from steelyard_app.selftest.check import Check, agree, require
from steelyard_resources import specimens

_PLACES = ["Malmö", "Besançon", "São Tomé"]
_COLUMNS = {**specimens.COLUMNS, "PLACE": _PLACES}
_TEXTS = {
    "Text with tabs, UTF-16": ("\t", ".", "utf-16"),
    "Text with semicolons and decimal commas, Windows-1252": (";", ",", "cp1252"),
}
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def _verify(path: Path, places: bool, reading: Reading = Reading()) -> str:
    table = read_table(Source(path, reading))
    for name in ("ID", "PLACE") if places else ("ID",):
        found = [table[name].text(row) for row in range(len(table))]
        require(found == _COLUMNS[name], f"{name} was read as {found}")
    agree(table["W"].numbers, specimens.WEIGHTS, 1e-13)
    return ""


def _round_trip(suffix: str, folder: Path) -> str:
    path = folder / f"données{suffix}"
    write_table(_COLUMNS, path, Progress())
    return _verify(path, places=True)


def _text(separator: str, decimal: str, encoding: str, folder: Path) -> str:
    rows = [_COLUMNS, *zip(*_COLUMNS.values(), strict=True)]
    lines = [separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
    path = folder / "données.txt"
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return _verify(path, places=True)


def _csv(folder: Path) -> Path:
    write_table(_COLUMNS, folder / "données.csv", Progress())
    return folder / "données.csv"


def _zipped(folder: Path) -> str:
    path = folder / "données.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(_csv(folder), "données.csv")
    return _verify(path, places=True)


def _compressed(suffix: str, folder: Path) -> str:
    path = folder / f"données.csv{suffix}"
    path.write_bytes(_COMPRESSORS[suffix](_csv(folder).read_bytes()))
    return _verify(path, places=True)


def _feather(folder: Path) -> str:
    path, table = folder / "données.feather", pa.table(_COLUMNS)
    options = pa.ipc.IpcWriteOptions(compression="lz4")
    with path.open("wb") as file, pa.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write_table(table)
    return _verify(path, places=True)


def _fixed_width_data(folder: Path) -> Path:
    path = folder / "données.asc"
    lines = ("".join(f"{cell:<20}" for cell in row) for row in zip(*_COLUMNS.values(), strict=True))
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def _fixed_width(folder: Path) -> str:
    layout = parse_layout("ID 1-20\nW 21-40\nPLACE 41-60")
    return _verify(_fixed_width_data(folder), places=True, reading=Reading(layout=layout))


def _triple_s(folder: Path) -> str:
    variables = "".join(
        f'<variable type="{kind}"><name>{name}</name><position start="{start}" finish="{start + 19}"/></variable>'
        for name, kind, start in (("ID", "character", 1), ("W", "quantity", 21), ("PLACE", "character", 41))
    )
    path = _fixed_width_data(folder).with_suffix(".sss")
    path.write_text(f'<sss version="2.0"><survey><record ident="A">{variables}</record></survey></sss>', "utf-8")
    return _verify(path, places=True)


def _specimen(path: Path, folder: Path) -> str:
    return _verify(Path(shutil.copyfile(path, folder / f"données{path.suffix}")), places=False)


def _large(suffix: str, folder: Path) -> str:
    path, values = folder / f"données{suffix}", np.arange(1, process.LARGE // 4 + 1) / 8
    write_table({f"w{k}": values * k for k in (1, 2, 3, 4)}, path, Progress())
    agree(read_table(Source(path))["w4"].numbers, values * 4, 0)
    require(list(folder.iterdir()) == [path], "working files were left behind")
    return f"{len(values):,} rows"


ROUND_TRIPS = tuple(Check(f"{f.title} ({f.suffix})", partial(_round_trip, f.suffix)) for f in FORMATS.values())
READINGS = (
    *(Check(title, partial(_text, *form)) for title, form in _TEXTS.items()),
    *(Check(f"{title} ({path.suffix})", partial(_specimen, path)) for title, path in specimens.FILES.items()),
    Check("Feather (.feather)", _feather),
    Check("Text of fixed width", _fixed_width),
    Check("Triple-S (.sss)", _triple_s),
    Check("Zip archive (.zip)", _zipped),
    *(Check(f"Compressed text ({suffix})", partial(_compressed, suffix)) for suffix in _COMPRESSORS),
)
LARGE_FILES = tuple(Check(f.title, partial(_large, f.suffix)) for f in (FORMATS["excel"], FORMATS["spss"]))
