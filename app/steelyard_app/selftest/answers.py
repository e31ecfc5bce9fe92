"""Weights and standard errors against textbook formulas that share no code with the engine."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.api import Result, run
from steelyard.problems import Refusal
from steelyard.project.model import Project
from steelyard_app.selftest.check import Check, Failure, agree, require

_SEX = {"F": 3300.0, "M": 2700.0}
_AGE = {"young": 1700.0, "middle": 2400.0, "old": 1900.0}
_MARGINS = [{"by": ["sex"], "targets": _SEX}, {"by": ["age"], "targets": _AGE}]
_TOTAL = [{"statistic": "total", "variable": "y"}]


@cache
def _sample() -> pd.DataFrame:
    """Three strata of 40 people, from 1,000, 2,000 and 3,000. Each stratum has two clusters."""
    random, row = np.random.default_rng(1), np.arange(120)
    size = 1000.0 * (row // 40 + 1)
    columns = {
        "stratum": row // 40,
        "cluster": row // 20,
        "size": size,
        "d": size / 40,
        "sex": random.choice(list(_SEX), 120),
        "age": random.choice(list(_AGE), 120),
        "status": random.choice(["complete", "refused"], 120, p=[0.7, 0.3]),
        "y": random.gamma(4, 10, 120),
    }
    return pd.DataFrame(columns)


def _run(design: dict[str, object] | None = None, **settings: object) -> Result:
    sample = {"design": {"weight": "d", "strata": ["stratum"], **(design or {})}}
    return run(Project.model_validate({"sample": sample, **settings}), _sample())


def _weights(**step: object) -> Any:
    return _run(steps=[{"kind": "calibrate", **step}]).weights["final_weight"].to_numpy()


def _indicators() -> tuple[Any, Any]:
    """A column for each sex and age, and their targets."""
    data = _sample()
    columns = [data["sex"] == sex for sex in _SEX] + [data["age"] == age for age in _AGE]
    return np.column_stack(columns).astype(float), np.array([*_SEX.values(), *_AGE.values()])


def _stratified(_: Path) -> str:
    """The variance of a total is Σ N² (1 − n/N) s²/n."""
    found = _run({"population_sizes": ["size"]}, estimates=_TOTAL).estimates
    y, sizes = _sample()["y"].to_numpy().reshape(3, 40), np.array([1000, 2000, 3000])
    variance = sizes * (sizes - 40) @ y.var(axis=1, ddof=1) / 40
    return agree(found[["estimate", "se"]], [sizes @ y.mean(axis=1), variance**0.5])


def _paired(method: str, _: Path) -> str:
    """With two clusters in each stratum, every method gives Σ (t₁ − t₂)² for a total."""
    found = _run({"clusters": ["cluster"]}, estimates=_TOTAL, variance={"method": method}).estimates
    totals = (_sample()["d"] * _sample()["y"]).to_numpy().reshape(3, 2, 20).sum(axis=2)
    return agree(found["se"] ** 2, (np.diff(totals) ** 2).sum())


def _post_stratified(_: Path) -> str:
    data = _sample()
    expected = data["d"] * data["age"].map(_AGE) / data.groupby("age")["d"].transform("sum")
    return agree(_weights(terms=_MARGINS[1:]), expected)


def _regression(_: Path) -> str:
    """w = d (1 + x′λ), with λ = (Σ d x x′)⁻¹ (T − Σ d x)."""
    (x, targets), d = _indicators(), _sample()["d"].to_numpy()
    x, targets = x[:, 1:], targets[1:]
    expected = d * (1 + x @ np.linalg.solve(x.T * d @ x, targets - d @ x))
    return agree(_weights(distance="linear", terms=_MARGINS), expected)


def _raking(_: Path) -> str:
    (x, targets), expected = _indicators(), _sample()["d"].to_numpy()
    for _round in range(100):
        for inside, target in zip(x.T, targets, strict=True):
            expected = np.where(inside, expected * target / (expected @ inside), expected)
    return agree(_weights(terms=_MARGINS), expected)


def _bounded(_: Path) -> str:
    weights, (x, targets) = _weights(distance="logit", bounds=[0.5, 1.6], terms=_MARGINS), _indicators()
    require((weights / _sample()["d"]).between(0.5, 1.6).all(), "a weight is out of bounds")
    return agree(weights @ x, targets)


def _impossible(_: Path) -> str:
    try:
        _weights(bounds=[0.999, 1.001], terms=_MARGINS)
    except Refusal as refused:
        require(any(problem.fixes for problem in refused.problems), "no wider bounds were offered")
        return ""
    raise Failure("weights were returned")


def _nonresponse(_: Path) -> str:
    data = _sample()
    step = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["complete"]}, "by": ["stratum"]}
    weights, responds = _run(steps=[step]).weights["final_weight"], data["status"] == "complete"
    require(not weights[~responds].any(), "a nonrespondent has a weight")
    return agree(weights[responds], (data["size"] / responds.groupby(data["stratum"]).transform("sum"))[responds])


CHECKS = (
    Check("Stratified total and its standard error", _stratified),
    Check("Clustered variance by linearisation", partial(_paired, "linearization")),
    Check("Clustered variance by the jackknife", partial(_paired, "jackknife")),
    Check("Clustered variance by balanced half-samples", partial(_paired, "brr")),
    Check("Post-stratification", _post_stratified),
    Check("Regression (GREG) weights", _regression),
    Check("Raking, against iterative proportional fitting", _raking),
    Check("Bounded weights meet their targets and bounds", _bounded),
    Check("Bounds that cannot be met are refused", _impossible),
    Check("Nonresponse groups", _nonresponse),
)
