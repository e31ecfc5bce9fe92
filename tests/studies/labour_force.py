"""A simulated population and household survey. Run this file to write the labour-force example again."""

from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.project.data import DesignSpec, HouseholdSize, Population, Sample
from steelyard.project.model import Estimate, Output, Project, Scheme, Variance
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Respondents, Term
from steelyard.project.storage import save_project
from steelyard_resources import examples

AREAS, HOUSEHOLDS = 4000, 75
AGES = np.array([f"{age:02}-{age + 4:02}" for age in range(0, 85, 5)] + ["85+"])
NATIONALITIES = np.array(["Irish", "UK", "Old member states", "New member states", "Other"])
CELLS = ("region", "sex", "age")
SIZE = "household size"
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


def sampled(people, rng, areas=100, households=15):
    """Sample areas in each region and households in each area, and say which respond."""
    drawn = np.concatenate([rng.choice(np.arange(region, AREAS, 8), areas, replace=False) for region in range(8)])
    homes = np.concatenate([area * HOUSEHOLDS + rng.choice(HOUSEHOLDS, households, replace=False) for area in drawn])
    responds = rng.random(AREAS * HOUSEHOLDS)[people.household] < people.response
    sample = people.assign(response=responds)[people.household.isin(homes)]
    return sample.assign(weight=AREAS / 8 / areas * HOUSEHOLDS / households)


def respondents(people, rng, areas=100, households=15):
    sample = sampled(people, rng, areas, households)
    return sample[sample.response].drop(columns="response")


def with_tenure(people, rng):
    """Small households rent more often, and so do those from abroad."""
    size = people.groupby("household").household.transform("size")
    rents = 0.42 - 0.06 * size + 0.45 * ~people.nationality.isin(["Irish", "UK"])
    return people.assign(tenure=np.where(rng.random(AREAS * HOUSEHOLDS)[people.household] < rents, "Rents", "Owns"))


def fieldwork(sample, rng):
    """A row for each member of an interviewed household, and one for each other address. Some of these are vacant."""
    known = ["area", "household", "region", "weight"]
    interviews = sample[sample.response].drop(columns="response").assign(outcome="Interview")
    missed = sample.loc[~sample.response, known].drop_duplicates()
    missed["outcome"] = rng.choice(["Refusal", "No contact"], len(missed), p=[0.6, 0.4])
    vacant = sample[known].drop_duplicates("area").sample(400, random_state=rng)
    vacant = vacant.assign(household=AREAS * HOUSEHOLDS + np.arange(len(vacant)), outcome="Vacant")
    return pd.concat([interviews, missed, vacant]).sort_values(["area", "household"], kind="stable")


def totals(people):
    margins = dict.fromkeys(by for terms in SCHEMES.values() for by in terms)
    rows = [
        ("*".join(by), "*".join(cell), len(members)) for by in margins for cell, members in people.groupby(list(by))
    ]
    return pd.DataFrame(rows, columns=["variable", "category", "total"])


def household_totals(people):
    homes = people.groupby("household").agg(**{"tenure": ("tenure", "first"), SIZE: ("tenure", "size")})
    rows = [(name, *cell) for name in homes for cell in homes.groupby(name).size().items()]
    return pd.DataFrame(rows, columns=["variable", "category", "total"])


def household_steps():
    """The whole job of a statistical office: outcome codes, nonresponse, and totals of persons and households."""
    persons = (Term(by=by) for by in SCHEMES["288 + 20 cells"])
    households = (Term(by=(name,), per="household") for name in ("tenure", SIZE))
    return (
        Outcomes(
            column="outcome",
            respondent=("Interview",),
            nonrespondent=("No contact", "Refusal"),
            ineligible=("Vacant",),
            unit="household",
            count="units",
        ),
        Nonresponse(respondents=Respondents(unit="household", count="units"), by=("region",)),
        Calibrate(distance="logit", bounds=(0.1, 6), same_weight_within="household", terms=(*persons, *households)),
    )


def write_example(folder):
    rng, of_households = np.random.default_rng(2016), np.random.default_rng(2017)
    people = with_tenure(population(rng), of_households)
    sample, known = folder / "labour-force-sample.parquet", folder / "labour-force-totals.csv"
    fieldwork(sampled(people, rng), of_households).to_parquet(sample, index=False)
    pd.concat([totals(people), household_totals(people)]).to_csv(known, index=False)
    interviewed = Respondents(column="outcome", values=("Interview",), unit="household", count="units")
    chosen, *others = (
        Scheme(name=name, steps=(Calibrate(terms=tuple(Term(by=by) for by in terms), respondents=interviewed),))
        for name, terms in SCHEMES.items()
    )
    design = DesignSpec(weight="weight", strata=("region",), clusters=("area",), household="household")
    project = Project(
        title="Simulated labour-force survey",
        sample=Sample(path=str(sample), design=design),
        population=Population(totals=str(known)),
        variables=(HouseholdSize(name=SIZE, per="household"),),
        scheme=chosen.name,
        steps=chosen.steps,
        other_schemes=(*others, Scheme(name="Households and persons", steps=household_steps())),
        estimates=(
            Estimate(name="Labour-force status", statistic="proportion", variable="status"),
            Estimate(name="Status by nationality", statistic="proportion", variable="status", by=("nationality",)),
        ),
    )
    save_project(project, folder / "labour-force.steelyard")
    # Replicates and estimates belong to a project, so the whole job also has one of its own.
    tenure = Estimate(name="Tenure", statistic="proportion", variable="tenure", by=("region",), per="household")
    whole_job = Project(
        title="Simulated households and persons",
        sample=project.sample,
        population=project.population,
        variables=project.variables,
        steps=household_steps(),
        variance=Variance(method="bootstrap", replicates=50),
        estimates=(project.estimates[0], tenure),
        output=Output(households=True),
    )
    save_project(whole_job, folder / "households.steelyard")


if __name__ == "__main__":
    write_example(Path(examples.__file__).parent)
