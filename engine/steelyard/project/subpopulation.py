"""The conditions that limit an estimate or a table to a part of the population."""

from collections.abc import Callable, Sequence

from steelyard.project.base import Finite, Model, Names
from steelyard.words import listed, number, quoted


class Condition(Model):
    """The rows whose `column` holds one of `values`, or else a number from `min` to `max`, both included.

    A blank is outside, unless the empty text is one of the values.
    """

    column: str = ""
    values: Names = ()
    min: Finite | None = None
    max: Finite | None = None

    @property
    def has_limits(self) -> bool:
        return self.min is not None or self.max is not None


def in_words(conditions: Sequence[Condition], title_of: Callable[[str], str] = str) -> str:
    """Describe a subpopulation to follow "where", as in 'sex is "F" and age is 18 to 64'.

    `title_of` gives the words for a column's name. Without conditions the text is empty.
    """
    return " and ".join(f"{title_of(one.column) if one.column else '…'} is {_allowed(one)}" for one in conditions)


def _allowed(condition: Condition) -> str:
    if condition.values:
        values = [quoted(value) if value else "blank" for value in condition.values]
        return listed(values, len(values), "or")
    low, high = (None if limit is None else _figure(limit) for limit in (condition.min, condition.max))
    if low and high:
        return low if low == high else f"{low} to {high}"
    if low:
        return f"at least {low}"
    return f"at most {high}" if high else "…"


def _figure(limit: float) -> str:
    """A year has no thousands separator."""
    return number(limit, 14) if abs(limit) >= 10_000 else f"{limit:.14g}"
