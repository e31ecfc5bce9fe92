"""Which of a file's sheets or data frames holds the data, when the project does not say."""

from collections.abc import Sequence
from dataclasses import dataclass

from steelyard.problems import Fix, Problem, Refusal, note, refusal, setting, warning
from steelyard.tables.formats.source import Source
from steelyard.words import listed, quoted

_MUCH_SMALLER = 5
_FEW_CELLS = 20


@dataclass(frozen=True)
class Outline:
    name: str
    columns: frozenset[str]
    rows: int

    @property
    def cells(self) -> int:
        return self.rows * len(self.columns)

    def describes(self, other: "Outline") -> bool:
        """Whether it looks like a cover, a codebook or a summary beside the other sheet."""
        is_small = self.cells * _MUCH_SMALLER < other.cells and other.cells > _FEW_CELLS
        return is_small and self.columns.isdisjoint(other.columns)

    def is_like(self, other: "Outline") -> bool:
        return 2 * len(self.columns & other.columns) > len(self.columns)


def choose_data(outlines: Sequence[Outline], source: Source, noun: str) -> tuple[str, list[Problem]]:
    """Return the first sheet with data that is not a cover, and what to tell the user about the choice."""
    filled = [one for one in outlines if one.cells]
    if not filled:
        raise refusal("empty-file", f"{source.file} has no {noun} with a header row and data.")
    largest = max(filled, key=lambda one: one.cells)
    chosen, *others = (one for one in filled if not one.describes(largest))
    rivals = [one.name for one in others if chosen.is_like(one) and one.is_like(chosen)]
    message = f"{source.file} has {len(outlines)} {noun}s; {quoted(chosen.name)} was read."
    if not rivals:
        return chosen.name, [note("first-sheet", message, source.where)]
    if chosen is not filled[0]:
        raise which_one([chosen.name, *rivals], source, noun)
    message += f" The same columns are in {listed(map(quoted, rivals))}. Choose the one that you mean."
    return chosen.name, [warning("similar-sheets", message, source.where, _choices([chosen.name, *rivals], source))]


def which_one(names: Sequence[str], source: Source, noun: str) -> Refusal:
    message = f"The data of {source.file} could be in the {noun} {listed(map(quoted, names), joiner='or')}. Choose one."
    return refusal("which-sheet", message, source.where, _choices(names, source))


def _choices(names: Sequence[str], source: Source) -> list[Fix]:
    return [setting(f"Use {quoted(name)}", (*source.where, "sheet"), name) for name in names[:8]]
