"""The sample's variables and categories, by which the labels of a totals file are understood."""

import re
import weakref
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from steelyard.project.base import Names
from steelyard.project.data import DesignSpec, Recode, Variable
from steelyard.project.steps import Term
from steelyard.tables.derive import needed, old_labels, sources
from steelyard.tables.labels import match
from steelyard.tables.ranges import is_band, stated
from steelyard.tables.table import Table
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.lexicon import words_of
from steelyard.targets.scales import NumberScale, scale_of

_ROWS_LOOKED_AT = 5_000
_MOST_INDEXED = 3_000
_ENDINGS = ("s", "es", "e", "en", "n", "er", "ern", "r", "ar", "ne", "x", "t", "ы", "и", "ler", "lar")
_NOTE_MARK = re.compile(
    r"(?<=\S)( ?[*†‡¹²³⁴⁵⁶⁷⁸⁹⁾⁽]+| ?[(\[](\w|\d\d|note \d+)[)\]]"
    r"|(?<![\d,])(?<!, ) ?\d\)| ?:|(?<=[a-z]{3})\+)+$|^[-–•·] +",
    re.I,
)
_CODE_FIRST = re.compile(r"[(\[]?([\w.]{1,12}?)(?:[)\]] ?| ?[=:] ?|\. | [-–] |(?<=\d)[ _](?=\D))\s*(\S.*)")
_CODE_LAST = re.compile(r"(.*\S) ?[(\[]([^()\[\]]+)[)\]]|(.*[^\d\s]) ?(\d)")


@lru_cache(16384)
def unmarked(text: str) -> str:
    """Return a label without footnote marks, a bullet or a closing colon."""
    return _NOTE_MARK.sub("", text)


@lru_cache(16384)
def _key(text: str) -> str:
    """The same across case, accents, spaces and punctuation, except between numbers."""
    return "".join(f"{word.lstrip('0') or '0'}|" if word.isdigit() else word for word in words_of(text))


@lru_cache(16384)
def _spellings(text: str) -> tuple[list[str], list[str]]:
    """What else a label may be read as, likeliest first, and the codes that stand with it."""
    plain = unmarked(text)
    labels, codes = [text, plain], []
    if first := _CODE_FIRST.fullmatch(plain):
        if not (is_band(plain) and first[1].isdigit() and not re.search(r"[=:.)\]]", plain[: first.start(2)])):
            labels.append(first[2])
            codes.append(first[1])
    elif last := _CODE_LAST.fullmatch(plain):
        labels.append(last[1] or last[3])
        codes += [last[2]] if last[2] else []
    labels += re.split(r"\s*\n\s*|\s{2,}| / ", plain)[:2] if re.search(r"\n|  | / ", plain) else []  # in two languages
    words = set(words_of(plain))
    labels += sorted(words) if words <= lexicon.MEN or words <= lexicon.WOMEN else []
    return [*labels, lexicon.without_measures(plain)], codes


class Vocabulary:
    """`terms` are those that the project has. They decide only between variables that fit equally well."""

    def __init__(
        self,
        sample: Table,
        variables: Sequence[Variable] = (),
        terms: Sequence[Term] = (),
        within: Names = (),
        identifiers: Names = (),
        design: DesignSpec | None = None,
    ) -> None:
        self.sample, self.variables = sample, variables
        self.used = needed([*within, *(name for term in terms for name in term.by)], variables)
        self.added_up = {term.numeric for term in terms if term.numeric}
        self.means = {term.numeric for term in terms if term.numeric and term.unit == "mean"}
        self.design = design or DesignSpec()
        self.identifiers = identifiers
        """The columns that tell households apart."""
        self.has_households = bool(identifiers)
        self.derived = {one.name for one in variables if one.name not in sources(one)}
        self.scale: Callable[[str], NumberScale | None] = cache(lambda name: scale_of(sample[name], variables))
        # Caches of bound methods would form a cycle, and keep the sample in memory until the collector next runs.
        own: Vocabulary = weakref.proxy(self)
        self.categories: Callable[[str], dict[str, str]] = cache(partial(Vocabulary._categories, own))
        self.named: Callable[[str], Names] = cache(partial(Vocabulary._named, own))
        self.owners: Callable[[str], frozenset[str]] = cache(partial(Vocabulary._owners, own))
        self.is_category: Callable[[str], bool] = cache(partial(Vocabulary._is_category, own))
        self.is_plainly_category: Callable[[str], bool] = cache(partial(Vocabulary._is_plainly_category, own))
        self.resembles: Callable[[str, str], bool] = cache(partial(Vocabulary._resembles, own))
        self._cached_pairs = lru_cache(1024)(partial(Vocabulary._pairs, own))
        self._keys: Callable[[str], dict[str, str]] = cache(partial(Vocabulary._keys_of, own))

    @cached_property
    def _names(self) -> dict[str, str]:
        by_label = {_key(column.dictionary.label): name for name, column in self.sample.columns.items()}
        return {key: name for key, name in (by_label | {_key(n): n for n in self.sample.columns}).items() if key}

    def _named(self, text: str) -> Names:
        """The columns that a text names, by name or label: one, or those of a crossing such as "age by sex"."""

        def one(part: str) -> str | None:
            if part in self.sample:
                return part
            return next((self._names[key] for key in map(_key, _spellings(part)[0]) if key in self._names), None)

        if len(text) > 200:
            return ()
        if found := one(text):
            return (found,)
        parts = [one(part.strip()) for part in re.split(r"[*×\\/:]| by | x ", text)]
        return tuple(filter(None, parts)) if all(parts) else ()

    def _resembles(self, text: str, name: str) -> bool:
        """Whether a heading shares a word, or a word's beginning, with a column's name or label."""
        theirs = {word for word in words_of(text) if len(word) > 2}
        ours = {word for word in words_of(f"{name} {self.sample[name].dictionary.label}") if len(word) > 2}
        if any(theirs & alike and ours & alike for alike in (lexicon.SEX, lexicon.AGE)):
            return True
        common = {"the", "and", "you", "your", "are", "for", "what", "which", "have", "does", "group", "total"}
        return any(
            a == b or (min(len(a), len(b)) > 2 and (a.startswith(b) or b.startswith(a)) and abs(len(a) - len(b)) < 7)
            for a in theirs - common
            for b in ours - common
        )

    def _categories(self, name: str) -> dict[str, str]:
        """A column's labels, each with its code, also those from before a recode. Empty for a measurement."""
        column = self.sample[name]
        scale = self.scale(name)
        if len(column.distinct[1]) > 20_000 or (scale and scale.is_measurement):
            return {}
        found = column.categories
        codes = {label: code for code, label in column.dictionary.value_labels.items()} | dict(found.aliases)
        labels = [*found.labels, *found.hidden]
        for recode in self.variables:
            if isinstance(recode, Recode) and recode.name == name == (recode.source or name):
                codes = dict(old_labels(recode)) | codes
                labels += [*old_labels(recode), *recode.categories]
        return {label: codes.get(label, label) for label in labels}

    def _keys_of(self, name: str) -> dict[str, str]:
        """The category behind each loose spelling, unless two categories share it."""
        spelled: dict[str, list[str]] = defaultdict(list)
        for label in self.categories(name):
            spelled[_key(label)].append(label)
        bare: dict[str, list[str]] = defaultdict(list)
        for label in self.categories(name):
            for form in dict.fromkeys(map(_key, _spellings(label)[0][1:-1])):
                bare[form].append(label)
        return {key: labels[0] for key, labels in (bare | spelled).items() if key and len(labels) == 1}

    @cached_property
    def _index(self) -> dict[str, set[str]]:
        """The columns that have each spelling. Of a long column that no term uses, some rows are enough."""
        index: dict[str, set[str]] = defaultdict(set)
        some = np.arange(0, len(self.sample), max(1, len(self.sample) // _ROWS_LOOKED_AT))
        for name, column in self.sample.columns.items():
            if name in self.used:
                labels = list(self.categories(name))
            else:
                seen = column.take(some) if len(some) < len(self.sample) else column
                if column.is_stored_as_number and not column.dictionary.value_labels and len(seen.values.unique()) > 50:
                    continue
                if len(seen.distinct[1]) > _MOST_INDEXED:
                    continue
                labels = [*seen.categories.labels, *seen.categories.hidden]
            for label in labels:
                for form in {label, *_spellings(label)[0][1:-1]} if not label.isalnum() else (label,):
                    index[_key(form)].add(name)
        return index

    def _owners(self, text: str) -> frozenset[str]:
        """The columns that may have this label as a category."""
        if len(text) > 200:
            return frozenset()
        labels, codes = _spellings(text)
        keys = _forms({_key(form) for form in (*labels, *codes)})
        return frozenset(name for key in keys for name in self._index.get(key, ()))

    def is_spelled_so(self, text: str) -> bool:
        """Whether some category is this text, but for case, accents and punctuation."""
        return _key(text) in self._index

    def _is_plainly_category(self, text: str) -> bool:
        """Whether a text is a category, or a form of one, with no code or mark beside it."""
        return any(key in self._index for key in _forms({_key(text)}))

    def _is_category(self, text: str) -> bool:
        """Whether a text is plainly some variable's category. A bare number never is."""
        return not text.isdigit() and len(text) <= 200 and any(map(self.is_plainly_category, _spellings(text)[0]))

    def are_siblings(self, first: str, second: str) -> bool:
        """Whether both are plainly categories of one variable, or ranges."""
        if is_band(first) and self.is_range(second):
            return True
        return self.is_category(first) and self.is_category(second) and bool(self.owners(first) & self.owners(second))

    def is_range(self, text: str) -> bool:
        """Whether it is a number or a band, and not a code before some category's label."""
        return stated(text) is not None and (is_band(text) or not self.is_category(text) or self.is_spelled_so(text))

    @cached_property
    def ages(self) -> list[str]:
        """The columns that hold people's ages, in years or in bands."""
        likely = (
            name
            for name, column in self.sample.columns.items()
            if name in self.used
            or lexicon.has(f"{name} {column.dictionary.label}", lexicon.AGE)
            or is_band(column.text(0))
        )
        return [name for name in likely if (scale := self.scale(name)) and scale.is_age]

    def pairs(self, name: str, labels: Collection[str]) -> dict[str, str]:
        """Pair labels with a column's categories by ever looser rules. A loose rule never takes a category twice."""
        return self._cached_pairs(name, tuple(labels))

    def _pairs(self, name: str, labels: tuple[str, ...]) -> dict[str, str]:
        categories, keys = self.categories(name), self._keys(name)
        if not categories:
            return {}
        codes = {label: code for label, code in categories.items() if label != code}
        pairs = match(labels, list(categories), codes)
        shared = _without_shared_words([label for label in labels if not lexicon.is_sum(label)])
        uncoded = {key: label for key, label in keys.items() if label not in codes}
        rules: list[Callable[[str], list[str | None]]] = [
            lambda text: [keys.get(_key(form)) for form in _spellings(text)[0]],
            lambda text: [uncoded.get(_key(code)) for code in _spellings(text)[1]],
            lambda text: [keys.get(key) for form in _spellings(text)[0] for key in _inflections(_key(form))],
            lambda text: [keys.get(_key(shared.get(text, ""))), keys.get(_key(text).removeprefix(_key(name)))],
        ]
        for rule in rules:
            taken = set(pairs.values())
            found = {text: next(filter(None, rule(text)), None) for text in labels if text not in pairs}
            claims: dict[str | None, list[str]] = defaultdict(list)
            for text, label in found.items():
                claims[label].append(text)
            for label, texts in claims.items():
                # "Male" and "Percent Male" are one category, but "Type 1" and "Type 2" are not both "Type".
                alike = len({lexicon.without_measures(unmarked(text)) for text in texts}) == 1
                if label and alike and (label not in taken or all(map(_only_adds_measures, texts))):
                    pairs |= dict.fromkeys(texts, label)
        return pairs if len(pairs) > 1 else pairs | _as_sexes(labels, list(categories))


def _only_adds_measures(text: str) -> bool:
    return lexicon.without_measures(text) != " ".join(words_of(text)) or unmarked(text) != text


def _forms(keys: set[str]) -> set[str]:
    sexes = {word for sex in (lexicon.MEN, lexicon.WOMEN) if keys & sex for word in sex}
    return (keys | sexes | {other for key in keys for other in _inflections(key)}) - {""}


def _inflections(key: str) -> list[str]:
    """Longer and shorter forms of a word, such as its plural."""
    if len(key) < 4 or not key[-4:].isalpha():
        return []
    shorter = [key.removesuffix(end) for end in _ENDINGS if key.endswith(end) and len(key) - len(end) >= 4]
    return [*shorter, *(key + end for end in _ENDINGS)]


def _without_shared_words(labels: Sequence[str]) -> dict[str, str]:
    """Each label without the words that all of them have, as "North region" and "South region" have."""
    if len(labels) < 2:
        return {}
    shared = set.intersection(*(set(words_of(label)) for label in labels))
    return {label: " ".join(word for word in words_of(label) if word not in shared) for label in labels if shared}


def _as_sexes(labels: Collection[str], categories: Sequence[str]) -> dict[str, str]:
    """Both sexes in other words, such as Men and Women for M and F."""
    pairs: dict[str, str] = {}
    for words in (lexicon.MEN, lexicon.WOMEN):
        ours = [label for label in categories if _key(label) in words]
        theirs = [label for label in labels if any(_key(form) in words for form in _spellings(label)[0])]
        if len(ours) != 1:
            return {}
        pairs |= dict.fromkeys(theirs, ours[0])
    return pairs if len(set(pairs.values())) > 1 else {text: label for text, label in pairs.items() if len(text) > 1}
