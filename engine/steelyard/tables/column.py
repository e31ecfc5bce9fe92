"""A column as it was read, and its two views: categories and numbers. Each view is worked out once."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.arrays import Floats, Ints, Mask, compact, representatives
from steelyard.mentions import ROWS_NAMED, CellText, Rows, token
from steelyard.problems import Address, Problem, Refusal, refusal, setting
from steelyard.tables import numbers, ticks
from steelyard.tables.distinct import dictionary_encode
from steelyard.words import counted, quoted

BLANK_MARKERS = frozenset({"NA", "N/A", "n/a", "None", "NaN", "nan", "null", "NULL", "<NA>", "#N/A", "#NULL!", "."})
_WORTH_A_THREAD = 100_000
_PLAIN_NUMBER = re.compile(r"-?\d{1,300}(\.\d+)?")
_DIGITS = re.compile(r"(\d{1,30})")


@dataclass(frozen=True, eq=False)
class Origin:
    """Where rows came from, for messages."""

    file: str
    rows: Ints
    """Each row's number as a spreadsheet or a statistics package shows it."""
    reading: Address = ()
    """The address of the file's reading settings."""
    decimal: str | None = "."
    """The file's decimal mark; None if nothing in it tells."""
    decimal_is_set: bool = False
    files: tuple[str, ...] = ()
    """Where several files are stacked."""
    file_of: Ints | None = None
    """Each row's position in `files`."""
    lacking: frozenset[int] = frozenset()
    """Those of `files` that do not have the column."""

    def place(self, rows: Ints | list[int]) -> str:
        """Return a token for a problem's message, where it reads "rows 3 and 7 of f.csv". See `mentions`."""
        if self.file_of is None:
            return token(Rows(self.file, len(rows), tuple(self.rows[rows[:ROWS_NAMED]].tolist())))
        rows, owners = np.asarray(rows), self.file_of[rows]
        places = []
        for k in np.unique(owners).tolist():
            place = Origin(self.files[k], self.rows).place(rows[owners == k])
            places.append(f"{place} (it has no such column)" if k in self.lacking else place)
        return " and ".join(places)

    def files_without(self, rows: Mask) -> list[str]:
        """Among the files of these rows, those that do not have the column."""
        return [self.files[k] for k in sorted(self.lacking) if (rows & (self.file_of == k)).any()]

    def take(self, rows: Ints) -> "Origin":
        return replace(self, rows=self.rows[rows], file_of=None if self.file_of is None else self.file_of[rows])


@dataclass(frozen=True)
class Dictionary:
    """What a statistics package says about a variable. Codes are held as text."""

    label: str = ""
    value_labels: Mapping[str, str] = field(default_factory=dict)
    missing_codes: frozenset[str] = frozenset()
    missing_ranges: tuple[tuple[float, float], ...] = ()
    display_format: str = ""
    measure: str = ""
    former_codes: Mapping[str, str] = field(default_factory=dict)
    """For a derived column, the code that each label had in the file."""
    options: Mapping[str, str] = field(default_factory=dict)
    """For a declared multiple-response set, the label of each code in its lists, which semicolons separate."""
    is_sorted_by_label: bool = False
    """Whether one stacked file's codes stand among another's words, so that the codes give no order."""

    def is_missing(self, code: str) -> bool:
        if code in self.missing_codes:
            return True
        if not self.missing_ranges:
            return False
        try:
            return any(low <= float(code) <= high for low, high in self.missing_ranges)
        except ValueError:
            return False


@dataclass(frozen=True, eq=False)
class Categories:
    """A blank has the code `len(labels)`."""

    codes: Ints
    labels: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)
    """A label's stored code, where the file has value labels."""
    hidden: tuple[str, ...] = ()
    """Texts such as NA, and user-missing labels, that occur and count as blank."""

    @cached_property
    def blank(self) -> Mask:
        return np.asarray(self.codes == len(self.labels))

    @cached_property
    def counts(self) -> Ints:
        """Rows in each category, and last the blanks."""
        return np.bincount(self.codes, minlength=len(self.labels) + 1)


@dataclass(frozen=True, eq=False)
class Ticks:
    """A multiple-response variable. Row i ticked option k if `patterns[codes[i], k]`."""

    options: tuple[str, ...]
    codes: Ints
    patterns: Mask


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: pa.Array
    origin: Origin
    dictionary: Dictionary = Dictionary()
    named: frozenset[str] = frozenset()
    """Texts that would count as blank, but are categories here."""
    blank_rule: str | None = None
    """The rule "ignore" or "drop", which the step that meets the blanks applies."""
    ambiguity: Problem | None = None
    """Why one of the stacked files' figures cannot be read as numbers."""
    filled: Mask | None = field(default=None, repr=False)
    """The rows whose value comes from a rule for blanks."""
    taken_from: "Column | None" = field(default=None, repr=False)
    """The column that it has some rows of. All of the rows tell whether it holds tick lists."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_stored_as_number(self) -> bool:
        return bool(pa.types.is_floating(self.values.type) or pa.types.is_integer(self.values.type))

    def take(self, rows: Ints, origin: Origin | None = None) -> "Column":
        """Return some of the rows. `origin` is theirs, if it has been worked out already."""
        origin = origin or self.origin.take(rows)
        filled = None if self.filled is None else self.filled[rows]
        return replace(
            self, values=self.values.take(rows), origin=origin, filled=filled, taken_from=self.taken_from or self
        )

    def text(self, row: int) -> str:
        """Return one cell with its value label. Put into a message, it is kept out of the report."""
        code = numbers.code_text(self.values[row].as_py())
        return CellText(self.dictionary.value_labels.get(code, code))

    @cached_property
    def texts(self) -> list[str]:
        """Every cell, trimmed and with its value label. For short tables."""
        labels = self.dictionary.value_labels
        return [labels.get(text.strip(), text.strip()) for text in as_text(self.values).to_pylist()]

    @cached_property
    def distinct(self) -> tuple[Ints, pa.Array]:
        """A code for each row, and the trimmed text behind each code. A text may stand twice, or be unused."""
        return self._encode()

    def _encode(self) -> tuple[Ints, pa.Array]:
        values = self.values
        encoded = values if pa.types.is_dictionary(values.type) else dictionary_encode(values)
        texts, indices = as_text(encoded.dictionary), encoded.indices
        if indices.null_count:
            indices = pc.fill_null(indices.cast(pa.int64()), len(texts))
            texts = pa.concat_arrays([texts, pa.array([""], texts.type)])
        return indices.to_numpy(zero_copy_only=False), pc.utf8_trim_whitespace(texts)

    @cached_property
    def groups(self) -> tuple[Ints, int]:
        """Codes and their count, for any number of distinct values. Blanks form a group too."""
        codes, texts = self.distinct
        merged = pc.dictionary_encode(texts)
        codes = merged.indices.to_numpy().astype(np.intp).take(codes)
        if not pa.types.is_dictionary(self.values.type):  # only a stored dictionary can have unused texts
            return codes, len(merged.dictionary)
        codes, used = compact(codes, len(merged.dictionary))
        return codes, len(used)

    @property
    def ranks(self) -> tuple[Ints, int]:
        """Like `groups`, but in the categories' order where there are few enough to sort."""
        if len(self.distinct[1]) > limits.CATEGORIES:
            return self.groups
        return self.categories.codes, len(self.categories.labels) + 1

    @cached_property
    def blank(self) -> Mask:
        codes, texts = self.distinct
        if self.dictionary.missing_codes or self.dictionary.missing_ranges:
            return np.array([self._is_blank(text) for text in texts.to_pylist()], dtype=np.bool_)[codes]
        markers = pa.array(["", *(BLANK_MARKERS - self.named)], texts.type)
        is_blank = pc.is_in(texts, markers).to_numpy(zero_copy_only=False)
        return np.asarray(is_blank[codes]) if is_blank.any() else np.zeros(len(codes), dtype=np.bool_)

    def _is_blank(self, code: str) -> bool:
        if code and not self.named.isdisjoint((code, self.dictionary.value_labels.get(code))):
            return False
        return not code or code in BLANK_MARKERS or self.dictionary.is_missing(code)

    @cached_property
    def categories(self) -> Categories:
        return self._categorise()

    def _categorise(self) -> Categories:
        codes, distinct = self.distinct
        if len(distinct) > limits.CATEGORIES:
            raise refusal(
                "too-many-categories",
                f"{self.name} has {len(distinct):,} different values in {self.origin.file}, so it looks like an "
                f"identifier or a measurement; a variable can have {limits.CATEGORIES:,} categories. "
                "Choose another column, or band it.",
            )
        texts = distinct.to_pylist()
        used = texts
        if pa.types.is_dictionary(self.values.type):
            used = [texts[i] for i in np.flatnonzero(np.bincount(codes, minlength=len(texts)))]
        kept = [text for text in dict.fromkeys(used) if not self._is_blank(text)]
        value_labels = self.dictionary.value_labels
        if self.dictionary.is_sorted_by_label:
            kept.sort(key=lambda text: natural_order(value_labels.get(text, text)))
        elif not getattr(self.values.type, "ordered", False):
            kept.sort(key=natural_order)
        labels = [value_labels.get(text, text) for text in kept]
        if len(uses := Counter(labels)) < len(labels):  # two codes with one label stay two categories
            labels = [f"{a} ({b})" if a != b and uses[a] > 1 else a for a, b in zip(labels, kept, strict=True)]
        position = {text: code for code, text in enumerate(kept)}
        lookup = np.array([position.get(text, len(kept)) for text in texts], dtype=np.intp)
        aliases = {a: b for a, b in zip(labels, kept, strict=True) if a != b} or self.dictionary.former_codes
        hidden = dict.fromkeys(value_labels.get(text, text) for text in used if text and text not in position)
        return Categories(lookup.take(codes), tuple(labels), aliases, tuple(hidden))

    @property
    def answers(self) -> list[str]:
        """The distinct texts that are not blank."""
        return [text for text in dict.fromkeys(self.distinct[1].to_pylist()) if not self._is_blank(text)]

    @cached_property
    def tick_separator(self) -> str | None:
        """The mark between the options, if the cells are tick lists such as 1,3."""
        if self.dictionary.options:
            return ";"
        if self.is_stored_as_number:
            return None
        if self.taken_from and self.taken_from.tick_separator:
            return self.taken_from.tick_separator
        texts = self.distinct[1]
        if len(texts) > limits.CATEGORIES or not pc.any(pc.match_substring_regex(texts, "[,;|]")).as_py():
            return None
        return ticks.separator_of(self.answers, self.origin.decimal_is_set and self.origin.decimal == ",")

    @cached_property
    def ticks(self) -> Ticks | None:
        """The options that each row ticked, if this is a multiple-response variable."""
        if self.tick_separator is None:
            return None
        codes, texts = self.distinct
        lists = [set(ticks.options_in(text, self.tick_separator)) for text in texts.to_pylist()]
        labels = self.dictionary.options or self.dictionary.value_labels
        found = {option for options in lists for option in options if not self._is_blank(option)}
        options = list(self.dictionary.options) or sorted(found, key=natural_order)
        patterns = np.array([[option in ticked for option in options] for ticked in lists], dtype=np.bool_)
        return Ticks(tuple(labels.get(option, option) for option in options), codes.astype(np.intp), patterns)

    @cached_property
    def numbers(self) -> Floats:
        """NaN for a blank. Refuses text that is not a number."""
        values, stray = self.parsed
        if len(stray) and self.tick_separator:
            raise self._not_for_ticks()
        if len(stray):
            is_varied = len(np.unique(self.groups[0][stray])) > 1
            raise refusal(
                "not-a-number",
                f"{self.name} should hold numbers, but has {quoted(self.text(int(stray[0])))}"
                f"{' and other text' if is_varied else ''} in {self.origin.place(stray)}. "
                f"Correct or empty {'the ' + counted(len(stray), 'cell') if len(stray) > 1 else 'the cell'}, "
                "declare the text as a missing code, or choose another column.",
                subject=self.name,
            )
        return values

    @cached_property
    def parsed(self) -> tuple[Floats, Ints]:
        """The numbers, and the rows with stray text."""
        if self.ambiguity:
            raise Refusal(self.ambiguity)
        if self.is_stored_as_number or pa.types.is_boolean(self.values.type):
            values = np.array(self.values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
            stray = np.flatnonzero(np.isinf(values))
        elif (plain := self._plain_numbers()) is not None:
            values, stray = plain, np.zeros(0, dtype=np.intp)
        elif self.tick_separator:
            values, stray = np.full(len(self), np.nan), np.flatnonzero(~self.blank)
        else:
            codes, texts = self.distinct
            values = _with_truth_values(numbers.parse(texts, self.decimal_mark(texts)), texts)[codes]
            stray = np.flatnonzero(np.isnan(values) & ~replace(self, named=frozenset()).blank)
        if self.dictionary.missing_codes or self.dictionary.missing_ranges:
            values[(replace(self, named=frozenset()) if self.named else self).blank] = np.nan
        return values, stray

    def _not_for_ticks(self) -> Refusal:
        fixes = []
        if self.tick_separator == "," and not self.origin.decimal_is_set and ticks.could_be_pairs(self.answers):
            fixes.append(setting("The file has decimal commas", (*self.origin.reading, "decimal"), ","))
        message = (
            f"{self.name} lists the options that each respondent ticked, so it cannot be used as a number. "
            "Estimate its proportions, or choose another column."
        )
        return refusal("tick-list", message, fixes=fixes, subject=self.name)

    def _plain_numbers(self) -> Floats | None:
        if self.origin.decimal != "." or not is_text(self.values.type):
            return None
        if "distinct" in vars(self) and len(self.distinct[1]) < len(self) // 10:  # each text is then read only once
            codes, texts = self.distinct
            once = replace(self, values=self.values.take(representatives(codes, len(texts))))._plain_numbers()
            return None if once is None else once.take(codes)
        try:
            if len(self) > 100:  # the first cells show most columns of words for what they are
                pc.cast(self.values[:100].filter(pc.not_equal(self.values[:100], "")), pa.float64())
            empty = pc.equal(pc.binary_length(self.values), 0)
            cast = pc.cast(pc.if_else(empty, None, self.values) if empty.true_count else self.values, pa.float64())
        except pa.ArrowInvalid:
            return None
        values = np.array(cast.to_numpy(zero_copy_only=False))
        return None if np.isinf(values).any() else values

    def decimal_mark(self, texts: pa.Array) -> str:
        """One mistyped 1,5 must not turn every 1.234 into a thousand, so thin or conflicting evidence is refused."""
        usual = self.origin.decimal
        lead = 0 if self.origin.decimal_is_set else numbers.lean(texts)
        if usual and not lead:
            return usual
        mark = "," if lead < 0 else "."
        doubtful = pc.match_substring_regex(numbers.undressed(texts), numbers.AMBIGUOUS)
        if lead and usual in (None, mark):
            doubtful = pc.and_not(doubtful, pc.match_substring(texts, mark))
        rows = np.flatnonzero(doubtful.to_numpy(zero_copy_only=False)[self.distinct[0]])
        if len(rows) > (10 * abs(lead) if usual in (None, mark) else 0):
            raise self._ambiguity(int(rows[0]))
        return mark

    def _ambiguity(self, row: int) -> Refusal:
        where = (*self.origin.reading, "decimal")
        return refusal(
            "ambiguous-number",
            f"{self.name} has {quoted(self.text(row))} in {self.origin.place([row])}, and the file does not settle "
            "whether that mark sets off decimals or thousands. Choose the file's decimal mark.",
            fixes=[setting("Decimal point (1.5)", where, "."), setting("Decimal comma (1,5)", where, ",")],
            subject=self.name,
        )


def _with_truth_values(values: Floats, texts: pa.Array) -> Floats:
    """Read TRUE and FALSE, in any case, as 1 and 0. Among other figures than those they stay stray text."""
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        return values
    truths = pc.index_in(pc.utf8_lower(texts), pa.array(["false", "true"], texts.type))
    return np.where(np.isnan(values), truths.cast(pa.float64()).to_numpy(zero_copy_only=False), values)


def encode_together(columns: Iterable[Column]) -> None:
    """Work out `distinct` for several long columns at once, each on a core of its own."""
    _in_threads(_encode, (column for column in columns if "distinct" not in vars(column)))


def categorise_together(columns: Iterable[Column]) -> None:
    """Work out `categories` for several long columns at once. One with too many is left to refuse when it is used."""
    _in_threads(_categorise, (column for column in columns if "categories" not in vars(column)))


def _in_threads(work: Callable[[Column], None], columns: Iterable[Column]) -> None:
    waiting = [column for column in dict.fromkeys(columns) if len(column) >= _WORTH_A_THREAD]
    if len(waiting) > 1:
        with ThreadPoolExecutor(min(len(waiting), os.cpu_count() or 1)) as pool:
            list(pool.map(work, waiting))


# These two store their results themselves, since before Python 3.12 all columns share a cached property's lock.
def _encode(column: Column) -> None:
    if "distinct" not in vars(column):
        vars(column)["distinct"] = column._encode()


def _categorise(column: Column) -> None:
    _encode(column)
    if len(column.distinct[1]) <= limits.CATEGORIES:
        vars(column)["categories"] = column._categorise()


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def as_text(values: pa.Array) -> pa.Array:
    """Any array as text, with blanks empty."""
    if pa.types.is_dictionary(values.type):
        return as_text(values.dictionary_decode())
    if is_text(values.type) or pa.types.is_integer(values.type):
        return pc.fill_null(values.cast(pa.large_string()), "")
    if pa.types.is_floating(values.type):
        values = pc.add(values.cast(pa.float64()), 0.0)  # adding zero turns -0 into 0
        whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 9e18))
        digits = pc.if_else(whole, values, 0.0).cast(pa.int64(), safe=False).cast(pa.large_string())
        texts = pc.if_else(whole, digits, values.cast(pa.large_string()))
        return pc.fill_null(pc.if_else(pc.is_nan(values), None, texts), "")
    return pa.array([numbers.code_text(value) for value in values.to_pylist()], pa.large_string())


def from_codes(name: str, codes: Ints, labels: list[str], origin: Origin, label: str = "") -> Column:
    """A derived column whose categories keep the order of `labels`. An empty label is a blank."""
    values = pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.large_string()), ordered=True, safe=False)
    return Column(name, values, origin, Dictionary(label), named=BLANK_MARKERS)


def natural_order(text: str) -> tuple[int, float, list[str | int], str]:
    """Numbers by size, then text with its digits by size, so that 5-9 comes before 10-14."""
    if _PLAIN_NUMBER.fullmatch(text):
        return 0, float(text), [], text
    pieces = _DIGITS.split(text.casefold())
    return 1, 0.0, [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], text
