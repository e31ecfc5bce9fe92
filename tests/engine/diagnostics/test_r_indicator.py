"""The R-indicator weights each row's propensity by its design weight."""

import numpy as np
import pandas as pd
import pytest

from simulated import project, succeeded
from steelyard.analysis.review import review
from steelyard.diagnostics.response import r_indicator
from steelyard.progress import Progress


def test_a_row_counts_by_its_weight():
    # The mean is 0.5, and the variance (3 · 0.1² + 0.3²) / 4.
    assert r_indicator(np.array([0.4, 0.8]), np.array([3.0, 1.0])) == pytest.approx(1 - 2 * 0.03**0.5)


def test_the_response_section_uses_the_design_weights_of_the_whole_sample():
    """Rates of 40% and 80% in 90% and 10% of the population: sd = 0.4 · √(0.9 · 0.1) = 0.12. Unweighted, it is 0.2."""
    frame = pd.DataFrame(
        {
            "age": ["young"] * 20 + ["old"] * 20,
            "d": [9.0] * 20 + [1.0] * 20,
            "status": ["yes"] * 8 + ["no"] * 12 + ["yes"] * 16 + ["no"] * 4,
        }
    )
    step = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}, "by": ["age"]}
    sections = review(succeeded(frame, project(step)), Progress()).diagnostics
    (response,) = (section for section in sections if section.title == "Response")
    assert "The R-indicator is 0.76;" in response.text
