"""What went wrong, as records that the window, the command line and the report all show."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal

from steelyard.mentions import Part, Rows, Value, in_full, in_public, mentions, spelled_out, split, token

Address = tuple[str | int, ...]
"""A place in the project, such as ("steps", 0, "bounds")."""

APPEND = "+"
"""As the last part of an address: a new item at the end of that list."""


def before(position: int) -> str:
    """As the last part of an address: a new item at that position of the list."""
    return f"{APPEND}{position}"


Edit = tuple[Address, object]
Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Fix:
    """An edit to the project that removes a problem. `record` is the line that the report gives it."""

    label: str
    edits: tuple[Edit, ...]
    record: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", spelled_out(self.label))
        object.__setattr__(self, "record", in_public(split(self.record)))


@dataclass(frozen=True)
class CountAs(Fix):
    """Merges `category` with `partner`. The window shows a problem's fixes of this kind as one list."""

    category: str = ""
    partner: str = ""


@dataclass(frozen=True)
class Problem:
    """An error stops the work, a warning deserves a look, and a note says what was done."""

    code: str
    message: str
    """What the analyst is told. It may name rows and quote cells, so it is never for the report."""
    where: Address = ()
    fixes: tuple[Fix, ...] = ()
    severity: Severity = "error"
    subject: str = ""
    """The category or column concerned, which tells apart problems with the same code and place."""
    parts: tuple[Part, ...] = field(default=(), kw_only=True, repr=False)
    """The message as plain words and mentions of respondents. It is filled in from the message's tokens."""

    def __post_init__(self) -> None:
        if in_full(self.parts) != self.message:  # a copy with the same message keeps its parts
            object.__setattr__(self, "parts", split(format(self.message)))
            object.__setattr__(self, "message", in_full(self.parts))

    @property
    def rows(self) -> tuple[Rows, ...]:
        return tuple(one for one in mentions(self.parts) if isinstance(one, Rows))

    @property
    def values(self) -> tuple[str, ...]:
        """The ids and other cells that the message quotes."""
        return tuple(one.in_full for one in mentions(self.parts) if isinstance(one, Value))

    @property
    def wording(self) -> str:
        """The message with its mentions as tokens, to build another problem's message from."""
        return "".join(map(token, self.parts))

    @property
    def key(self) -> tuple[str, Address, str]:
        return self.code, self.where, self.subject


class Refusal(Exception):
    """The work cannot be done as asked. `problems` says why."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(problem.message for problem in self.problems)


def refusal(code: str, message: str, where: Address = (), fixes: Iterable[Fix] = (), subject: str = "") -> Refusal:
    return Refusal(Problem(code, message, where, tuple(fixes), "error", subject))


def warning(code: str, message: str, where: Address = (), fixes: Iterable[Fix] = ()) -> Problem:
    return Problem(code, message, where, tuple(fixes), "warning")


def note(code: str, message: str, where: Address = (), fixes: Iterable[Fix] = ()) -> Problem:
    return Problem(code, message, where, tuple(fixes), "note")


def setting(label: str, where: Address, value: object, record: str = "") -> Fix:
    """A fix that changes one setting."""
    return Fix(label, ((where, value),), record)


@contextmanager
def located(*where: str | int) -> Iterator[None]:
    """Give this place to the refusals raised inside that have none."""
    try:
        yield
    except Refusal as refused:
        raise Refusal(*(p if p.where else replace(p, where=where) for p in refused.problems)) from None


@contextmanager
def collected(into: list[Problem]) -> Iterator[None]:
    """Add a refusal's problems to a list and carry on, so that several causes are reported at once."""
    try:
        yield
    except Refusal as refused:
        into.extend(refused.problems)


def errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]
