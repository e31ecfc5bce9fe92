"""Scenarios with several samples: two frames, rotating panels, and volunteers beside a reference survey."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from coverage_study.populations import COPIES, people
from coverage_study.samplers import simple, two_stage, volunteers
from coverage_study.scenario import Line, Scenario, project, rake

FEW = ["sex", "age", "educ", "origin"]
WEIGHTED, AREAS = {"weight": "d"}, {"weight": "d", "clusters": ["area"]}
MEAN = Line("mean")


class FirstOutcome(Line):
    """For a step that serves one outcome only."""

    @property
    def variables(self):
        return [f"{self.stem}0"]


@cache
def frames():
    """Who has a landline, and who a mobile. The old have more landlines."""
    score = (people().trade + 2 * people().age).to_numpy()
    return score >= 10, score < 22


def from_two_frames(*counts):
    def draw(rng):
        drawn = [rng.choice(np.flatnonzero(on), n, replace=False) for on, n in zip(frames(), counts, strict=True)]
        rows, weights = np.concatenate(drawn), np.sum(frames(), axis=1) / counts
        chances = {f"chance_{k}": on[rows] / weight for k, on, weight in zip("ab", frames(), weights, strict=True)}
        both = (frames()[0] & frames()[1])[rows] * 1
        return rows, {"d": np.repeat(weights, counts), "frame": np.repeat([0, 1], counts), "both": both, **chances}

    return draw


def dual_frames():
    mobile = [{"name": "mobile", "filters": [{"column": "frame", "values": ["1"]}], "design": WEIGHTED}]
    combine = {"kind": "combine-frames", "overlap": {"column": "both", "values": ["1"]}}
    methods = {
        "fixed": {},
        "screening": {"theta": 0},
        "hartley": {"method": "hartley", "variable": "y0", "statistic": "mean"},
        "pml": {"method": "pml", "frame_sizes": np.sum(frames(), axis=1).tolist()},
        "single": {"method": "single-frame", "probabilities": ["chance_a", "chance_b"]},
    }
    return {
        f"frames-{name}": Scenario(
            from_two_frames(120, 80),
            project(combine | settings, rake(FEW), design=WEIGHTED, other_samples=mobile),
            [MEAN],
        )
        for name, settings in methods.items()
    }


@cache
def two_waves():
    """Everybody twice. Outcomes correlate at about 0.85 between the waves."""
    first = people()[[*FEW, "area", *(f"y{k}" for k in range(COPIES))]].assign(wave=1, person=people().index)
    later = {f"y{k}": 0.8 * first[f"y{k}"] + 0.45 * first[f"y{(k + 4) % COPIES}"] - 11 for k in range(COPIES)}
    return pd.concat([first, first.assign(wave=2, **later)], ignore_index=True)


def rotating_people(count):
    """A quarter of the sample is replaced."""

    def draw(rng):
        size = len(people())
        chosen = rng.choice(size, count * 5 // 4, replace=False)
        return np.append(chosen[:count], size + chosen[-count:]), {"d": np.full(2 * count, size / count)}

    return draw


def rotating_areas(rng):
    """20 areas in each wave, of which 15 stay, with the same people."""
    rows, more = two_stage(1, 25, 20)(rng)
    area = people().area.to_numpy()[rows]
    order = rng.permutation(np.unique(area))
    first, second = np.isin(area, order[:20]), np.isin(area, order[5:])
    weights = np.append(more["d"][first], more["d"][second]) * 25 / 20
    return np.append(rows[first], len(people()) + rows[second]), {"d": weights}


def panels():
    linked, terms = {"wave": "wave", "unit": "person"}, rake(FEW)["terms"]
    raked = {"kind": "panel", **linked}, rake(FEW, within=["wave"])
    regression = {"kind": "panel-regression", **linked, "terms": terms}
    composite = {"kind": "composite", **linked, "terms": terms, "carry": [{"numeric": f"y{k}"} for k in range(3)]}
    lines = [Line("levels", by="wave"), Line("change", by="wave", versus=1)]
    return {
        "panel-raked": Scenario(rotating_people(160), project(*raked, design=WEIGHTED), lines, two_waves),
        "panel-areas": Scenario(rotating_areas, project(*raked, design=AREAS), lines, two_waves),
        "panel-regression": Scenario(rotating_people(160), project(regression, design=WEIGHTED), lines, two_waves),
        "panel-composite": Scenario(rotating_people(160), project(composite, design=WEIGHTED), lines, two_waves),
    }


def beside(count, reference):
    """Volunteers, then a reference survey that did not ask for the outcomes."""

    def draw(rng):
        (own, _), (rows, more) = volunteers(count, 0.4)(rng), reference(rng)
        responded = np.repeat([1, 0], [count, len(rows)])
        return np.append(own, rows), {"d": np.append(np.ones(count), more["d"]), "responded": responded}

    return draw


def with_jackknife(draw, groups):
    """The reference survey comes with the replicate weights of a grouped jackknife."""

    def replicated(rng):
        rows, more = draw(rng)
        group = np.arange(len(rows)) % groups
        return rows, more | {f"r{k}": more["d"] * (group != k) * groups / (groups - 1) for k in range(groups)}

    return replicated


@cache
def town():
    return people().iloc[::40].reset_index(drop=True)


def with_members(rng):
    """About a tenth of the town volunteers, and the reference survey records who does."""
    is_member = rng.random(len(town())) < special.expit(-2.8 + 0.2 * town().educ + 0.3 * town().sex).to_numpy()
    own, reference = np.flatnonzero(is_member), rng.choice(len(town()), 500, replace=False)
    rows, counts = np.append(own, reference), [len(own), 500]
    weights = np.repeat([1, len(town()) / 500], counts)
    return rows, {"d": weights, "responded": np.repeat([1, 0], counts), "member": is_member[rows] * 1}


def referring(*steps, design=WEIGHTED):
    other = {"name": "reference", "filters": [{"column": "responded", "values": ["0"]}], "design": design}
    return project(*({"reference": "reference", **step} for step in steps), other_samples=[other])


def with_references():
    numbers = [{"numeric": column} for column in [*FEW, "region"]]
    surveyed = {"kind": "calibrate", "distance": "linear", "terms": [{**t, "level": "sample"} for t in [{}, *numbers]]}
    pseudo, match = {"kind": "pseudo-weights", "terms": numbers}, {"kind": "match", "covariates": numbers}
    calibrated = {**match, "estimator": "MC1", "terms": rake(FEW)["terms"]}
    outcome = {"kind": "outcome-model", "outcome": {"column": "yes0", "values": ["1"]}, "terms": numbers}
    mixed = {"kind": "mixed-imputation", "covariates": numbers, "study": [{"numeric": "y0"}]}
    mixed["members"] = {"column": "member", "values": ["1"]}
    likelihood = {"kind": "empirical-likelihood", "terms": rake(FEW)["terms"], "selection": numbers[:4]}
    supplied = {**WEIGHTED, "replicates": {"prefix": "r", "type": "jackknife"}}
    six_areas, matched = beside(1000, two_stage(1, 6, 20)), beside(1500, simple(120))
    return {
        "reference-small": Scenario(beside(1000, simple(30)), referring(surveyed), [MEAN]),
        "reference-areas": Scenario(six_areas, referring(surveyed, design=AREAS), [MEAN]),
        "reference-supplied": Scenario(
            with_jackknife(beside(1000, simple(60)), 6), referring(surveyed, design=supplied), [MEAN]
        ),
        "pseudo-areas": Scenario(six_areas, referring(pseudo, design=AREAS), [MEAN]),
        "robust-share": Scenario(
            beside(200, simple(100)), referring(pseudo, outcome), [FirstOutcome("share", "proportion", "yes")]
        ),
        "likelihood": Scenario(volunteers(150, 0.4), project(likelihood), [MEAN]),
        "match": Scenario(matched, referring(match), [MEAN]),
        "match-calibrated": Scenario(matched, referring(calibrated), [MEAN]),
        "match-areas": Scenario(beside(1500, two_stage(1, 8, 15)), referring(match, design=AREAS), [MEAN]),
        "mass-imputation": Scenario(beside(150, simple(400)), referring({**match, "replacement": True}), [MEAN]),
        "mixed": Scenario(with_members, referring(mixed), [MEAN], town),
    }


def scenarios():
    return dual_frames() | panels() | with_references()
