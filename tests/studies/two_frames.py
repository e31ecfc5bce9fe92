"""A simulated population and telephone survey. Run this file to write the two-frames example again."""

from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.project.base import Selector
from steelyard.project.data import OtherSample, Sample
from steelyard.project.dual_frame import CombineFrames, Telephones
from steelyard.project.model import Estimate, Project
from steelyard.project.steps import Calibrate, Term
from steelyard.project.storage import save_project
from steelyard_resources import examples

AGES = np.array(["18-34", "35-49", "50-64", "65+"])
ASKED = ["phones", "landlines", "adults", "mobiles", "sex", "age", "tenure", "income"]


def population(rng, households=60_000):
    """Adults with a telephone. The old have landlines, and the young have mobiles and rent."""
    adults = rng.choice([1, 2, 3, 4], households, p=[0.3, 0.5, 0.14, 0.06])
    generation = rng.choice(4, households, p=[0.28, 0.27, 0.25, 0.2])
    has_line = rng.random(households) < np.array([0.35, 0.6, 0.78, 0.92])[generation]
    lines = has_line * rng.choice([1, 2], households, p=[0.93, 0.07])
    owns = rng.random(households) < np.array([0.2, 0.45, 0.6, 0.65])[generation] + 0.22 * has_line
    home = np.arange(households).repeat(adults)
    age = np.clip(generation[home] + rng.choice([-1, 0, 1], len(home), p=[0.12, 0.8, 0.08]), 0, 3)
    has_mobile = (lines[home] == 0) | (rng.random(len(home)) < np.array([0.96, 0.92, 0.8, 0.52])[age])
    level = np.array([3.45, 3.8, 3.75, 3.3])[age] + 0.2 * has_mobile + 0.1 * has_line[home]
    return pd.DataFrame(
        {
            "home": home,
            "phones": np.where(has_line[home], np.where(has_mobile, "both", "landline only"), "mobile only"),
            "landlines": lines[home],
            "adults": adults[home],
            "mobiles": has_mobile * rng.choice([1, 2], len(home), p=[0.9, 0.1]),
            "sex": rng.choice(["Female", "Male"], len(home)),
            "age": AGES[age],
            "tenure": np.where(owns[home], "Owns", "Rents"),
            "income": (rng.lognormal(level, 0.45) * 10).round() * 100,
        }
    )


def numbers(people):
    """The first adult behind each landline number, and the owner of each mobile number."""
    heads = people.drop_duplicates("home")
    return heads.index.repeat(heads.landlines).to_numpy(), people.index.repeat(people.mobiles).to_numpy()


def interviews(people, rng, sizes=(500, 600)):
    """A simple random sample of numbers from each frame. At a landline, one adult is chosen at random."""
    heads, owners = (rng.choice(frame, size, replace=False) for frame, size in zip(numbers(people), sizes, strict=True))
    chosen = heads + rng.integers(people.adults.to_numpy()[heads])
    return people.loc[chosen, ASKED], people.loc[owners, ASKED]


def combining(people, **settings):
    landlines, mobiles = map(len, numbers(people))
    return CombineFrames(
        overlap=Selector(column="phones", values=("both",)),
        frame_sizes=((people.landlines > 0).sum(), (people.mobiles > 0).sum()),
        telephones=Telephones(
            landline_numbers=landlines, mobile_numbers=mobiles, lines="landlines", adults="adults", mobiles="mobiles"
        ),
        **settings,
    )


def raking(people):
    counts = {name: people[name].value_counts().sort_index().to_dict() for name in ("sex", "age")}
    return Calibrate(terms=tuple(Term(by=(name,), targets=own, unit="count") for name, own in counts.items()))


def write_example(folder):
    rng = np.random.default_rng(2016)
    people = population(rng)
    paths = [folder / f"two-frames-{name}.csv" for name in ("landline", "mobile")]
    for rows, path in zip(interviews(people, rng), paths, strict=True):
        rows.astype({"income": int}).to_csv(path, index=False)
    settings = {"method": "single-frame", "variable": "tenure", "category": "Rents", "statistic": "mean"}
    project = Project(
        title="Simulated landline and mobile survey",
        sample=Sample(name="landline", path=str(paths[0])),
        other_samples=(OtherSample(name="mobile", path=str(paths[1])),),
        steps=(combining(people, **settings), raking(people)),
        estimates=(
            Estimate(name="Owning and renting", statistic="proportion", variable="tenure"),
            Estimate(name="Mean income", variable="income"),
            Estimate(name="Telephones", statistic="proportion", variable="phones"),
        ),
    )
    save_project(project, folder / "two-frames.steelyard")


if __name__ == "__main__":
    write_example(Path(examples.__file__).parent)
