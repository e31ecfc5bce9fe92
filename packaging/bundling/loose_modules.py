"""Python's modules as compiled files, which Windows' two programs share. Each would otherwise hold a copy of all."""

import py_compile
from collections.abc import Iterable, Iterator
from pathlib import Path

from bundling.product import BUILD

Entry = tuple[str, str, str]
"""As PyInstaller lists things: the name or place in the bundle, the source file and the kind."""


def as_files(modules: Iterable[Entry]) -> Iterator[Entry]:
    for name, source, _ in modules:
        if source and source.endswith(".py"):  # a namespace package is only a folder
            stem = Path(*name.split("."), "__init__" if Path(source).stem == "__init__" else "")
            compiled = BUILD / "modules" / f"{stem}.pyc"
            py_compile.compile(source, str(compiled), dfile=f"{stem}.py", doraise=True)
            yield f"{stem}.pyc", str(compiled), "DATA"


def names_of(places: Iterable[str]) -> set[str]:
    """Return the modules among these places in the bundle."""
    stems = (place.removesuffix(".pyc") for place in places if place.endswith(".pyc"))
    return {stem.removesuffix("/__init__").replace("/", ".") for stem in stems}
