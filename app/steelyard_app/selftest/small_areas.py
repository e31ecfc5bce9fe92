"""A Fay-Herriot model of a balanced sample, against its closed form, which shares no code with the engine."""

from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.project.model import Project
from steelyard_app.selftest.check import Check, agree, require

_MEANS = np.array([12.0, 19.0, 15.0, 24.0, 17.0, 28.0, 21.0, 14.0])
_DEVIATIONS = np.array([-3.0, -1.0, 1.0, 3.0])


def _fay_herriot(folder: Path) -> str:
    """With m areas of equal sampling variance ψ and no covariate, REML makes A + ψ the variance s² of their means.

    An area's own weight is g = 1 − ψ/s², and its MSE gψ + 5(1 − g)²s²/m. An area without a sample gets the mean of
    the means, with the MSE A + s²/m.
    """
    m, k = len(_MEANS), len(_DEVIATIONS)
    rows = {"area": np.repeat(np.arange(1, m + 1), k), "y": np.add.outer(_MEANS, _DEVIATIONS).ravel(), "d": 50.0}
    pd.DataFrame(rows).to_csv(folder / "sample.csv", index=False)
    pd.DataFrame({"area": np.arange(1, m + 2), "size": 200}).to_csv(folder / "areas.csv", index=False)
    model = {"covariates": str(folder / "areas.csv"), "smooth": False}
    settings = {
        "sample": {"path": str(folder / "sample.csv"), "design": {"weight": "d"}},
        "estimates": [{"variable": "y", "by": ["area"], "small_area": model}],
    }
    analysis = analyse(Project.model_validate(settings))
    require(not analysis.errors, " ".join(problem.message for problem in analysis.errors))
    found = analysis.small_areas[0].modelled

    psi = (_DEVIATIONS**2).sum() / k**2 * m * k / (m * k - 1)
    centre, spread = _MEANS.mean(), _MEANS.var(ddof=1)
    own = 1 - psi / spread
    errors = [own * psi + 5 * (1 - own) ** 2 * spread / m] * m + [spread - psi + spread / m]
    return agree([*found.estimate, *found.se**2], [*(centre + own * (_MEANS - centre)), centre, *errors], 1e-6)


CHECKS = (Check("Small areas, one of them without a sample", _fay_herriot),)
