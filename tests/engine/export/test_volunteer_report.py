"""The report on a simulated opt-in panel, weighted against a clustered reference survey in an SPSS file."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from simulated import calibrate, project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.diagnostics.targets import before_and_after
from steelyard.export.outline import Figure, Items, Listing, Paragraph, Tiles
from steelyard.export.parts.opening import opening
from steelyard.export.parts.record import record
from steelyard.export.parts.targets import targets
from steelyard.progress import Progress
from steelyard.project.sample_names import reference_title, sample_title


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("panel"), np.random.default_rng(4)
    rows = {"gender": random.choice(["Male", "Female"], 90), "age": random.choice(["18-34", "35-54", "55+"], 90)}
    pd.DataFrame(rows | {"y": random.normal(size=90)}).to_csv(folder / "panel.csv", index=False)
    rows = {"sex": random.choice([1, 2], 120), "age": random.choice([1, 2, 3], 120), "psu": np.arange(120) // 6}
    labels = {"sex": {1: "Male", 2: "Female"}, "age": {1: "18-34", 2: "35-54", 3: "55 or older"}}
    pyreadstat.write_sav(pd.DataFrame(rows | {"d": 50.0}), str(folder / "ref.sav"), variable_value_labels=labels)
    reference = {"name": "reference", "path": str(folder / "ref.sav"), "columns": {"sex": "gender"}}
    plan = project(
        {"kind": "pseudo-weights", "terms": [{"by": ["gender"]}, {"by": ["age"]}]},
        calibrate({"by": ["age"], "level": "sample"}, reference="reference"),
        sample={"path": str(folder / "panel.csv")},
        other_samples=[reference | {"design": {"weight": "d", "clusters": ["psu"]}}],
        variables=[{"kind": "recode", "name": "age", "categories": {"55+": "55 or older"}}],
        estimates=[{"variable": "y"}],
    )
    analysis = analyse(plan)
    assert [problem.message for problem in analysis.errors] == []
    return analysis, review(analysis, Progress())


def test_weights_from_an_earlier_step_are_headed_as_such(panel):
    parts = list(targets(panel[0]))
    in_window = before_and_after(panel[0].margins)[0].exhibits[-1]
    for grid in (next(part.grid for part in parts if isinstance(part, Listing)), in_window):
        titles = [field.title for field in grid.fields]
        assert "After step 1" in titles and "Before" not in titles
    assert "After step 1" in repr(next(part for part in parts if isinstance(part, Figure)))
    assert "“After step 1” uses" in parts[0].text
    exported = next(part.grid.exported() for part in parts if isinstance(part, Listing))
    assert [field.title for field in exported[2:5]] == ["Before", "Target", "After"]


def test_matched_bands_stay_in_order(panel):
    assert panel[0].margins[-1].labels == ["18-34", "35-54", "55 or older"]


def test_the_record_has_the_paired_columns(panel):
    changes = next(part for part in record(*panel) if isinstance(part, Items))
    assert "The column sex of the reference survey was paired with gender." in repr(changes)


def test_the_methods_have_no_internal_names(panel):
    text = panel[1].methods
    assert "The sample of volunteers comprised 90 units" in text and "The reference survey comprised 120" in text
    assert "“" not in text
    assert "(the design has 108 degrees of freedom)" in text  # 89 among the volunteers and 19 among the clusters


def test_a_name_that_the_analyst_chose_is_kept():
    plan = project(other_samples=[{"name": "LFS"}])
    assert [sample_title(plan, one) for one in plan.samples.values()] == ["the main sample", "the sample “LFS”"]
    assert reference_title("LFS") == "the reference survey “LFS”"


def test_the_margin_does_not_call_the_panel_clustered(panel):
    parts = list(opening(*panel))
    assert "Margin of error" in dict(next(part for part in parts if isinstance(part, Tiles)).pairs)
    text = " ".join(part.text for part in parts if isinstance(part, Paragraph))
    assert "It leaves out the reference survey's sampling error" in text and "Clustering" not in text
