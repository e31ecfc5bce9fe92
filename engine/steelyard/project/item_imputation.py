"""The settings for imputing the blanks of a yes/no item."""

from steelyard.project.base import Model, Names, Selector
from steelyard.project.steps import Term, columns_of


class FillBlanks(Model):
    """A logistic regression whose probabilities stand in for the missing answers."""

    terms: tuple[Term, ...] = ()
    followed_up: Selector = Selector()
    """The rows whose answers it is fitted to. Without a column, all that answered."""

    @property
    def columns(self) -> Names:
        return tuple(filter(None, (*columns_of(self.terms), self.followed_up.column)))
