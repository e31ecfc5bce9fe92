"""The settings of a set of crosstabs: questions down the side, and a banner across the top."""

from typing import Literal

from steelyard.project.base import Identifier, Model, Names, Share
from steelyard.project.subpopulation import Condition

Cells = Literal["column-percent", "row-percent", "count", "mean"]
TableTest = Literal["rao-scott", "wald", "none"]
Correction = Literal["none", "holm", "bonferroni", "benjamini-hochberg"]

CELL_TITLES: dict[Cells, str] = {
    "column-percent": "Column percentages",
    "row-percent": "Row percentages",
    "count": "Counts",
    "mean": "Means",
}


class Net(Model):
    """A further row, such as "Top two", for those who gave any of several answers."""

    label: str = ""
    values: Names = ()


class Question(Model):
    variable: str = ""
    title: str = ""
    """In place of the file's label for the variable."""
    cells: Cells | None = None
    """In place of the set's own."""
    nets: tuple[Net, ...] = ()


class Heading(Model):
    """A part of the banner: one variable, or several that are nested, the outermost first."""

    columns: Names = ()


class Crosstab(Model):
    """A set of tables: one for each question, all with the same banner."""

    name: str = ""
    questions: tuple[Question, ...] = ()
    banner: tuple[Heading, ...] = ()
    """The columns that follow the Total column."""
    cells: Cells = "column-percent"
    where: tuple[Condition, ...] = ()
    per: Identifier | None = None
    """The household, or other unit above the row, that is counted instead of rows."""
    test: TableTest = "rao-scott"
    """Of each question against each heading. Means always have a Wald test."""
    letters: bool = True
    """Whether the columns under each heading are compared in pairs."""
    wave: str | None = None
    """The column that tells waves apart. The tables then show one wave, and its change from the wave before."""
    current_wave: str | None = None
    """The wave to show. Unset, it is the last."""
    previous_wave: str | None = None
    """The wave to compare it with. Unset, it is the one before in the file's order."""
    correction: Correction = "none"
    """For the number of comparisons in one row under one heading."""
    level: Share = 0.05
    """The significance level of the tests."""

    @property
    def title(self) -> str:
        return self.name or "Crosstabs"

    @property
    def noun(self) -> str:
        """What the tables count."""
        return "household" if self.per else "row"
