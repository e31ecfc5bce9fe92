import numpy as np
import pytest
from scipy.optimize import root
from scipy.special import expit
from scipy.stats import norm

from small_survey import reviewed
from steelyard import load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.diagnostics.coefficients import coefficients, multipliers
from steelyard.export.chapters import outline
from steelyard.export.outline import Listing, Paragraph, Tiles
from steelyard.export.parts.opening import MOST_RESULTS
from steelyard.progress import Progress

N = 300
RANDOM = np.random.default_rng(5)
GROUP, X, W = RANDOM.integers(0, 3, N), RANDOM.normal(4, 2, N), RANDOM.uniform(1, 5, N)
R = (RANDOM.random(N) < expit(0.3 * X - 0.5 * GROUP)) * 1
COLUMNS = np.column_stack([np.ones(N), GROUP == 1, GROUP == 2, X])
RESPONSE = """[[steps]]
kind = "nonresponse"
method = "propensity"
fit = "weighted"
respondents = { column = "r", values = ["1"] }
terms = [{ by = ["g"] }, { numeric = "x" }]
"""


def analysed(folder, rest, design='weight = "w"'):
    rows = [f"{'abc'[g]},{x},{w},{r},{N}" for g, x, w, r in zip(GROUP, X, W, R, strict=True)]
    (folder / "s.csv").write_text("\n".join(["g,x,w,r,size", *rows]))
    text = f'format = 1\n[sample]\npath = "s.csv"\ndesign = {{ {design} }}\n{rest}'
    (folder / "p.steelyard").write_text(text, encoding="utf-8")
    return analyse(load_project(folder / "p.steelyard"))


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_coefficients_and_errors_are_those_of_the_sandwich(tmp_path, link):
    def scores(beta):
        index = COLUMNS @ beta
        p = expit(index) if link == "logit" else norm.cdf(index)
        slope = 1 if link == "logit" else norm.pdf(index) / (p * (1 - p))
        return COLUMNS * (W * slope * (R - p))[:, None]

    beta = root(lambda beta: scores(beta).sum(axis=0), np.zeros(4), tol=1e-12).x
    bread = np.linalg.inv([(scores(beta + h) - scores(beta - h)).sum(axis=0) / 2e-5 for h in 1e-5 * np.eye(4)])
    errors = np.sqrt(N / (N - 1) * ((scores(beta) @ bread) ** 2).sum(axis=0))
    found = coefficients(analysed(tmp_path, f'{RESPONSE}link = "{link}"').weighting.steps[0].fitted_model)
    assert found.categories == ["", "b", "c", ""]
    assert found.values == pytest.approx(beta, rel=1e-6)
    assert found.errors == pytest.approx(errors, rel=1e-5)


def test_response_is_still_random_in_a_census(tmp_path):
    census, sample = (
        coefficients(analysed(tmp_path, RESPONSE, design).weighting.steps[0].fitted_model)
        for design in ('population_sizes = ["size"]', "")
    )
    assert census.errors == pytest.approx(sample.errors * np.sqrt((N - 1) / N))


def test_the_multipliers_give_the_factors_of_raking(tmp_path):
    terms = '{ by = ["g"], unit = "count", targets = { a = 300, b = 400, c = 300 } }, '
    terms += '{ by = ["r"], unit = "count", targets = { 0 = 450, 1 = 550 } }'
    step = analysed(tmp_path, f'[[steps]]\nkind = "calibrate"\ndistance = "raking"\nterms = [{terms}]').weighting.steps[
        0
    ]
    found = multipliers(step)
    assert W * np.exp(found[GROUP] + found[3 + R]) == pytest.approx(step.weights)


def test_the_margin_of_error_rests_on_the_effective_size(tmp_path):
    tiles = next(part for part in outline(*reviewed(tmp_path), Progress()).opening if isinstance(part, Tiles))
    assert dict(tiles.pairs)["Margin of error"] == "±42.4 points"  # 1.96 · √(0.25 · 1,875 ÷ 100²)


def test_the_opening_stays_short_however_long_the_project(tmp_path):
    estimates = "".join(f'[[estimates]]\nname = "{"長" * 200}{k}"\nvariable = "x"\n' for k in range(9))
    analysis = analysed(tmp_path, RESPONSE + '[[steps]]\nkind = "trim"\ncap = 3\n' * 15 + estimates)
    opening = outline(analysis, review(analysis), Progress()).opening
    table = next(part for part in opening if isinstance(part, Listing))
    assert len(table.grid) == MOST_RESULTS and max(len(row[0]) for row in table.rows()) <= 31
    assert sum(len(part.text) for part in opening if isinstance(part, Paragraph)) < 1200
