"""What SPSS and Stata files share: rules for names, and writing through pyreadstat."""

import errno
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from steelyard.export.formats import process
from steelyard.export.formats.content import Content, plain
from steelyard.problems import note, refusal
from steelyard.progress import Progress
from steelyard.tables.column import Dictionary, is_text
from steelyard.words import quoted


@dataclass(frozen=True)
class Variable:
    values: Any
    """An Arrow array, or a list of numbers with lettered missing codes."""
    options: dict[str, object] = field(default_factory=dict)
    """This variable's entry in each of pyreadstat's options."""


@dataclass(frozen=True)
class Package:
    title: str
    kind: str
    """As in pyreadstat's `write_sav`."""
    options: dict[str, object]
    forbidden: str
    """A pattern for the characters that a name cannot have."""
    reserved: str
    """A pattern for the names that need a prefix."""
    fits: Callable[[str], bool]
    fold: Callable[[str], str]
    """Names that fold to the same text count as one."""
    label_bytes: int
    """The most that a file's label holds."""
    cell_bytes: Callable[[Any], int] | None = None
    """About what one of a variable's values takes in the file, where that can be told beforehand."""

    def legal(self, name: str, ending: str = "") -> str:
        name = "".join(c if c.isascii() or c.isalpha() else " " for c in name)
        name = re.sub(self.forbidden, "_", name)
        name = f"v_{name}" if re.fullmatch(self.reserved, name) else name
        while not self.fits(name + ending) or (name + ending).endswith("."):
            name = name[:-1]
        return name + ending


def legal_names(names: list[str], package: Package, present: Iterable[str] = ()) -> dict[str, str]:
    """Return a distinct name that the package allows for each column. Names that are allowed already go first."""
    given: dict[str, str] = {}
    taken = set(map(package.fold, present))
    for name in sorted(names, key=lambda name: package.legal(name) != name):
        new, copy = package.legal(name), 1
        while package.fold(new) in taken:
            copy += 1
            new = package.legal(name, f"_{copy}")
        given[name] = new
        taken.add(package.fold(new))
    return {name: given[name] for name in names}


def write(
    package: Package,
    adapt: Callable[[str, pa.Array, Dictionary], Variable],
    content: Content,
    path: Path,
    progress: Progress,
) -> None:
    names, variables = legal_names(list(content.columns), package), {}
    for name, new in names.items():
        progress.report(content.activity)
        dictionary = content.described[name]
        if new != name and not dictionary.label:
            dictionary = replace(dictionary, label=name)
        variables[new] = adapt(name, plain(content.columns[name]), dictionary)
    remark_on_names(names, package, content)
    fixed = {**package.options, "file_label": shortened(content.label, package.label_bytes)}
    work = partial(_store, package.title, package.kind, fixed, variables, path)
    gauge = None
    if package.cell_bytes:
        expected = content.rows * sum(package.cell_bytes(variable.values) for variable in variables.values())
        gauge = partial(_share_written, path, expected)
    process.perform(work, content.size, content.activity, progress, gauge)


def _share_written(path: Path, expected: int) -> float:
    """The library reports no progress, but its file grows."""
    return min(1.0, path.stat().st_size / expected) if path.exists() else 0.0


def remark_on_names(names: dict[str, str], package: Package, content: Content) -> None:
    if changes := [f"{quoted(old)} is {new}" for old, new in names.items() if new != old]:
        content.notes.append(note("renamed", f"To suit {package.title}'s rules for names, {', '.join(changes)}."))


def shortened(text: str, most_bytes: int) -> str:
    stored = text.encode()
    return text if len(stored) <= most_bytes else stored[: most_bytes - 3].decode(errors="ignore") + "..."


def _store(
    title: str, kind: str, fixed: dict[str, object], variables: dict[str, Variable], path: Path, _: Progress
) -> None:
    import pandas as pd
    import pyreadstat

    options: dict[str, dict[str, object]] = defaultdict(dict)
    for name, variable in variables.items():
        for option, value in variable.options.items():
            if value:
                options[option][name] = value
    frame = pd.DataFrame({name: _series(variable.values) for name, variable in variables.items()}, copy=False)
    cut_short = OSError(errno.ENOSPC, "The file was cut short")
    try:
        getattr(pyreadstat, f"write_{kind}")(frame, str(path), **fixed, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        if "Unable to write" in str(error):
            raise cut_short from None
        raise refusal(
            "cannot-write", f"The data cannot be saved for {title}: {error}. Choose another format."
        ) from None
    if not _is_whole(kind, path, len(frame), frame.columns[-1]):
        raise cut_short


def _is_whole(kind: str, path: Path, rows: int, last: str) -> bool:
    """The library does not notice every write that fails, so look for the end of the file."""
    import pyreadstat

    with path.open("rb") as file:
        if kind == "dta":
            file.seek(max(0, path.stat().st_size - 12))
            return file.read() == b"</stata_dta>"
        try:
            data, _ = pyreadstat.read_sav(file, usecols=[last], output_format="dict", disable_datetime_conversion=True)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            return False
    return len(data[last]) == rows


def _series(values: Any) -> Any:
    import pandas as pd

    if isinstance(values, list):
        # The library judges a column by its first cells, but a categorical one by its first categories.
        kinds = sorted({0.0, *values} - {None}, key=lambda cell: isinstance(cell, str))
        return pd.Categorical(values, categories=pd.Index(kinds, dtype=object))
    if values.null_count == len(values):
        values = pa.nulls(len(values), pa.float64())
    if is_text(values.type) and not values.null_count:
        # The library walks over the cells twice, which is slow in pandas' own type for text.
        coded = values.dictionary_encode()
        return pd.Series(coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()], dtype=object)
    return values.to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
