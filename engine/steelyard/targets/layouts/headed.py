"""What a figure's headings say that it is: of persons or of households, and whether a mean."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import PLACE, SIDE, Labelled
from steelyard.targets.layouts.records import Counted, Figure, Subject, panel_name
from steelyard.targets.layouts.vocabulary import Vocabulary

_OF_A_TABLE = lexicon.TOTAL | frozenset({"table", "tables", "margins", "level", "private"})
_CONJUNCTIONS = frozenset({"and", "und", "et", "per"})


class Headed(NamedTuple):
    """Figures that differ in this are never rivals, nor parts of one sum."""

    is_of_households: bool
    is_mean: bool


@lru_cache(4096)
def _counted_by(text: str) -> Counted | None:
    """The first noun decides, so "Persons in households" are persons. "Household size" names only a variable."""
    words = lexicon.words_of(text)
    if lexicon.has(text, lexicon.HOUSEHOLD) and lexicon.is_only(text, lexicon.HOUSEHOLD | _OF_A_TABLE):
        is_of_persons = lexicon.has(text, lexicon.INDIVIDUALS | lexicon.POPULATION)
        return "persons" if is_of_persons else None if "size" in words else "households"
    has_households = lexicon.has(text, lexicon.HOUSEHOLDS)
    nouns = lexicon.INDIVIDUALS | lexicon.HOUSEHOLDS | (lexicon.POPULATION if has_households else frozenset())
    found = [position for position, word in enumerate(words) if word in nouns]
    if not found or not _CONJUNCTIONS.isdisjoint(words[found[0] + 1 : found[0] + 2]):
        return None
    if words[found[0]] in lexicon.HOUSEHOLDS:
        return "households"
    is_a_size = words[0].isdigit() and not lexicon.is_year(words[0])  # as in "5 or more persons"
    return None if is_a_size else "persons"


def counted_by(figure: Figure, corners: Mapping[str, Sequence[str]]) -> Counted | None:
    """Return what the innermost heading that says so counts. `corners` has the texts over each panel's labels."""
    labels = sorted((one for one in figure.context if one.group.slot[0] != PLACE), key=lambda one: one.group.slot)
    outer = [label.text for label in labels if label.group.slot[0] < SIDE]
    inner = [label.text for label in labels if label.group.slot[0] >= SIDE]
    texts = (*outer, *corners.get(panel_name(figure), ()), *inner)
    return next(filter(None, map(_counted_by, reversed(texts))), None)


def corner_texts(table: Labelled) -> list[str]:
    return [text for group in table.groups if group.slot[0] == SIDE for text in group.headings]


def sorted_by_headings(
    gathered: dict[Subject, list[Figure]], known: Vocabulary, corners: Mapping[str, Sequence[str]]
) -> dict[Headed, dict[Subject, list[Figure]]]:
    """Set apart the figures of households, if the project has any, and the means that it asks for."""
    if not (known.has_households or known.means):
        return {Headed(False, False): gathered}
    parts: dict[Headed, dict[Subject, list[Figure]]] = defaultdict(lambda: defaultdict(list))
    for subject, figures in gathered.items():
        for figure in figures:
            is_of_households = known.has_households and counted_by(figure, corners) == "households"
            is_mean = subject[1] in known.means and any(lexicon.has(one.text, lexicon.MEAN) for one in figure.context)
            own = _as_total(figure) if is_of_households and subject == ((), None) else figure
            parts[Headed(is_of_households, is_mean)][subject].append(own)
    return parts


def means_all_households(text: str) -> bool:
    return lexicon.has(text, lexicon.HOUSEHOLDS) and lexicon.is_only(text, lexicon.HOUSEHOLDS | _OF_A_TABLE)


def _as_total(figure: Figure) -> Figure:
    """A row called "Number of households" states their size, as a row called "Total" does."""
    context = tuple(
        label._replace(text="Total") if label.group.slot[0] == SIDE and means_all_households(label.text) else label
        for label in figure.context
    )
    return figure._replace(context=context)
