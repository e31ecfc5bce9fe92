"""Telling which of the sample's variables a group of labels belongs to."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from steelyard.project.base import Names
from steelyard.tables.ranges import Range, is_band, ranges_of, stated
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import HEADING, SHEET, SIDE, TOP, Group, Label
from steelyard.targets.layouts.vocabulary import Vocabulary, unmarked
from steelyard.targets.scales import OLDEST, are_ages

_UNNAMED, _HINTED, _NAMED = range(3)
_FEWEST_SINGLE_YEARS = 20


class Category(NamedTuple):
    variable: str
    label: str
    """In the sample's spelling, if the sample has it."""
    is_known: bool
    """Whether it is one of the sample's categories, or a range of the variable's numbers."""


@dataclass
class LabelReading:
    """What the labels of a file were found to be."""

    categories: dict[Label, Category] = field(default_factory=dict)
    named: set[Group] = field(default_factory=set)
    """The groups whose variable is settled by a heading or by the analyst, whatever their labels."""
    headed: set[Group] = field(default_factory=set)
    """Those whose heading names or resembles their variable."""
    tentative: set[Group] = field(default_factory=set)
    """Those whose labels would fit any variable, and that have no heading."""
    doubts: list[tuple[Group, list[str]]] = field(default_factory=list)
    """Groups that fit several variables, or that nothing ties to the one that they fit."""


@dataclass(frozen=True)
class _Fit:
    variable: str
    pairs: dict[str, str]
    exact: int
    """How many of the pairs are with categories, and not just ranges."""
    evidence: int
    coverage: float


def read_variables(
    groups: Sequence[Group], known: Vocabulary, corrected: Mapping[Label, str], chosen: Collection[Label]
) -> LabelReading:
    """Decide which of the sample's variables and categories each group of labels stands for.

    `corrected` holds the variables that the analyst named. A group with a `chosen` label is no variable.
    """
    reading = LabelReading()
    for group in groups:
        texts = [text for text, label in group.labels.items() if label not in corrected]
        for name in dict.fromkeys(corrected[label] for label in group.labels.values() if label in corrected):
            own = [text for text, label in group.labels.items() if corrected.get(label) == name]
            _assign(reading, group, own, [_fit(name, own, group, known, _NAMED)], known)
            reading.named.add(group)
        if texts and not any(label in chosen for label in group.labels.values()):
            _read_group(reading, group, texts, known)
    _rejoin(reading, groups, known)
    reading.doubts.sort(key=lambda doubt: not doubt[0].is_innermost)  # row numbers stand before the codes
    _yield_to_named(reading)
    return reading


def _read_group(reading: LabelReading, group: Group, texts: list[str], known: Vocabulary) -> None:
    """A list without headings may hold several variables, so fits are taken until none is left."""
    fits: list[_Fit] = []
    left, is_doubtful = texts, False
    while left and (best := _best_fits(left, group, known, {fit.variable for fit in fits})):
        if len(best) > 1 or _needs_a_heading(best[0], group, known):
            reading.doubts.append((group, [fit.variable for fit in best]))
            is_doubtful = True
            break
        fits.append(best[0])
        left = [text for text in left if text not in best[0].pairs]
    names = known.named(group.headings[0]) if group.headings else ()
    could_be_categories = [text for text in texts if _may_be_category(text, known) and not lexicon.is_sum(text)]
    is_side = group.slot[0] == SIDE or (group.slot[0] == TOP and not any(map(lexicon.has_year, texts)))
    if not (fits or names or is_doubtful) and group.headings and group.is_innermost:
        names = _resembling(group.headings[0], len(could_be_categories), known)
    is_continued = len(could_be_categories) == 1 and group.is_innermost and group.follows_gap
    if not fits and len(names) == 1 and is_side and (len(could_be_categories) > 1 or is_continued):
        fits = [_Fit(names[0], {}, 0, _NAMED, 0.0)]  # other words for its categories, which the analyst can pair
    if fits:
        _assign(reading, group, texts, fits, known)
        if fits[0].evidence:
            reading.headed.add(group)
        elif len(fits) == 1 and _fits_any_variable(fits[0]):
            reading.tentative.add(group)
        if fits[0].evidence == _NAMED and group.slot[0] == SIDE:
            reading.named.add(group)


def _resembling(heading: str, count: int, known: Vocabulary) -> Names:
    """The columns that a heading resembles, and that have about as many categories as stand under it."""
    alike = (name for name in known.sample.columns if len(heading) < 40 and known.resembles(heading, name))
    return tuple(name for name in alike if known.categories(name) and abs(len(known.categories(name)) - count) <= 1)


def _may_be_category(text: str, known: Vocabulary) -> bool:
    return not (lexicon.is_measure(text) or lexicon.is_not_a_target(text) or known.named(text)) or lexicon.is_sum(text)


def _evidence(name: str, group: Group, known: Vocabulary) -> int:
    def is_named(texts: Sequence[str]) -> bool:
        for names in filter(None, map(known.named, texts)):
            if name in names:
                return True
            # The file says "age", and the analyst weights by the sample's own bands of it.
            is_for_bands = name in known.used and names[0] not in known.used
            return is_for_bands and {name, names[0]} <= set(known.ages)
        return False

    if is_named(group.headings):
        return _NAMED
    is_hinted = any(name in known.named(text) for text in group.context[:3])
    texts = (*group.headings, *group.context[:1])
    return _HINTED if is_hinted or any(known.resembles(text, name) for text in texts if len(text) < 60) else _UNNAMED


def _fit(name: str, texts: list[str], group: Group, known: Vocabulary, evidence: int) -> _Fit:
    pairs, scale = known.pairs(name, texts), known.scale(name)
    categories = known.categories(name)
    if scale is None:
        return _Fit(name, pairs, len(pairs), evidence, len(set(pairs.values())) / max(len(categories), 1))
    bare = [text for text in texts if text.isdigit()]
    if not scale.values and not all(text in pairs for text in bare):  # then they are not the bands' codes
        pairs = {text: label for text, label in pairs.items() if not text.isdigit() or text == label}
    pairs = {text: label for text, label in pairs.items() if is_band(label) or not is_band(text)}
    if len(pairs) == len(texts):
        return _Fit(name, pairs, len(pairs), evidence, len(set(pairs.values())) / len(categories))
    plain = {text: unmarked(text) for text in texts if text not in pairs and not lexicon.is_measure(text)}
    if not pairs and not any(map(stated, plain.values())):
        return _Fit(name, {}, 0, evidence, 0.0)
    ranges = ranges_of([*pairs.values(), *plain.values()])
    others = {text: label for text, label in plain.items() if label in ranges and known.is_range(label)}
    if len(others) < 3 and not (pairs or any(map(is_band, others))):  # "Foreigners 1" has a footnote, and is no age
        others = {text: label for text, label in others.items() if label.isdigit()}
    is_supported = evidence or pairs.keys() - bare or _spans(name, ranges, known)
    beyond = {label for label, one in ranges.items() if scale.is_age and one.low > OLDEST}
    if not is_supported or (evidence < _NAMED and not pairs and 5 * len(beyond) > len(ranges)):
        others = {}
    others = {text: label for text, label in others.items() if label not in beyond}
    coverage = len(set(pairs.values())) / len(categories) if categories else 0.0
    return _Fit(name, pairs | others, len(pairs), evidence, max(coverage, float(len(others) > 1)))


def _spans(name: str, ranges: dict[str, Range], known: Vocabulary) -> bool:
    """Whether ranges without a telling heading can be taken for this variable's."""
    scale = known.scale(name)
    if scale is None or not ranges:
        return False
    has_bands = any(not one.is_single for one in ranges.values())
    if scale.is_age:
        is_numbering = min(one.low for one in ranges.values()) == 1
        return are_ages([one for one in ranges.values() if one.low <= OLDEST]) and (
            has_bands or (len(ranges) >= _FEWEST_SINGLE_YEARS and not is_numbering)
        )
    whole = Range(min(one.low for one in ranges.values()), max(one.high for one in ranges.values()))
    if scale.values is None:
        return has_bands and name in known.used and scale.edges <= {end for one in ranges.values() for end in one}
    in_use = sum(one.meets(scale.values) for one in ranges.values())
    return has_bands and name in known.used and whole.holds(scale.values) and in_use == len(ranges) > 1


def _best_fits(texts: list[str], group: Group, known: Vocabulary, taken: set[str]) -> list[_Fit]:
    """The variable that fits these labels best, or all that fit equally well."""
    names = {name for text in (*group.headings, *group.context[:3]) for name in known.named(text)}
    names.update(name for text in texts[:500] for name in known.owners(text))
    if any(map(stated, texts[:500])) or len(texts) < 50:
        names.update(known.ages, (name for name in known.used if name in known.sample))
    count = sum(_may_be_category(text, known) and not lexicon.is_sum(text) for text in texts)
    fits = []
    for name in (name for name in known.sample.columns if name in names and name not in taken):
        fit = _fit(name, texts, group, known, _evidence(name, group, known))
        is_broad = fit.coverage >= 0.5 and len(fit.pairs) > 1
        is_most = not taken and (fit.evidence == _NAMED or 2 * len(fit.pairs) >= count or fit.coverage == 1)
        are_codes = all(text.isdigit() and not lexicon.is_year(text) for text in fit.pairs) and fit.exact == len(
            fit.pairs
        )
        is_chance = are_codes and not fit.evidence and not (name in known.used and len(fit.pairs) == count > 1)
        if fit.pairs and (is_broad or is_most) and not is_chance:
            fits.append(fit)

    def merit(fit: _Fit) -> tuple[object, ...]:
        crossings = [names for names in map(known.named, group.headings) if len(names) > 1]
        in_its_place = any(names[group.rank : group.rank + 1] == (fit.variable,) for names in crossings)
        is_used, is_source = fit.variable in known.used, fit.variable not in known.derived
        return fit.evidence == _NAMED, len(fit.pairs), fit.evidence, in_its_place, is_used, fit.exact, is_source

    top = max(map(merit, fits), default=None)
    best = [fit for fit in fits if merit(fit) == top]
    return [fit for fit in best if fit.coverage == max(other.coverage for other in best)]


def _fits_any_variable(fit: _Fit) -> bool:
    labels = [text if text.isdigit() else label for text, label in fit.pairs.items()]
    return fit.exact == len(labels) and all(
        lexicon.fits_any_variable(one) and not lexicon.is_year(one) for one in labels
    )


def _needs_a_heading(fit: _Fit, group: Group, known: Vocabulary) -> bool:
    """Yes and No, or 1 and 2, under a heading that the sample does not know may be any variable's."""
    if fit.evidence or not _fits_any_variable(fit):
        return False
    is_unheaded = all(lexicon.is_only(text, lexicon.CATEGORY) or lexicon.is_measure(text) for text in group.headings)
    return not (is_unheaded and group.is_innermost and fit.variable in known.used)


def _assign(reading: LabelReading, group: Group, texts: list[str], fits: Sequence[_Fit], known: Vocabulary) -> None:
    """Record each label's variable and category.

    A label that the sample lacks goes to the variable of the label before it, so that it is not lost.
    """
    owners = {text: fit for fit in fits for text in fit.pairs}
    current = next((owners[text] for text in texts if text in owners), fits[0])
    for text in texts:
        current = owners.get(text, current)
        if text in owners:
            reading.categories[group.labels[text]] = Category(current.variable, current.pairs[text], True)
        elif _may_be_category(text, known):
            reading.categories[group.labels[text]] = Category(current.variable, unmarked(text) or text, False)


def _rejoin(reading: LabelReading, groups: Sequence[Group], known: Vocabulary) -> None:
    """Where one variable's categories come in several parts of a column, a part that the sample lacks is its too."""
    families: dict[Hashable, list[Group]] = defaultdict(list)
    for group in groups:
        if group.slot[0] not in (SHEET, HEADING):
            families[group.family].append(group)
    doubtful = {group for group, _ in reading.doubts}
    for members in families.values():
        found = [[reading.categories[one] for one in g.labels.values() if one in reading.categories] for g in members]
        matched = [one for categories in found for one in categories if one.is_known]
        names = {one.variable for one in matched}
        if len(names) != 1 or sum(map(bool, found)) < 2:
            continue
        name = names.pop()
        is_one_list = len(set(matched)) == len(matched) and known.scale(name) is None
        for group, categories in zip(members, found, strict=True):
            is_a_sum = all(map(lexicon.is_sum, group.labels))
            if not categories and group not in doubtful and (is_one_list or is_a_sum):
                _assign(reading, group, list(group.labels), [_Fit(name, {}, 0, _UNNAMED, 0.0)], known)


def _yield_to_named(reading: LabelReading) -> None:
    """Yes and No without a heading are not a variable's if other Yes and No stand under its name."""
    named = {one.variable for label, one in reading.categories.items() if label.group in reading.headed}
    for label, category in list(reading.categories.items()):
        if label.group in reading.tentative and category.variable in named:
            del reading.categories[label]
