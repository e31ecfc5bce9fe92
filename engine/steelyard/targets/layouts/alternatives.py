"""Several figures for one category: two years, a target beside what was achieved, or a breakdown that the sample lacks.

One is taken only where the analyst's answer, the arithmetic or a plain heading settles it. Otherwise this asks.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from steelyard.problems import APPEND, Problem, setting
from steelyard.tables.table import Key, joined
from steelyard.tables.worksheet import Workbook
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import PLACE, SIDE, Label, Slot
from steelyard.targets.layouts.options import Option, are_versions, arithmetic_total, plainly_meant, repeats
from steelyard.targets.layouts.records import Figure, Ledger
from steelyard.targets.mapping import Cell, reference
from steelyard.words import listed, quoted

CHOOSE = ("population", "choose")
_MOST_NAMED = 16


@dataclass
class Answers:
    """What the analyst has settled."""

    chosen: Collection[Label] = ()
    added_labels: Collection[Label] = ()
    corrected: Collection[Cell] = ()
    """The figures in ranges whose variable was named."""
    passed_over: set[str] = field(default_factory=set)
    """Filled in with the labels that lost to a chosen one."""
    taken: set[Label] = field(default_factory=set)
    """Filled in with those that won over others, for whatever reason."""


def _at(figure: Figure, slot: Slot) -> Label | None:
    for label in figure.context:
        if label.group.slot == slot:
            return label
    return None


class Chooser:
    def __init__(self, book: Workbook, answers: Answers, ledger: Ledger) -> None:
        self._book, self._answers, self._ledger = book, answers, ledger

    def settle(self, figures: list[Figure], name: str) -> tuple[list[Figure], Problem | None]:
        """Return one figure for each key; or, with a question, those that are still in the running."""
        by_key: dict[Key, list[Figure]] = defaultdict(list)
        for figure in figures:
            by_key[figure.key].append(figure)
        if len(by_key) == len(figures):
            return figures, None
        rivals = [members for members in by_key.values() if len(members) > 1]
        if (slot := _telling_slot(rivals)) is None:
            return self._without_repeats(by_key, name)
        options = self._options(figures, slot)
        for option in options:
            option.figures, option.question = self.settle(option.figures, name)
        kept: dict[int, Figure] = {}
        question = None
        for rival_options in _sharing_keys(options):
            settled = self._decide(rival_options) if len(rival_options) > 1 else rival_options
            asked = self.ask(settled) if len(settled) > 1 else settled[0].question
            question = question or asked
            kept |= {id(figure): figure for option in settled for figure in option.figures}
        return sorted(kept.values(), key=lambda figure: figure.cells[0]), question

    def between(self, first: list[Figure], second: list[Figure]) -> tuple[list[Figure], Problem | None]:
        """Choose between two sets of figures that disagree, although they share no key."""
        slot = _telling_slot([[first[0], second[0]]])
        options = [Option(_at(figures[0], slot) if slot else None, figures) for figures in (first, second)]
        options = self._answered(options)
        return [f for option in options for f in option.figures], self.ask(options) if len(options) > 1 else None

    @staticmethod
    def _options(figures: list[Figure], slot: Slot) -> list[Option]:
        options: dict[str | None, Option] = {}
        for figure in figures:
            label = _at(figure, slot)
            text = label.text if label else None
            if text not in options:
                options[text] = Option(label, [])
            options[text].figures.append(figure)
        return list(options.values())

    def _without_repeats(self, by_key: dict[Key, list[Figure]], name: str) -> tuple[list[Figure], Problem | None]:
        """Nothing tells these figures apart, so only the analyst's range can choose among them."""
        kept, question = [], None
        for members in by_key.values():
            first, *others = sorted(members, key=lambda figure: figure.cells[0] not in self._answers.corrected)
            is_named = first.cells[0] in self._answers.corrected and not any(
                other.cells[0] in self._answers.corrected for other in others
            )
            if is_named or all(other.value == first.value for other in others):
                self._ledger.enter(others, "left-out", "Another cell has the figure for the same category.")
                kept.append(first)
                continue
            kept += members
            question = question or self.repeated(members, name)
        return kept, question

    def repeated(self, figures: Sequence[Figure], name: str) -> Problem:
        cells = reference(self._book, (cell for figure in figures for cell in figure.cells))
        subject = f"{name} {quoted(joined(figures[0].key))}" if figures[0].key else name
        message = f"{self._book.file} gives {subject} more than once, in {cells}. Remove or leave out the repeats."
        return Problem("repeated-target", message)

    def _drop(self, options: list[Option], kept: list[Option], reason: str) -> list[Option]:
        """Keep only these options, unless that would leave none."""
        for option in options if kept else ():
            if option not in kept:
                self._ledger.enter(option.figures, "left-out", reason)
        if 0 < len(kept) < len(options):
            self._answers.taken.update(option.label for option in kept if option.label)
        return kept or options

    def _answered(self, options: list[Option]) -> list[Option]:
        answers = self._answers
        if answers.corrected:
            named = [one for one in options if any(f.cells[0] in answers.corrected for f in one.figures)]
            options = self._drop(options, named, "Another range was named for this variable.")
        if answers.chosen:
            own = {one: {one.text} for one in options if one.label in answers.chosen}
            picks = {
                one: own.get(one, set())
                if own
                else {label.text for f in one.figures for label in f.context if label in answers.chosen}
                for one in options
            }
            telling = set().union(*picks.values()) - set.intersection(*picks.values())
            kept = [one for one in options if picks[one] & telling]
            if kept:
                answers.passed_over.update(one.text for one in options if one not in kept)
            options = self._drop(options, kept, f"{listed(map(quoted, sorted(telling)))} was chosen instead.")
        return options

    def _decide(self, options: list[Option]) -> list[Option]:
        options = self._answered(options)
        meant = [one for one in options if not lexicon.is_not_a_target(one.text)]
        options = self._drop(options, meant, "Its heading says that it is not a target.")
        if len(options) > 1 and self._is_added_up(options) and not arithmetic_total(options):
            return [self._sum_of(options)]
        options = self._without_copies(options)
        if len(options) < 2:
            return options
        if total := arithmetic_total(options):
            return self._drop(options, [total], "Part of a breakdown that the sample lacks; its total is used.")
        best = plainly_meant(options)
        if best and 2 * len(best.values) >= max(len(one.values) for one in options):
            name = quoted(best.text) if best.text else "The row that it is a part of"
            return self._drop(options, [best], f"{name} is used instead.")
        return options

    def _is_added_up(self, options: list[Option]) -> bool:
        return any(one.label in self._answers.added_labels for one in options)

    @staticmethod
    def _sum_of(options: list[Option]) -> Option:
        if question := next((one.question for one in options if one.question), None):
            return Option(None, [figure for one in options for figure in one.figures], question)
        by_key: dict[Key, list[Figure]] = defaultdict(list)
        for option in options:
            for figure in option.figures:
                by_key[figure.key].append(figure)
        sums = [
            parts[0]._replace(value=sum(f.value for f in parts), cells=tuple(cell for f in parts for cell in f.cells))
            for parts in by_key.values()
        ]
        return Option(None, sums)

    def _without_copies(self, options: list[Option]) -> list[Option]:
        """Leave out what only repeats another option, as it is or as percentages. Counts are kept."""
        kept: list[Option] = []
        for option in sorted(options, key=lambda one: (one.is_shares, bool(one.question), -len(one.values))):
            original = next((one for one in kept[:5] if repeats(option, one)), None)
            if original is None:
                kept.append(option)
                continue
            as_shares = option.is_shares and not original.is_shares
            reason = "The same as the counts, in percent." if as_shares else "The same figures stand elsewhere too."
            self._ledger.enter(option.figures, "left-out", reason)
        return [option for option in options if option in kept]

    def ask(self, options: Sequence[Option]) -> Problem:
        names = _names(options)
        fixes = [setting(f"Use {quoted(name)}", (*CHOOSE, APPEND), name) for name in names]
        labels = [option.label for option in options if option.label]
        are_parts = len(labels) == len(options) and not any(one.is_shares for one in options)
        group = labels[0].group if labels else None
        column = (
            f" in the column {quoted(group.headings[0])}" if group and group.slot[0] == SIDE and group.headings else ""
        )
        found = f"{self._book.file} has different figures under {listed(map(quoted, names), _MOST_NAMED)}{column}."
        message = f"{found} Say which to use"
        settings = f"choose = [{quoted(names[-1])}]"
        if are_parts and labels[0].group.slot[0] != PLACE and not are_versions(options, names):
            whole = labels[0].text
            fixes.insert(0, setting("They are parts: add them up", ("population", "add_up", APPEND), whole))
            message += ", or that they are parts to add up"
            settings += f" or add_up = [{quoted(whole)}]"
        message += f"; in a project file, write {settings} under [population]."
        return Problem("which-figures", message, CHOOSE, tuple(fixes), subject=names[0])


def _telling_slot(rivals: list[list[Figure]]) -> Slot | None:
    """The outermost slot that tells rivals apart. One that labels single figures, as row numbers do, comes last."""
    telling: set[Slot] = set()
    keys: dict[Slot, dict[str, set[Key]]] = defaultdict(lambda: defaultdict(set))
    for members in rivals[:: max(1, len(rivals) // 50)]:
        uses = Counter((label.group.slot, label.text) for figure in members for label in figure.context)
        for (slot, text), count in uses.items():
            keys[slot][text].add(members[0].key)
            if count < len(members):
                telling.add(slot)

    def order(slot: Slot) -> tuple[bool, Slot]:
        return len(rivals) > 1 and all(len(found) == 1 for found in keys[slot].values()), slot

    if not telling and len(rivals) >= 100:
        return next(filter(None, (_telling_slot([members]) for members in rivals)), None)
    return min(telling, key=order, default=None)


def _sharing_keys(options: list[Option]) -> Iterator[list[Option]]:
    """The sets of options that compete for a key, directly or through another."""
    leader = list(range(len(options)))

    def find(i: int) -> int:
        while leader[i] != i:
            leader[i] = i = leader[leader[i]]
        return i

    first_with: dict[Key, int] = {}
    for i, option in enumerate(options):
        for other in {first_with.setdefault(key, i) for key in option.values}:
            leader[find(i)] = find(other)
    sets: dict[int, list[Option]] = defaultdict(list)
    for i, option in enumerate(options):
        sets[find(i)].append(option)
    yield from sets.values()


def _names(options: Sequence[Option]) -> list[str]:
    """What to call each option: its label, a wordier one that goes with it, or else its cells."""
    constant = [
        {label.group.slot: label.text for label in option.figures[0].context if label in option.figures[-1].context}
        for option in options
    ]
    texts = [option.text for option in options]
    if all(texts) and not any(map(lexicon.has_year, texts)) and all(any(map(str.isdigit, text)) for text in texts):
        for slot in sorted(constant[0]):
            others = [labels.get(slot, "") for labels in constant]
            if all(others) and len(set(others)) == len(others) and not any(c.isdigit() for c in "".join(others)):
                return others
    places = [next(label.text for label in one.figures[0].context if label.group.slot[0] == PLACE) for one in options]
    return [text or place for text, place in zip(texts, places, strict=True)]
