"""Who responds: each row's probability, and the draw."""

from collections.abc import Callable

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Ints, Mask, sum_by
from steelyard.problems import Address, located, refusal
from steelyard.project.base import names_of
from steelyard.project.simulation import Responding
from steelyard.simulation.sampling import coded
from steelyard.tables.labels import match
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Table
from steelyard.words import listed, number, percent, quoted

_WHERE: Address = ("simulation", "response")


class Mechanism:
    def __init__(self, spec: Responding, frame: Table) -> None:
        self._units: Ints | None = None
        self.chances, self.description = _chances(spec, frame)
        if spec.unit:
            with located(*_WHERE, "unit"):
                self._units, count = coded(frame, names_of(spec.unit), "the responding unit")
            self.chances = (sum_by(self._units, self.chances, count) / np.bincount(self._units))[self._units]
            self.description += f" Rows with the same {listed(names_of(spec.unit))} responded as one."

    def draw(self, rows: Ints, generator: np.random.Generator) -> Mask:
        if self._units is None:
            return generator.random(len(rows)) < self.chances[rows]
        units, codes = np.unique(self._units[rows], return_inverse=True)
        return generator.random(len(units))[codes] < self.chances[rows]


def _chances(spec: Responding, frame: Table) -> tuple[Floats, str]:
    if spec.kind == "full":
        return np.ones(len(frame)), "All responded."
    if spec.kind == "uniform":
        return np.full(len(frame), spec.rate), f"Each responded with probability {percent(spec.rate)}."
    if spec.kind == "groups":
        return _by_group(spec, frame)
    with located(*_WHERE, "variable"):
        x = _variable(spec, frame)
    if spec.kind == "logistic":
        scores = np.log(spec.odds_ratio) * (x - x.mean()) / x.std()
        reach = np.abs(scores).max() + 40
        chances = _with_mean(lambda shift: special.expit(scores + shift), spec.rate, reach)
        form = f"logistic in {spec.variable} (odds ratio {number(spec.odds_ratio)} for a standard deviation)"
    else:
        sign = -1 if spec.falling else 1

        def curve(power: float) -> Floats:
            left = np.exp(-np.exp(sign * power) * x / x.mean())
            return np.asarray(left if spec.falling else 1 - left)

        chances = _with_mean(curve, spec.rate, 40)
        form = f"{'' if spec.falling else '1 − '}exp(−c × {spec.variable})"
    return chances, f"The probability of response was {form}, and {percent(spec.rate)} on average."


def _variable(spec: Responding, frame: Table) -> Floats:
    if not spec.variable:
        raise refusal("incomplete", "Choose the variable that response depends on.")
    column = frame[spec.variable]
    x, least = column.numbers, 0 if spec.kind == "exponential" else -np.inf
    if (wrong := np.flatnonzero(~(x >= least))).size:
        fault = "blank or negative" if least == 0 else "blank"
        message = f"{column.name} is {fault} in {column.origin.place(wrong)}."
        raise refusal("invalid-response", f"{message} Choose another variable, or give its blanks a rule.")
    if not np.ptp(x):
        raise refusal("invalid-response", f"{column.name} is the same in every row. Choose another variable.")
    return x


def _with_mean(curve: Callable[[float], Floats], rate: float, reach: float) -> Floats:
    """Return the probabilities `curve(t)` for the t at which their mean is `rate`.

    `curve` must rise with t, which is sought within ± `reach`.
    """
    from scipy.optimize import brentq

    low, high = curve(-reach).mean(), curve(reach).mean()
    if not low < rate < high:
        message = f"The variable is 0 so often that the mean rate can only be from {percent(low)} to {percent(high)}."
        raise refusal("invalid-response", message, (*_WHERE, "rate"))
    return curve(brentq(lambda at: curve(at).mean() - rate, -reach, reach, xtol=1e-12))


def _by_group(spec: Responding, frame: Table) -> tuple[Floats, str]:
    with located(*_WHERE, "by"):
        if not spec.by:
            raise refusal("incomplete", "Choose the groups that respond at different rates.")
        for name in spec.by:
            require_filled(frame[name], "a response group")
        cells = frame.cells(spec.by)
    found = match(spec.rates, cells.labels)
    if unknown := [quoted(label) for label in spec.rates if label not in found]:
        message = f"The frame has no group {listed(unknown)}. It has {listed(map(quoted, cells.labels), 12)}."
        raise refusal("unknown-category", message, (*_WHERE, "rates"))
    rates = dict.fromkeys(cells.labels, spec.rate) | {found[label]: rate for label, rate in spec.rates.items()}
    stated = listed((f"{percent(rate)} in {quoted(label)}" for label, rate in rates.items()), 12)
    return np.array(list(rates.values()))[
        cells.codes
    ], f"The probability of response, by {listed(spec.by)}, was {stated}."
