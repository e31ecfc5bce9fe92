"""The project file on disk. Paths are absolute in memory and relative to the file on disk."""

import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from steelyard.files import reading, replacing
from steelyard.problems import Address, refusal
from steelyard.project.edits import edited, validated, value_at
from steelyard.project.model import FORMAT, Project

SUFFIX = ".steelyard"
_STRING_OR_ODD_SPACE = re.compile(
    r'''("""(?:\\.|[^\\])*?"""|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|[\u00a0\u202f\u3000]''', re.S
)


def input_paths(project: Project) -> dict[Address, Path]:
    """Every file that the project reads, by its address."""
    addresses: list[Address] = []
    for sample, spec in project.samples.items():
        addresses.append((*sample, "path"))
        addresses += [(*sample, "joins", i, "path") for i in range(len(spec.joins))]
    addresses += [("population", "totals"), ("population", "frame")]
    addresses += [
        ("estimates", i, "small_area", "covariates") for i, one in enumerate(project.estimates) if one.small_area
    ]
    return {address: Path(path) for address in addresses if (path := value_at(project, address))}


def load_project(path: str | os.PathLike[str]) -> Project:
    """Read and validate a project file. Raises `Refusal` if it cannot be used."""
    path = Path(path).absolute()
    with reading(path):
        content = path.read_bytes()
    data = _parsed(content, path.name)
    version = data.get("format")
    if version is None:
        raise refusal("not-a-project", f"{path.name} is not a project file: it lacks the line format = {FORMAT}.")
    if isinstance(version, int) and version > FORMAT:
        raise refusal(
            "newer-format",
            f"{path.name} has format {version}, and this program reads up to format {FORMAT}. "
            "Open it with a newer Steelyard.",
        )
    return _with_paths(validated(data, path.name), lambda given: _resolve(given, path.parent))


def _parsed(content: bytes, file: str) -> dict[str, Any]:
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise refusal("not-a-project", f"{file} is not a project file, or was not saved as UTF-8.") from None
    text = _tidied(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        message = f"{file} is not a valid project file: {error}.{_advice(text, str(error))}"
        raise refusal("not-a-project", message) from None


def _tidied(text: str) -> str:
    """Undo what editors and web pages add: other line ends, a code fence, and no-break spaces outside strings."""
    text = re.sub(r"\r\n?", "\n", text)
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return _STRING_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)


def _advice(text: str, error: str) -> str:
    """What to do about the commonest slips, if the line that the error names has one."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return " In a path, write / in place of each backslash."
    if re.search("[“”„‘’]", line):
        return ' Write straight quotation marks (") in place of curly ones.'
    return " Write numbers with a decimal point and no separators." if re.search(r"= *\d+[, ]\d", line) else ""


def save_project(project: Project, path: str | os.PathLike[str]) -> None:
    """Write a project file atomically. Raises `Refusal` if it cannot be written."""
    path = Path(path).absolute()
    portable = _with_paths(project, lambda given: _relative(given, path.parent))
    with replacing(path, input_paths(project).values()) as draft:
        draft.write_bytes(tomli_w.dumps(_stated(portable)).encode())


def _with_paths(project: Project, change: Callable[[Path], str]) -> Project:
    return edited(project, [(address, change(path)) for address, path in input_paths(project).items()])


def _resolve(given: Path, folder: Path) -> str:
    return os.path.normpath(folder / str(given).replace("\\", "/"))


def _relative(given: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(given, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return given.absolute().as_posix()


def _stated(node: Any) -> Any:
    """Leave out defaults, except those that a reader of the file needs to see."""
    if isinstance(node, BaseModel):
        return {
            name: _stated(value)
            for name, field in type(node).model_fields.items()
            if (value := getattr(node, name)) != field.get_default(call_default_factory=True)
            or (value is not None and name in ("format", "kind", "distance", "method", "statistic"))
        }
    if isinstance(node, dict):
        return {key: _stated(value) for key, value in node.items()}
    return [_stated(item) for item in node] if isinstance(node, tuple) else node
