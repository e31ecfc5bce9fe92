"""The form that a project's weights take."""

from dataclasses import dataclass
from pathlib import Path

from steelyard.export.table import FORMATS
from steelyard.project.model import FileFormat, Project

_LIKE_INPUT: dict[str, FileFormat] = {
    **dict.fromkeys((".sav", ".zsav", ".por"), "spss"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "excel"),
    ".dta": "stata",
    ".parquet": "parquet",
}


@dataclass(frozen=True)
class Choice:
    format: FileFormat = "csv"
    append: bool = False

    @property
    def file_name(self) -> str:
        return ("weighted" if self.append else "weights") + FORMATS[self.format].suffix


def choice_of(project: Project) -> Choice:
    """Return the format of the weights file, and whether it holds the input's columns too.

    Where the project does not say, a data file goes back as it came with the weight added, and a CSV gets weights
    alone.
    """
    output, own = project.output, _LIKE_INPUT.get(Path(project.sample.path).suffix.lower())
    append = own is not None or output.added_columns
    return Choice(output.format or own or "csv", append if output.append is None else output.append)
