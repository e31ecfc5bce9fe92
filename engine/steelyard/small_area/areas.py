"""Finding the population's areas and their sizes, in a table of areas or in the frame."""

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.design.survey import Survey
from steelyard.problems import Address, Problem, Refusal, located, note, refusal, setting, warning
from steelyard.project.base import Names, names_of
from steelyard.project.model import Estimate
from steelyard.project.small_area import SmallArea
from steelyard.project.steps import Term
from steelyard.small_area.records import Areas
from steelyard.tables.column import Column, natural_order
from steelyard.tables.derive import derive_frame, shaping
from steelyard.tables.labels import match, suggest
from steelyard.tables.layout import is_total
from steelyard.tables.rows import require_unique
from steelyard.tables.table import Key, Table, joined
from steelyard.targets.population import KnownPopulation
from steelyard.words import counted, listed, quoted


def column_of(table: Table, name: str) -> Column:
    """Return a column of the table of areas, whose name may differ in case."""
    return table[match([name], list(table.columns)).get(name, name)]


def area_names(areas: Areas) -> dict[str, str]:
    """Return the areas' names by their labels, from a column such as "Name" or "district_name" in their table."""
    for title, column in areas.table.columns.items() if areas.table is not None else ():
        if re.search(r"name(?![a-z])", title, re.IGNORECASE) and not column.blank.any():
            names = [column.categories.labels[code] for code in column.categories.codes.tolist()]
            is_key = any(names == list(part) for part in zip(*areas.keys, strict=True))
            if not is_key and 2 * len(set(names)) > len(names):  # a region's name is shared by many areas
                return dict(zip(areas.labels, names, strict=True))
    return {}


def respelled(
    keys: Sequence[Key], by: Names, sample: Table, codes: Mapping[str, Mapping[str, str]] | None = None
) -> list[Key]:
    """Return another file's areas in the sample's spelling. `codes` are those behind that file's value labels."""
    spellings = []
    for part, name in enumerate(by):
        ours = sample[name].categories
        spellings.append(match((key[part] for key in keys), ours.labels, ours.aliases, (codes or {}).get(name)))
    return [tuple(own.get(label, label) for own, label in zip(spellings, key, strict=True)) for key in keys]


def frame_sums(
    by: Names, term: Term, population: KnownPopulation, survey: Survey, problems: list[Problem]
) -> dict[Key, dict[Key, float]]:
    """Return the frame's count, or its total of `term.numeric`, for each area and each of the term's cells in it."""
    crossed = tuple(dict.fromkeys((*by, *term.by)))
    asked = Term(by=crossed, numeric=term.numeric, per=term.per, source="frame")
    listing = population.from_frame([asked], (), survey)[0].checked(survey.table)
    told = {problem.message for problem in problems}
    problems += [one for one in listing.notes if one.message not in told]
    areas = respelled([key[: len(by)] for key in listing.keys], by, survey.table, listing.codes)
    places = [crossed.index(name) for name in term.by]
    sums: dict[Key, dict[Key, float]] = defaultdict(dict)
    for area, key, value in zip(areas, listing.keys, listing.values.tolist(), strict=True):
        if not all(key):
            name = crossed[key.index("")]
            message = f"{name} is blank in some rows of {listing.origin}. Fill it in, or give it a rule for blanks."
            raise refusal("blank-in-frame", message, subject=name)
        sums[area][tuple(key[place] for place in places)] = value
    return dict(sums)


def require_listed(wanted: Sequence[Key], known: Sequence[Key], file: str) -> None:
    """Refuse areas that a file lacks, and name what they may be called there."""
    present = set(known)
    if not (lacking := [joined(key) for key in wanted if key not in present]):
        return
    message = f"{file} lacks {counted(len(lacking), 'area')}: {listed(map(quoted, lacking))}."
    taken = set(wanted)
    if likely := suggest(lacking[0], [joined(key) for key in known if key not in taken]):
        message += f" Is {quoted(lacking[0])} its {quoted(likely[0])}?"
    raise refusal("unmatched-areas", f"{message} Add them to the file, or recode the areas so that the labels agree.")


@dataclass(frozen=True, eq=False)
class AreaFinder:
    spec: Estimate
    settings: SmallArea
    where: Address
    survey: Survey
    population: KnownPopulation
    problems: list[Problem]

    def find(self, sampled: Sequence[Key], table: Table | None) -> Areas:
        """Return the areas of the table if there is one, else those of the frame, else the `sampled` ones."""
        keys, sizes = list(sampled), None
        if table is not None:
            with located(*self.where, "key"):
                table, keys = self._keyed(table)
                require_listed(sampled, keys, table.origin.file)
            sizes = self._stated_sizes(table, keys, sampled)
            if self.population.frame and (sizes is not None or not self.spec.where):
                self._name_unlisted(keys, table.origin.file)
        elif self.population.frame:
            keys = list(self._frame_sizes(sampled))
        if self.spec.where and sizes is None:
            kept = self._only_sampled(keys, sampled)
        else:
            needs_sizes = table is None or self.settings.benchmark or self.spec.traits.is_total
            if sizes is None and needs_sizes and self.population.frame:
                in_frame = self._frame_sizes(keys)
                sizes = np.array([in_frame[key] for key in keys])
            kept = self._inhabited(keys, sizes)
        if unsampled := sorted(map(joined, set(kept).difference(sampled)), key=natural_order):
            named = listed(map(quoted, unsampled))
            message = (
                f"There is no sample for {self.spec.title} in {named}, so the figures there rest on the model alone."
            )
            self.problems.append(note("unsampled-areas", message, self.where))
        position = {key: row for row, key in enumerate(keys)}
        ordered = _in_order(kept, sampled)
        rows = np.array([position[key] for key in ordered], dtype=np.intp)
        return Areas(
            tuple(ordered),
            [joined(key) for key in ordered],
            None if sizes is None else sizes[rows],
            None if table is None else table.take(rows),
        )

    def _keyed(self, table: Table) -> tuple[Table, list[Key]]:
        """Return the table without any sum line, and the area of each row."""
        by, names = self.spec.by, names_of(self.settings.key) or self.spec.by
        if len(names) != len(by):
            message = f"The areas are told apart by {listed(by)}, but in {table.origin.file} by {listed(names)}."
            raise refusal("unequal-keys", f"{message} Choose as many columns, in the same order.")
        named = {ours: replace(self._key_column(table, names, k), name=ours) for k, ours in enumerate(by)}
        keyed = derive_frame(Table(named, table.origin), shaping(by, self.survey.variables))
        for name, theirs in zip(by, names, strict=True):
            if (blank := np.flatnonzero(keyed[name].blank)).size:
                message = f"{theirs}, which names the area, is blank in {table.origin.place(blank)}."
                raise refusal("blank-area", f"{message} Fill it in, or remove the row.")
        require_unique([keyed[name] for name in by], "which names the area")
        cells, codes = keyed.cells(by), {name: keyed[name].categories.aliases for name in by}
        keys = respelled([cells.keys[code] for code in cells.codes.tolist()], by, self.survey.table, codes)
        ours = [set(self.survey.table[name].categories.labels) for name in by]
        is_sum = np.array(
            [any(part not in own and is_total(part) for part, own in zip(key, ours, strict=True)) for key in keys],
            dtype=np.bool_,
        )
        if is_sum.any():
            message = f"A sum line is no area, so the model leaves out {table.origin.place(np.flatnonzero(is_sum))}."
            self.problems.append(note("sum-among-areas", message, self.where))
        rows = np.flatnonzero(~is_sum)
        return table.take(rows), [keys[row] for row in rows.tolist()]

    def _key_column(self, table: Table, names: Names, position: int) -> Column:
        """Return a column that names the areas. If the table lacks it, offer the one with the nearest name."""
        try:
            return column_of(table, names[position])
        except Refusal as refused:
            folded = {name.casefold(): name for name in table.columns}
            if not (nearest := difflib.get_close_matches(names[position].casefold(), folded, 1)):
                raise
            key = [*names[:position], folded[nearest[0]], *names[position + 1 :]]
            fix = setting(f"Use {quoted(key[position])}", (*self.where, "key"), key if len(key) > 1 else key[0])
            raise Refusal(*(replace(one, fixes=(fix,)) for one in refused.problems)) from None

    def _stated_sizes(self, table: Table, keys: Sequence[Key], sampled: Sequence[Key]) -> Floats | None:
        if not (name := self.settings.area_size):
            return None
        with located(*self.where, "area_size"):
            sizes, has_rows = column_of(table, name).numbers, set(sampled)
            wrong = [
                quoted(joined(key))
                for key, size in zip(keys, sizes.tolist(), strict=True)
                if not (size > 0 or (size == 0 and key not in has_rows))
            ]
            if wrong:
                message = f"The size {name} is blank or not positive in {table.origin.file} for {listed(wrong)}."
                raise refusal("invalid-area-size", f"{message} Correct it.")
        if self.spec.where or self.spec.per:
            unit = "households" if self.spec.per else "units"
            message = f"{name} is taken for the number of {unit} in each area that {self.spec.title} is about."
            self.problems.append(note("area-size-taken", message, (*self.where, "area_size")))
        return sizes

    def _name_unlisted(self, keys: Sequence[Key], file: str) -> None:
        """Warn of the frame's areas that the table of areas lacks."""
        try:
            sums = frame_sums(self.spec.by, Term(), self.population, self.survey, [])
        except Refusal:
            return  # a frame that serves only the weighting need not tell the areas apart
        in_frame, in_table = [key for key, own in sums.items() if own[()] > 0], set(keys)
        # The sample's spelling does not reach the unsampled areas, which the two files may spell differently.
        spellings = [
            match((key[part] for key in in_frame), list(dict.fromkeys(key[part] for key in keys)))
            for part in range(len(self.spec.by))
        ]
        if lacking := [
            key
            for key in in_frame
            if tuple(own.get(label, label) for own, label in zip(spellings, key, strict=True)) not in in_table
        ]:
            named = listed(map(quoted, sorted(map(joined, lacking), key=natural_order)))
            message = (
                f"The model of {self.spec.title} leaves out {counted(len(lacking), 'area')} that the frame has but "
                f"{file} lacks: {named}. An area gets a figure only if it has a row in {file}."
            )
            self.problems.append(warning("areas-not-in-table", message, (*self.where, "covariates")))

    def _frame_sizes(self, wanted: Sequence[Key]) -> dict[Key, float]:
        assert self.population.frame
        sums = frame_sums(self.spec.by, Term(per=self.spec.per), self.population, self.survey, self.problems)
        sizes = {key: own[()] for key, own in sums.items() if own[()] > 0}
        require_listed(wanted, list(sizes), self.population.frame.path.name)
        return sizes

    def _only_sampled(self, keys: Sequence[Key], sampled: Sequence[Key]) -> list[Key]:
        if others := len(keys) - len(sampled):
            message = (
                f"The model of {self.spec.title} leaves out {counted(others, 'area')} without a sampled member of the "
                "subpopulation, since there may be none. To estimate them, give the subpopulation's own size in a "
                "table of areas."
            )
            self.problems.append(note("areas-left-out", message, self.where))
        return list(sampled)

    def _inhabited(self, keys: list[Key], sizes: Floats | None) -> list[Key]:
        if sizes is None or sizes.all():
            return keys
        empty = [quoted(joined(keys[row])) for row in np.flatnonzero(sizes == 0)]
        message = f"The model leaves out the areas of size 0: {listed(empty)}."
        self.problems.append(note("empty-areas", message, self.where))
        return [keys[row] for row in np.flatnonzero(sizes)]


def _in_order(keys: Sequence[Key], sampled: Sequence[Key]) -> list[Key]:
    """Sort the areas, unless the sample gives its own another order. The unsampled ones then follow those."""
    ordered, has_rows = sorted(keys, key=lambda key: [natural_order(part) for part in key]), set(sampled)
    if [key for key in ordered if key in has_rows] == list(sampled):
        return ordered
    return [*sampled, *(key for key in ordered if key not in has_rows)]
