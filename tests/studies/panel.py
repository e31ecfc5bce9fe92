"""Simulated rotating panels. Run this file to write the panel example again."""

from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.project.data import DesignSpec, Population, Sample
from steelyard.project.model import Estimate, Project, Scheme
from steelyard.project.panels import Composite, Panel, PanelRegression
from steelyard.project.steps import Calibrate, Term
from steelyard.project.storage import save_project
from steelyard_resources import examples

QUARTERS = ("2025Q1", "2025Q2", "2025Q3")


def rotation(rng, strata, sizes, overlap, waves):
    """The members of each wave: a simple random sample in each stratum, whose oldest units are replaced."""
    members = [[] for _ in range(waves)]
    for stratum, size in enumerate(sizes):
        step = size - round(size * overlap)
        drawn = rng.choice(np.flatnonzero(strata == stratum), size + step * (waves - 1), replace=False)
        for wave, own in enumerate(members):
            own.extend(drawn[wave * step : wave * step + size])
    return [np.array(own) for own in members]


def quarters(rng, size=60_000):
    """The population in each quarter. Most people keep their status and about their earnings."""
    region = rng.choice(["East", "North", "South", "West"], size, p=[0.35, 0.15, 0.3, 0.2])
    sex, age = rng.choice(["Female", "Male"], size), rng.choice(["16-29", "30-49", "50-66"], size, p=[0.26, 0.41, 0.33])
    lasting = 0.5 * (age == "30-49") - 0.3 * (age == "16-29") + 0.15 * (sex == "Male") + rng.normal(0, 1, size)
    pay, found = 7.9 + 0.12 * lasting + rng.normal(0, 0.3, size), []
    for position, quarter in enumerate(QUARTERS):
        chance = lasting + 0.04 * position + rng.normal(0, 0.3, size)
        status = np.select([chance > -0.4, chance > -0.65], ["Employed", "Unemployed"], "Inactive")
        earnings = np.round(np.exp(pay + 0.012 * position + rng.normal(0, 0.06, size)), -1) * (status == "Employed")
        columns = {"person": np.arange(1, size + 1), "quarter": quarter, "region": region, "sex": sex, "age": age}
        found.append(pd.DataFrame({**columns, "status": status, "earnings": earnings.astype(int)}))
    return found


def write_example(folder):
    rng = np.random.default_rng(2025)
    people = quarters(rng)
    members = rotation(rng, np.unique(people[0].region, return_inverse=True)[1], (200, 120, 160, 120), 0.75, 3)
    sample = pd.concat(one.iloc[np.sort(rows)] for one, rows in zip(people, members, strict=True))
    sample["region_size"] = sample.region.map(people[0].region.value_counts())
    sample.to_csv(folder / "panel-sample.csv", index=False)
    counts = [(name, pd.concat(people).groupby(["quarter", name]).size()) for name in ("sex", "age")]
    totals = [(f"quarter*{name}", "*".join(key), total) for name, own in counts for key, total in own.items()]
    pd.DataFrame(totals, columns=["variable", "category", "total"]).to_csv(folder / "panel-totals.csv", index=False)
    link, terms = {"wave": "quarter", "unit": "person"}, (Term(by=("sex",)), Term(by=("age",)))
    change = {"by": ("quarter",), "versus": QUARTERS[0]}
    project = Project(
        title="Simulated rotating panel",
        sample=Sample(
            path=str(folder / "panel-sample.csv"),
            design=DesignSpec(strata=("region", "quarter"), population_sizes=("region_size",)),
        ),
        population=Population(totals=str(folder / "panel-totals.csv")),
        scheme="Composite RC",
        steps=(Composite(**link, terms=terms, carry=(Term(by=("status",)), Term(numeric="earnings"))),),
        other_schemes=(
            Scheme(
                name="Wave by wave",
                steps=(Panel(**link), Calibrate(distance="linear", terms=terms, within=("quarter",))),
            ),
            Scheme(name="Multivariate regression", steps=(PanelRegression(**link, terms=terms),)),
        ),
        estimates=(
            Estimate(name="Mean monthly earnings", variable="earnings", **change),
            Estimate(name="Labour-force status", statistic="proportion", variable="status", **change),
        ),
    )
    save_project(project, folder / "panel.steelyard")


if __name__ == "__main__":
    write_example(Path(examples.__file__).parent)
