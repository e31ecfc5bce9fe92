"""Running a scenario through the public API, and comparing its intervals with the population's values."""

import json
import tempfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import steelyard
from coverage_study.populations import USUAL
from coverage_study.scenario import Line


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(one)}" for key, one in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def true_value(statistic, y):
    if statistic == "gini":
        return 2 * np.arange(1, len(y) + 1) @ np.sort(y) / (len(y) * y.sum()) - (len(y) + 1) / len(y)
    return {"total": np.sum, "quantile": np.median}.get(statistic, np.mean)(y)


def truths(population, line):
    """The population's value for each (name, domain, category) of the line."""
    found, category = {}, "1" if line.statistic == "proportion" else ""
    if line.per:
        population = population.drop_duplicates(line.per)
    for variable in line.variables:
        parts = population[variable].groupby(population[line.by]) if line.by else [("", population[variable])]
        values = {domain: true_value(line.statistic, y.to_numpy()) for domain, y in parts}
        if line.denominator:
            values = {domain: values[domain] / population[line.denominator][y.index].mean() for domain, y in parts}
        if line.versus is not None:
            base = values.pop(line.versus)
            values = {f"{domain} − {line.versus}": value - base for domain, value in values.items()}
        found |= {(f"{line.label} {variable}", str(domain), category): value for domain, value in values.items()}
    return found


class Experiment:
    """A scenario's project, written to a folder and loaded, with the true values of its estimates."""

    def __init__(self, scenario, folder):
        self.scenario, self.folder, population = scenario, folder, scenario.population()
        estimates = [
            {"name": f"{line.label} {variable}", "statistic": line.statistic, "variable": variable}
            | ({"by": [line.by]} if line.by else {})
            | ({} if line.versus is None else {"versus": str(line.versus)})
            | ({"denominator": line.denominator} if line.denominator else {})
            | ({"per": line.per} if line.per else {})
            for line in scenario.lines
            for variable in line.variables
        ]
        text = "".join(f"{k} = {toml(v)}\n" for k, v in {**scenario.project, "estimates": estimates}.items())
        (folder / "scenario.steelyard").write_text(text)
        self.project = steelyard.load_project(folder / "scenario.steelyard")
        self.columns = {c: population[c].to_numpy() for c in population if f'"{c}"' in text}
        self.truths = [truths(population, line) for line in scenario.lines]

    def draw(self, rng):
        rows, more = self.scenario.draw(rng)
        sample = {column: values[rows] for column, values in self.columns.items()} | more
        for variable in (v for line in self.scenario.lines for v in line.variables if "responded" in more):
            sample[variable] = np.where(more["responded"], sample[variable], np.nan)
        return sample

    def run(self, sample):
        frame = pd.DataFrame(sample)
        if "population" in self.scenario.project:
            frame.loc[frame.responded == 0, [*USUAL, "d"]].to_csv(self.folder / "reference.csv", index=False)
            frame = frame[frame.responded == 1]
        return steelyard.run(self.project, sample=frame)

    def figures(self, result):
        """For each line, the estimates, standard errors, lower ends and upper ends."""
        e = result.estimates
        keys = zip(*(e[column].tolist() for column in ("name", "domain", "category")), strict=True)
        values = np.column_stack([e[column] for column in ("estimate", "se", "ci_low", "ci_high")])
        rows = dict(zip(keys, values, strict=True))
        return [np.array([rows.get(key, [np.nan] * 4) for key in truth], dtype=float).T for truth in self.truths]


@dataclass(frozen=True)
class Measured:
    """One line of a scenario. Coverage, its error and the tails are in percent."""

    line: Line
    runs: int
    refused: Counter
    bias: float = np.nan
    ratio: float = np.nan
    cover: float = np.nan
    error: float = np.nan
    tails: tuple[float, float] = (np.nan, np.nan)

    @property
    def passes(self):
        low, high = self.line.band
        is_weighted = self.refused.total() <= 0.03 * self.runs + 2
        return is_weighted and low - 2 * self.error <= self.cover <= high + 2 * self.error

    def __str__(self):
        refusals = "".join(f"  ({count} refused: {code})" for code, count in self.refused.items())
        return (
            f"{self.line.label:28} runs {self.runs}  bias {self.bias:+.2f}  ratio {self.ratio:.2f}  "
            f"cover {self.cover:.1f} ±{self.error:.1f}  tails {self.tails[0]:.1f} {self.tails[1]:.1f}  "
            f"band {self.line.band[0]}-{self.line.band[1]}{refusals}"
        )


def measure(figures, truth):
    """Return the bias, ratio, coverage, error and tails of `figures`, which are runs × 4 × estimates."""
    estimate, se, low, high = np.transpose(figures, (1, 0, 2))
    truth = np.array(list(truth.values()))
    spread = np.nanvar(estimate, axis=0)
    bias = np.mean(np.nanmean(estimate - truth, axis=0) / np.sqrt(spread))
    ratio = np.mean(np.nanmean(se**2, axis=0) / spread)
    covered = 100 * ((low <= truth) & (truth <= high)).mean(axis=1)
    tails = (100 * np.mean(truth < low), 100 * np.mean(truth > high))
    error = max(covered.std() / np.sqrt(len(covered)), 100 / len(covered) / truth.size)
    return bias, ratio, covered.mean(), error, tails


def simulate(name, scenario, runs, seed):
    """Return a `Measured` for each of the scenario's lines."""
    found, refused = [], Counter()
    with tempfile.TemporaryDirectory() as folder:
        experiment = Experiment(scenario, Path(folder))
        for run in range(runs):
            sample = experiment.draw(np.random.default_rng([seed, zlib.crc32(name.encode()), run]))
            try:
                found.append(experiment.figures(experiment.run(sample)))
            except steelyard.Refusal as refusal:
                refused[refusal.problems[0].code] += 1
    if len(found) < 2:
        return [Measured(line, runs, refused) for line in scenario.lines]
    return [
        Measured(line, runs, refused, *measure([run[k] for run in found], experiment.truths[k]))
        for k, line in enumerate(scenario.lines)
    ]
