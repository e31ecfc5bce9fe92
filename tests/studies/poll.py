"""Writes the simulated poll of the manual's "Weight a poll".  Usage: python tests/studies/poll.py

The town, its people and their answers are invented. Older people and graduates answer more often than others, and
both are less keen on the tram, so the unweighted poll understates its support.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
from scipy.special import expit

from steelyard_resources import examples

ADULTS, RESPONDENTS = 200_000, 1_000
SHARES = {
    "sex": {"Female": 0.51, "Male": 0.49},
    "age": {"18-34": 0.29, "35-54": 0.34, "55+": 0.37},
    "education": {"No degree": 0.68, "Degree": 0.32},
}
RATINGS = ("1 Very good", "2 Good", "3 Fair", "4 Poor", "5 Very poor")


def town_and_poll():
    """Every adult of the town, and those who answered the poll."""
    random = np.random.default_rng(1)
    town = pd.DataFrame({name: random.choice(list(own), ADULTS, p=list(own.values())) for name, own in SHARES.items()})
    graduate, woman = town.education == "Degree", town.sex == "Female"
    support = expit(town.age.map({"18-34": 1.3, "35-54": 0.4, "55+": -0.6}) - 0.5 * graduate)
    town["tram"] = np.where(random.random(ADULTS) < support, "For", "Against")
    keenness = town.age.map({"18-34": 1.0, "35-54": 1.7, "55+": 2.6}) * (1 + 0.8 * graduate) * (1 + 0.2 * woman)
    answered = random.choice(ADULTS, RESPONDENTS, replace=False, p=keenness / keenness.sum())
    poll = town.iloc[answered].reset_index(drop=True)
    poll.insert(0, "id", poll.index + 1)
    return town, with_more_questions(poll, random)


def with_more_questions(poll, random):
    """Add two questions for the crosstabs. The young travel more, and think less of the buses."""
    age = poll.age.map({"18-34": -1, "35-54": 0, "55+": 1})
    opinion = 0.45 * age - 0.4 * (poll.tram == "For") + random.normal(size=len(poll))
    buses = np.array(RATINGS)[np.digitize(-opinion, [-1.2, -0.2, 0.5, 1.3])]
    return poll.assign(buses=buses, trips=random.negative_binomial(4, 4 / (4 + 14 - 3 * age)))


def write_example(folder):
    town, poll = town_and_poll()
    poll.to_csv(folder / "poll.csv", index=False, lineterminator="\n")
    rows = [["Adults of a simulated town"]]
    for name, categories in SHARES.items():
        rows += [[], [name.capitalize(), "Population"]]
        rows += [[category, int((town[name] == category).sum())] for category in categories]
    with xlsxwriter.Workbook(folder / "poll-targets.xlsx") as book:
        sheet = book.add_worksheet("Adults")
        sheet.set_column(0, 1, 16)
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)


if __name__ == "__main__":
    write_example(Path(examples.__file__).parent)
