"""The system libraries that Wine 8 lacks or has too little of."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bundling.wine.prefix import STAND_INS

ICU = "78"
_TOOLS = "x86_64-w64-mingw32-"
_COLOUR_FUNCTIONS = ("OpenColorProfileW", "CloseColorProfile", "GetColorProfileFromHandle", "WcsCreateIccProfile")


def make_stand_ins(python: Path, icu: Path) -> None:
    """`python` and `icu` are the folders of those programs for Windows."""
    shutil.rmtree(STAND_INS, ignore_errors=True)
    STAND_INS.mkdir(parents=True)
    shutil.copy(python / "ucrtbase.dll", STAND_INS)  # numpy needs its complex numbers
    for name in (f"icuuc{ICU}.dll", f"icudt{ICU}.dll"):
        shutil.copy(icu / "Library" / "bin" / name, STAND_INS)
    qt = python / "Lib" / "site-packages" / "PySide6" / "Qt6Core.dll"
    converters = re.findall(r"\bucnv_\w+", subprocess.check_output([f"{_TOOLS}objdump", "-p", qt], text=True))
    _library("icuuc", (f"{name}=icuuc{ICU}.{name}_{ICU}" for name in converters))
    _library("bcryptprimitives", ["ProcessPrng=advapi32.SystemFunction036"])  # random numbers, for Rust
    _library("mscms", (f"{name}=nothing" for name in _COLOUR_FUNCTIONS))


def _library(name: str, exports: Iterable[str]) -> None:
    """Link a library whose functions are those of others, or `nothing`, which returns 0."""
    with tempfile.TemporaryDirectory() as scratch:
        code, listing = Path(scratch, "code.o"), Path(scratch, "exports.def")
        source = b".globl nothing\nnothing: xor %eax, %eax\nret\n"
        subprocess.run([f"{_TOOLS}as", "-o", code], input=source, check=True)
        listing.write_text("\n".join([f"LIBRARY {name}.dll", "EXPORTS", *exports, ""]))
        subprocess.run(
            [f"{_TOOLS}ld", "--shared", "-e", "0", "-o", STAND_INS / f"{name}.dll", code, listing], check=True
        )
