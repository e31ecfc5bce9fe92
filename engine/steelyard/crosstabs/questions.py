"""Reading a question's answers and nets as the rows of a table."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.problems import Address, Problem, refusal, setting, warning
from steelyard.project.crosstabs import Cells, Question
from steelyard.tables.column import Column
from steelyard.tables.labels import match
from steelyard.words import listed, quoted


@dataclass(frozen=True, eq=False)
class Item:
    """Disjoint answers, from which some of a table's rows are added up. An option that may be ticked has two."""

    codes: Ints
    """Each row's answer, or their number for a blank."""
    rows: Floats
    """The table's rows × answers, with 1 where the row counts the answer."""
    is_tested: bool = True
    """Whether it enters the test of the whole table, as a net does not."""
    y: Floats | None = None
    """The values, for a mean. There is then one answer."""

    @property
    def size(self) -> int:
        return int(self.rows.shape[1])


@dataclass(frozen=True, eq=False)
class Answers:
    labels: tuple[str, ...]
    nets: int
    """How many of the last labels are nets."""
    blank: Mask
    items: list[Item]
    is_multiple: bool = False


def read_answers(
    question: Question, cells: Cells, column: Column, given: Mask | None, where: Address, problems: list[Problem]
) -> Answers:
    """Return a question's rows. With `given`, only the answers of those rows are listed."""
    if cells == "mean":
        if question.nets:
            message, at = f"A table of means of {column.name} cannot have nets. Show percentages.", (*where, "nets")
            raise refusal("unused-setting", message, at, [setting("Remove the nets", at, None)])
        blank = np.isnan(column.numbers)
        item = Item(blank.astype(np.intp), np.ones((1, 1)), y=np.where(blank, 0.0, column.numbers))
        return Answers(("Mean",), 0, blank, [item])
    blank, ticks = column.blank, column.ticks
    if ticks:
        labels, described = ticks.options, column.dictionary.options or column.dictionary.value_labels
        nets = _nets(question, labels, {label: code for code, label in described.items()}, where, problems)
        kept = np.ones(len(labels), dtype=np.bool_) if given is None else ticks.patterns[ticks.codes[given]].any(axis=0)
        items = [_yes_or_no(option[ticks.codes], blank, True) for option in ticks.patterns.T[kept]]
        items += [_yes_or_no((ticks.patterns @ net)[ticks.codes], blank, False) for net in nets.values()]
    else:
        labels, codes = column.categories.labels, column.categories.codes
        nets = _nets(question, labels, dict(column.categories.aliases), where, problems)
        kept = np.ones(len(labels), dtype=np.bool_) if given is None else np.isin(np.arange(len(labels)), codes[given])
        own = np.arange(len(labels)) == np.flatnonzero(kept)[:, None]
        if cells == "row-percent":  # a net is then a base of its own, which overlaps the answers
            items = [Item(codes, own * 1.0)]
            items += [_yes_or_no(np.append(net, False)[codes], blank, False) for net in nets.values()]
        else:
            items = [Item(codes, np.vstack([own, *nets.values()]) * 1.0)]
    listed_labels = [labels[position] for position in np.flatnonzero(kept)]
    return Answers((*listed_labels, *nets), len(nets), blank, items, ticks is not None)


def _yes_or_no(is_yes: Mask, blank: Mask, is_tested: bool) -> Item:
    return Item(np.where(blank, 2, np.where(is_yes, 0, 1)), np.array([[1.0, 0.0]]), is_tested)


def _nets(
    question: Question, labels: tuple[str, ...], codes: dict[str, str], where: Address, problems: list[Problem]
) -> dict[str, Mask]:
    """Return which of the answers each net counts, by its label."""
    found = {}
    for position, net in enumerate(question.nets):
        at, label = (*where, "nets", position), net.label or " + ".join(net.values)
        if not net.values:
            raise refusal("incomplete", f"Choose the answers of this net of {question.variable}, or remove it.", at)
        if label in found:
            raise refusal("name-taken", f"{question.variable} has two nets {quoted(label)}. Rename one.", at)
        pairs = match(net.values, labels, codes)
        if lacking := [quoted(value) for value in net.values if value not in pairs]:
            message = (
                f"{question.variable} is never {listed(lacking, joiner='or')}, which the net {quoted(label)} counts. "
                "Correct the net, unless nobody gave that answer."
            )
            problems.append(warning("unknown-value", message, at))
        found[label] = np.array([one in pairs.values() for one in labels], dtype=np.bool_)
    return found
