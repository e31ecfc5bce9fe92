"""A simulated population and household survey. Run this file to write the labour-force example again."""

from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.project.data import DesignSpec, Population, Sample
from steelyard.project.model import Estimate, Project, Scheme
from steelyard.project.steps import Calibrate, Term
from steelyard.project.storage import save_project
from steelyard_resources import examples

AREAS, HOUSEHOLDS = 4000, 75
AGES = np.array([f"{age:02}-{age + 4:02}" for age in range(0, 85, 5)] + ["85+"])
NATIONALITIES = np.array(["Irish", "UK", "Old member states", "New member states", "Other"])
CELLS = ("region", "sex", "age")
SCHEMES = {
    "288 + 20 cells": [CELLS, ("sex", "age2", "nationality")],
    "288 cells": [CELLS],
    "288 + 40 cells": [CELLS, ("sex", "age4", "nationality")],
    "Raking on 33 margins": [("region",), ("sex",), ("age",), ("nationality",)],
}


def population(rng):
    """Households respond as one, by region, nationality and their first member's age and sex. Rates are invented."""
    sizes = rng.choice([1, 2, 3, 4, 5], AREAS * HOUSEHOLDS, p=[0.24, 0.29, 0.18, 0.17, 0.12])
    household = np.repeat(np.arange(len(sizes)), sizes)
    head, n = (np.cumsum(sizes) - sizes)[household], len(household)
    region = household // HOUSEHOLDS % 8
    nation = rng.choice(5, len(sizes), p=[0.84, 0.035, 0.025, 0.055, 0.045])[household]
    shares = np.array([8, 7, 7, 6, 7, 8, 9, 8, 7, 7, 6, 5, 5, 4, 3, 2.5, 2, 1.5])
    age = rng.choice(18, n, p=shares / shares.sum())
    age = np.where((head == np.arange(n)) & (age < 4), rng.integers(4, 13, n), age)
    age = np.where((nation > 1) & (age > 9) & (rng.random(n) < 0.6), rng.integers(4, 8, n), age)
    male = rng.random(n) < 0.495
    broad = np.digitize(age, [3, 5, 10])
    activity = np.array([0, 0.42, 0.78, 0.55])[broad] + 0.1 * male + np.array([0, -0.03, 0.05, 0.1, -0.12])[nation]
    active = rng.random(n) < np.where(age < 3, 0, np.where(age > 12, 0.07, activity))
    jobless = rng.random(n) < np.array([0.11, 0.15, 0.08, 0.18, 0.23])[nation] + 0.12 * (broad == 1) + 0.005 * region
    response = 0.86 - 0.012 * region - 0.2 * (nation > 1) - 0.1 * (age[head] < 7) - 0.04 * male[head]
    return pd.DataFrame(
        {
            "area": household // HOUSEHOLDS,
            "household": household,
            "region": np.array(list("ABCDEFGH"))[region],
            "sex": np.where(male, "Male", "Female"),
            "age": AGES[age],
            "age2": np.where(age < 3, "0-14", "15+"),
            "age4": np.array(["0-14", "15-24", "25-49", "50+"])[broad],
            "nationality": NATIONALITIES[nation],
            "status": np.where(active, np.where(jobless, "Unemployed", "Employed"), "Inactive"),
            "response": response,
        }
    )


def respondents(people, rng, areas=100, households=15):
    """Sample areas in each region and households in each area, and keep those that respond."""
    drawn = np.concatenate([rng.choice(np.arange(region, AREAS, 8), areas, replace=False) for region in range(8)])
    homes = np.concatenate([area * HOUSEHOLDS + rng.choice(HOUSEHOLDS, households, replace=False) for area in drawn])
    responds = rng.random(AREAS * HOUSEHOLDS)[people.household] < people.response
    sample = people[people.household.isin(homes) & responds].drop(columns="response")
    return sample.assign(weight=AREAS / 8 / areas * HOUSEHOLDS / households)


def totals(people):
    margins = dict.fromkeys(by for terms in SCHEMES.values() for by in terms)
    rows = [
        ("*".join(by), "*".join(cell), len(members)) for by in margins for cell, members in people.groupby(list(by))
    ]
    return pd.DataFrame(rows, columns=["variable", "category", "total"])


def write_example(folder):
    rng = np.random.default_rng(2016)
    people = population(rng)
    sample, known = folder / "labour-force-sample.parquet", folder / "labour-force-totals.csv"
    respondents(people, rng).to_parquet(sample, index=False)
    totals(people).to_csv(known, index=False)
    chosen, *others = (
        Scheme(name=name, steps=(Calibrate(terms=tuple(Term(by=by) for by in terms)),))
        for name, terms in SCHEMES.items()
    )
    project = Project(
        title="Simulated labour-force survey",
        sample=Sample(path=str(sample), design=DesignSpec(weight="weight", strata=("region",), clusters=("area",))),
        population=Population(totals=str(known)),
        scheme=chosen.name,
        steps=chosen.steps,
        other_schemes=tuple(others),
        estimates=(
            Estimate(name="Labour-force status", statistic="proportion", variable="status"),
            Estimate(name="Status by nationality", statistic="proportion", variable="status", by=("nationality",)),
        ),
    )
    save_project(project, folder / "labour-force.steelyard")


if __name__ == "__main__":
    write_example(Path(examples.__file__).parent)
