"""Lays known targets out at random, as people and statistical offices do."""

import itertools
import random
from typing import NamedTuple

import numpy as np
import pandas as pd

import random_population as simulation
from random_grids import Cell, Grid, drawn_labels, joined, line_of, write_text, write_workbook
from random_population import BANDS, CHILDREN, FINER_ROWS, RESPONDENTS, SINGLE_YEARS
from random_words import ENGLISH, INVENTED, LANGUAGES

YEAR, OTHER_YEAR = "2024", "2021"


class Line(NamedTuple):
    """A row or a column of a table."""

    labels: tuple[str, ...]
    picks: dict[str, list[int]]
    """The categories that it counts."""
    measure: str = ""
    """Empty for the targets; otherwise the kind of decoy."""


def crossed(*axes):
    return [
        Line(
            tuple(label for line in lines for label in line.labels),
            {name: positions for line in lines for name, positions in line.picks.items()},
            "".join(line.measure for line in lines),
        )
        for lines in itertools.product(*axes)
    ]


class Layout:
    """A sample, a totals file, and the right weights. `traits` records every choice that the seed made."""

    def __init__(self, seed):
        self.random, self.traits = random.Random(seed), {}
        self._draw_subject()
        self._draw_style()
        self._draw_data(np.random.default_rng(seed))
        self.sheets = self._sheets()

    def pick(self, trait, *options):
        """The same answer each time that a trait is asked for. An option that is repeated is likelier."""
        if trait not in self.traits:
            self.traits[trait] = self.random.choice(options)
        return self.traits[trait]

    def chance(self, trait, probability):
        return self.traits.setdefault(trait, self.random.random() < probability)

    @property
    def readings(self):
        """Either "one", or "two" (it must be refused), or "unclear" (the right weights and a question both do)."""
        answers = {"car", "internet"} & {name for table in self.tables for name in table}
        unnamed = self.words is INVENTED or self.traits.get("block headings") == "none"
        if (self.decoy == "year" and not self.choose) or (len(answers) == 2 and unnamed):
            return "two"
        foreign_decoy = self.decoy in ("achieved", "error") and self.words is not ENGLISH.headings
        no_total = self.extra_dimension and self.sums == "none"
        figures = [cell.text for grid in self.sheets.values() for cell in grid.cells.values() if cell.role != "label"]
        points_may_be_decimal = (
            self.unit == "count" and self.numbers == "grouped" and max(text.count(".") for text in figures) == 1
        )
        return "unclear" if foreign_decoy or no_total or points_may_be_decimal else "one"

    def write(self, folder):
        path = folder / f"totals.{self.format}"
        if self.format == "xlsx":
            write_workbook(path, self.sheets)
        else:
            delimiter = self.pick("delimiter", "\t", ";" if self.language.decimal == "," else ",")
            encoding = self.pick("encoding", "utf-8", "utf-8-sig", "utf-16")
            write_text(path, *self.sheets.values(), delimiter, encoding, self.chance("ragged", 0.5))
        return path

    def _draw_subject(self):
        self.language = self.random.choice([ENGLISH] * 3 + LANGUAGES)
        self.traits["language"] = self.language.name
        self.words = INVENTED if self.chance("invented headings", 0.2) else self.language.headings
        self.shape = self.pick("shape", "blocks", "blocks", "list", "crossing", "crossing", "mixed")
        if self.shape == "crossing":
            self.terms = [self.pick("crossing", ("sex", "age"), ("age", "sex"), ("region", "sex", "age"))]
        else:
            first = [("age", "sex")] if self.shape == "mixed" else [("sex",), ("age",)]
            others = self.pick("others", "region", "region education", "education car", "region car internet")
            self.terms = first + [(name,) for name in others.split()]
        self.tables = list(self.terms)
        if self.shape != "crossing" and self.chance("variable that the sample lacks", 0.3):
            self.tables.append((self.pick("lacked", "tenure", "tenure", "internet"),))
            self.tables = list(dict.fromkeys(self.tables))
        if ("internet",) in self.tables and ("car",) not in self.tables:
            self.tables.remove(("internet",))
        self.random.shuffle(self.tables)
        self.extra_dimension = self.shape == "crossing" and self.chance("dimension that the sample lacks", 0.3)
        self.decoy = self.pick("decoy", "", "", "", "", "", "", "year", "year", "achieved", "error")
        self.choose = [YEAR] if self.decoy == "year" and self.chance("choose", 0.6) else []

    def _draw_style(self):
        self.format = self.pick("format", "xlsx", "xlsx", "csv")
        self.unit = self.pick("unit", "count", "count", "percent", "percent sign", "fraction")
        stored = ["stored"] * 4 if self.format == "xlsx" else []
        self.numbers = self.pick("numbers", "plain", "grouped", *stored)
        self.sums = self.pick("sums", "none", "first", "last")
        self.sum_label = self.pick("sum label", *self.words.sums)

    def _draw_data(self, rng):
        adults = {"bands": BANDS, "finer": FINER_ROWS, "single years": SINGLE_YEARS}
        single_years = ["single years"] if self.unit == "count" and self.shape == "crossing" else []
        self.ages = adults[self.pick("age rows", "bands", "bands", "finer", *single_years)]
        if self.shape == "crossing" and self.chance("children", 0.4):
            self.ages = CHILDREN + self.ages
        self.size = self.random.randrange(3_000_000, 60_000_000) if self.unit == "count" else 10_000
        self.people = simulation.population(rng, self.language, self.ages, self.size)
        other_size = round(self.size * 0.98) if self.unit == "count" else self.size
        self.other_people = simulation.population(rng, self.language, self.ages, other_size)
        self.codes = simulation.respondents(rng, self.language)
        self.weights = simulation.fitted_weights(self.codes, self.terms, self.people, self.ages)
        if self.unit != "count":
            self.weights *= RESPONDENTS / self.weights.sum()
        names = self.language.headings.variables
        self.by = [[names[name] for name in term] for term in self.terms]
        self.sample = pd.DataFrame({names[name]: self._answers(name) for term in self.terms for name in term})

    def _answers(self, variable):
        if variable != "age":
            return np.take(self.language.categories[variable], self.codes[variable])
        if self.traits["age rows"] == "bands" and self.chance("sample in years", 0.3):
            return self.codes.years
        return np.take([f"{low}-{high}" if high else f"{low}+" for low, high in BANDS], self.codes.age)

    def _age_label(self, low, high):
        if low == high:
            return str(low)
        closed, open_ended = {
            "hyphen": ("{}-{}", "{}+"),
            "dash": ("{} \u2013 {}", "{} +"),
            "words": (self.language.age_range, self.language.age_and_over),
            "codes": ("Y{}-{}", "Y_GE{}"),
        }[self.pick("age labels", "hyphen", "hyphen", "dash", "words", "words", "codes")]
        return closed.format(low, high) if high else open_ended.format(low)

    def _labels(self, variable):
        if variable == "age":
            return [self._age_label(*span) for span in self.ages]
        labels = list(self.language.categories[variable])
        if variable == "sex" and self.chance("longer forms", 0.3):
            labels = list(self.language.longer_sexes)
        if code := self.pick("codes", "", "", "", "", "", "{} ", "0{} - ", "{}. "):
            labels = [code.format(number) + label for number, label in enumerate(labels, 1)]
        if variable in ("region", "education"):
            labels[-1] += self.pick("footnote mark", "", "", "", "", "", "*", " (1)", "¹", " [a]")
        return labels

    def _axis(self, variable):
        lines = [Line((label,), {variable: [position]}) for position, label in enumerate(self._labels(variable))]
        whole = Line((self.sum_label,), {variable: list(range(len(lines)))})
        if variable == "region" and self.chance("subtotal", 0.25):
            lines.insert(0 if self.sums == "first" else 3, Line((self.words.subtotal,), {variable: [0, 1, 2]}))
        elif variable != "age" and self.chance("reversed", 0.3):
            lines.reverse()
        return {"none": lines, "first": [whole, *lines], "last": [*lines, whole]}[self.sums]

    def _measures(self):
        if not self.decoy:
            return [Line((self.words.target,), {})]
        target, decoy = {
            "year": (YEAR, OTHER_YEAR),
            "achieved": (self.words.target, self.words.achieved),
            "error": (self.words.target, self.words.error),
        }[self.decoy]
        lines = [Line((target,), {}), Line((decoy,), {}, self.decoy)]
        return lines[::-1] if self.chance("decoy first", 0.5) else lines

    def _achieved(self, picks):
        """The sample's own count, on the scale of the targets if they are shares."""
        rows = np.searchsorted([low for low, _ in self.ages], self.codes.years, side="right") - 1
        inside = [np.isin(rows if name == "age" else self.codes[name], own) for name, own in picks.items()]
        found = int(np.all(inside, axis=0).sum())
        return found if self.unit == "count" else round(found * self.size / RESPONDENTS)

    def _figure(self, line):
        value = simulation.count(self.other_people if line.measure == "year" else self.people, line.picks)
        if line.measure == "achieved":
            value = self._achieved(line.picks)
        elif line.measure == "error":
            value = round(1.6 * value**0.5)
        grouping = "" if self.numbers == "plain" else ","
        number, text, number_format = {
            "count": (value, f"{value:{grouping}}", "#,##0"),
            "percent": (value / 100, f"{value / 100:.2f}", "0.0"),
            "percent sign": (value / 10_000, f"{value / 100:.2f}%", "0.0%"),
            "fraction": (value / 10_000, f"{value / 10_000:.4f}", "General"),
        }[self.unit]
        text = text.translate({ord("."): self.language.decimal, ord(","): self.language.thousands})
        role = "decoy" if line.measure else "figure"
        return Cell(text, number if self.numbers == "stored" else None, number_format, role=role)

    def _table(self, rows, columns, corner=(), header=True):
        """The figures for each row and column, with their labels, and `corner` above the rows' labels."""
        merged = ["merged"] * 2 if self.format == "xlsx" else []
        row_style = self.pick("row labels", "repeated", "repeated", "first only", "outline", ": ", *merged)
        column_style = self.pick("column labels", "repeated", "first only", "!!", " / ", *merged)
        stub, positions = drawn_labels([row.labels for row in rows], row_style)
        head = drawn_labels([column.labels for column in columns], column_style)[0].turned() if header else Grid()
        table, top, left = Grid(), head.height, stub.width
        table.place(head, 0, left)
        table.place(stub, top, 0)
        if header and len(corner) == left:
            table.place(line_of(*corner), top - 1, 0)
        for position, row in zip(positions, rows, strict=True):
            for offset, line in enumerate(crossed([row], columns)):
                table.cells[top + position, left + offset] = self._figure(line)
        return table

    def _crossing(self, variables, measures):
        variables = list(variables)
        if self.extra_dimension:
            variables.insert(self.pick("place of the extra dimension", 0, 1, 2), "tenure")
        down = self.pick("variables down", *range(max(1, len(variables) - 2), len(variables) + 1))
        rows, columns = ([self._axis(name) for name in part] for part in (variables[:down], variables[down:]))
        corner = [self.words.variables[name] for name in variables[:down]]
        if len(measures) > 1 and self.decoy == "year" and self.chance("years down", 0.4):
            rows, corner = [measures, *rows], [self.words.year, *corner]
            columns = columns or [[Line((self.words.target,), {})]]
        elif len(measures) > 1 or not columns:
            columns.insert(0 if self.chance("measures outermost", 0.5) else len(columns), measures)
        else:
            rows.append([measures[0]._replace(labels=())])
        return self._table(crossed(*rows), crossed(*columns), corner)

    def _block(self, variable, measures):
        heading = self.words.variables[variable]
        bare = ["none"] if len(measures) == 1 and self.shape == "blocks" else []
        place = self.pick("block headings", "corner", "corner", "above", *bare)
        table = self._table(self._axis(variable), measures, [heading] if place == "corner" else [], place != "none")
        if self.chance("turned", 0.25):
            table = table.turned()
        return joined([line_of(heading), table]) if place == "above" else table

    def _blocks(self, measures):
        if self.shape == "list":
            groups = [crossed([Line((self.words.variables[name],), {})], self._axis(name)) for (name,) in self.tables]
            return [self._table([line for group in groups for line in group], measures)]
        return [
            self._block(table[0], measures) if len(table) == 1 else self._crossing(table, measures)
            for table in self.tables
        ]

    def _page(self, blocks):
        side_by_side = self.chance("side by side", 0.3)
        parts = [joined(blocks, self.pick("gap", 1, 1, 2), side_by_side)]
        if self.chance("title", 0.5):
            parts.insert(0, line_of(self.words.title))
        if self.chance("footnote", 0.5):
            parts.append(line_of(self.words.source))
        page = Grid()
        page.place(joined(parts, self.pick("gap around the tables", 0, 1, 1)), *self.pick("start", (0, 0), (2, 1)))
        return page

    def _sheets(self):
        measures = self._measures()
        if self.format == "xlsx" and self.decoy == "year" and self.chance("sheet for each year", 0.4):
            return {
                year.labels[0]: self._page(self._blocks([year._replace(labels=(self.words.target,))]))
                for year in measures
            }
        blocks = self._blocks(measures)
        if self.format == "xlsx" and len(blocks) > 1 and self.chance("sheet for each block", 0.25):
            return {f"T{number}": self._page([block]) for number, block in enumerate(blocks, 1)}
        return {"Sheet1": self._page(blocks)}
