"""Computed crosstabs, as the window and the exports read them."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.estimation.certainty import Remark
from steelyard.estimation.release import Evidence
from steelyard.project.crosstabs import Cells, Crosstab


@dataclass(frozen=True)
class BannerColumn:
    labels: tuple[str, ...]
    """Its category of each of the heading's variables, the outermost first. The first column has ("Total",)."""
    letter: str
    """Empty for the Total column."""


@dataclass(frozen=True)
class BannerHeading:
    variables: tuple[str, ...]
    titles: tuple[str, ...]
    """The file's label for each variable, or its name."""
    span: range
    """Its positions among the banner's columns."""


@dataclass(frozen=True)
class Banner:
    columns: tuple[BannerColumn, ...]
    """The Total column comes first, and is under no heading."""
    headings: tuple[BannerHeading, ...]
    wave: str | None = None
    """The wave that is shown. A heading with the wave's own column shows every wave."""
    previous_wave: str | None = None


@dataclass(frozen=True)
class Association:
    """The test of one question against one heading. Without a test, the figures are NaN and `reason` says why."""

    method: str
    """Such as "Rao–Scott"."""
    f: float = np.nan
    df1: float = np.nan
    df2: float = np.nan
    p: float = np.nan
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Differences between the cells of a row. The matrices are rows × comparisons, and NaN where none was tested."""

    first: Ints
    """Each comparison's column in the banner."""
    second: Ints
    """The column that is subtracted. For a change, it is `first` again, in the wave before."""
    difference: Floats
    se: Floats
    df: Floats
    p: Floats
    """Two-sided, after the correction for multiplicity."""
    significant: Mask


@dataclass(frozen=True, eq=False)
class QuestionTable:
    """One question by the banner. The matrices are rows × the banner's columns. Percentages are shares, from 0 to 1."""

    position: int
    """Among the set's questions."""
    variable: str
    title: str
    cells: Cells
    is_multiple: bool
    """Whether a respondent may give several answers."""
    rows: tuple[str, ...]
    """The answers in the file's order, then the nets. A table of means has the one row "Mean"."""
    is_net: tuple[bool, ...]
    estimate: Floats
    """NaN where the base is empty."""
    se: Floats
    low: Floats
    high: Floats
    df: Floats
    remark: tuple[tuple[Remark, ...], ...]
    count: Ints
    """The respondents in the cell itself, unweighted."""
    n: Ints
    """The unweighted base of the cell's figure: its column's, or its row's for a row percentage."""
    effective_n: Floats
    """Kish's (Σw)² ÷ Σw² over that base."""
    classic_df: Floats
    """That base's classic degrees of freedom, whichever kind of interval is chosen."""
    base: Ints
    """For each column, the respondents who answered, unweighted."""
    effective_base: Floats
    weighted_base: Floats
    tests: tuple[Association, ...]
    """One for each heading, or none if the set asks for none."""
    pairs: Comparisons | None
    """Between the columns under each heading."""
    changes: Comparisons | None
    """From the wave before. It has one comparison for each column, in order."""
    earlier: Evidence | None = None
    """The figures that `changes` start from, kept only until the release rules have judged them."""
    judged: Ints | None = None
    """The flags of the release rules, once they are applied. A withheld cell's figures are NaN, and its count −1."""
    base_notes: tuple[str, ...] = ()
    """Footnotes on the answers that the base or the mean leaves out."""
    judged_earlier: Ints | None = None
    """The flags of the figures that `changes` start from."""

    @property
    def flags(self) -> Ints:
        """Each cell's `Flag`."""
        return np.zeros(self.estimate.shape, dtype=np.intp) if self.judged is None else self.judged

    @property
    def is_share(self) -> bool:
        return self.cells in ("column-percent", "row-percent")

    def exceeded(self, row: int, column: int) -> list[int]:
        """Return the columns that this cell is significantly higher than. Their letters are printed beside it."""
        if (pairs := self.pairs) is None:
            return []
        is_up = pairs.difference[row] > 0
        higher, lower = np.where(is_up, pairs.first, pairs.second), np.where(is_up, pairs.second, pairs.first)
        return sorted(lower[pairs.significant[row] & (higher == column)].tolist())

    def trend(self, row: int, column: int) -> int:
        """Return 1 for a significant rise since the wave before, −1 for a fall, and otherwise 0."""
        if self.changes is None or not self.changes.significant[row, column]:
            return 0
        return 1 if self.changes.difference[row, column] > 0 else -1


@dataclass(frozen=True, eq=False)
class TableSet:
    position: int
    """Among the project's crosstabs."""
    spec: Crosstab
    banner: Banner
    tables: tuple[QuestionTable, ...]
    """Questions that could not be tabulated are left out, each with a problem."""
    subpopulation: str = ""
    """Its conditions under the columns' labels, as words that follow "where"."""
    wave_title: str = ""
    """The label of the column of waves."""

    def letters(self, table: QuestionTable, row: int, column: int) -> list[str]:
        return [self.banner.columns[other].letter for other in table.exceeded(row, column)]
