"""A file in the template's form is read without a search, and gives what the search would."""

import random
from itertools import product

import pandas as pd
import pytest

from steelyard.progress import Progress
from steelyard.project.data import Population, Reading
from steelyard.project.steps import Term
from steelyard.tables.formats.grid import pasted_workbook
from steelyard.tables.table import from_data_frame
from steelyard.tables.worksheet import Workbook
from steelyard.targets import totals_file
from steelyard.targets.layouts.blocks import search_for_blocks
from steelyard.targets.layouts.long_form import read_long_form
from steelyard.targets.layouts.vocabulary import Vocabulary

CATEGORIES = {
    "sex": ["F", "M"],
    "age": ["18-29", "30-44", "45-64", "65+"],
    "code": ["1", "2", "3"],
    "region": ["North", "North East", "South"],
    "owns": ["Yes", "No"],
    "votes": ["Yes", "No"],
    "cohort": ["2019", "2020"],
}
SAMPLE = pd.DataFrame({name: own * (12 // len(own)) for name, own in CATEGORIES.items()} | {"income": range(100, 112)})


def vocabulary(terms):
    return Vocabulary(from_data_frame(SAMPLE, "the sample"), (), terms)


def random_file(seed):
    rng = random.Random(seed)
    names, has_numeric = rng.sample(list(CATEGORIES), 4), rng.random() < 0.5
    terms = [Term(by=(names[0],)), Term(by=tuple(names[1 : rng.randint(2, 4)]))]
    if has_numeric and rng.random() < 0.7:
        terms.append(Term(by=(rng.choice(names),), numeric="income"))
    lines = ["variable,category,numeric,total" if has_numeric else "variable,category,total"]
    for term in terms:
        keys = list(product(*(CATEGORIES[name] for name in term.by)))
        figures = [rng.uniform(200, 9000) for _ in keys]
        scale = rng.choice([1, 100 / sum(figures), 1 / sum(figures)])
        for key, figure in zip(keys, figures, strict=True):
            numeric = [term.numeric or ""] if has_numeric else []
            lines.append(",".join(["*".join(term.by), "*".join(key), *numeric, f"{figure * scale:.3f}"]))
    return pasted_workbook("\n".join(lines) + "\n"), terms


def understood(book, terms):
    found = totals_file.map_totals(book, vocabulary(terms), Population(), Progress())
    listings = [vars(one) | {"values": one.values.tolist()} for one in found.listings]
    blocks = [vars(block) for block in found.mapping.blocks]
    return listings, blocks, found.mapping.fates, found.mapping.labels, list(found.places.values()), found.problems


@pytest.mark.parametrize("seed", range(30))
def test_it_gives_what_the_search_gives(seed, monkeypatch):
    book, terms = random_file(seed)
    assert read_long_form(book, vocabulary(terms), Population())
    direct = understood(book, terms)
    monkeypatch.setattr(totals_file, "find_blocks", search_for_blocks)
    assert direct == understood(book, terms)


@pytest.mark.parametrize(
    "line",
    [
        "sex,M,52%",
        "sex,M,",
        "sex,M,n/a",
        "sex,male,520",
        "sex,F,520",
        "sex,Total,1000",
        ",M,520",
        "Sex,M,520",
        "sex*age,M,520",
        "sex,M,520,12",
        "\nsex,M,520",
    ],
)
def test_a_row_that_needs_interpreting_leaves_the_file_to_the_search(line):
    book = pasted_workbook(f"variable,category,total\nsex,F,480\n{line}\n")
    assert read_long_form(book, vocabulary([Term(by=("sex",))]), Population()) is None


def test_a_point_that_may_set_off_thousands_is_left_to_the_search():
    book, known = pasted_workbook("variable;category;total\nsex;F;1.480\nsex;M;1.520\n"), vocabulary([])
    assert read_long_form(book, known, Population()) is None
    with_commas = Workbook(book.file, book.sheets, Reading(separator=","))
    assert read_long_form(with_commas, known, Population())
    assert read_long_form(with_commas, known, Population(totals_reading=Reading(decimal=","))) is None
