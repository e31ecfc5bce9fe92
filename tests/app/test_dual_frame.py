import numpy as np
import pandas as pd
import pytest

import steelyard
from studies import two_frames

FRAMES = "I have two overlapping frames"
COMPARED = "Share of tenure “Rents” under each estimator"


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(5)
    people = two_frames.population(rng, 5000)
    return people, *two_frames.interviews(people, rng, (150, 200))


def guidance(app):
    (text,) = app.banners("guide")
    return text


def test_from_two_telephone_files_to_the_export(app, survey, tmp_path):
    people, by_line, by_mobile = survey
    lines, mobiles = map(len, two_frames.numbers(people))
    by_line.to_csv(tmp_path / "landline.csv", index=False)
    by_mobile.to_csv(tmp_path / "mobile.csv", index=False)
    app.click("Weight a file", file=tmp_path / "landline.csv")
    app.go("Method")
    app.situation(FRAMES)
    assert "second frame" in guidance(app)
    app.click("Choose its file", file=tmp_path / "mobile.csv")
    assert "on both frames" in guidance(app)
    app.pick("Who is on both frames", "phones")
    app.click("both")
    assert "no design weights" in guidance(app)
    app.click("Work out the probabilities of a telephone survey")
    app.type("Landline numbers on the frame", str(lines))
    assert "mobile numbers" in guidance(app)
    app.type("Mobile numbers on the frame", str(mobiles))
    app.pick("Landlines in the household", "landlines")
    app.pick("Adults in the household", "adults")
    app.pick("Mobiles of the person", "mobiles")
    app.click("Hartley")
    assert "variable" in guidance(app)
    app.pick("Key variable", "tenure")
    app.choose("Category of the key variable", "Rents")
    assert any("tuned to the share of tenure “Rents”" in text for text in app.banners("note"))
    app.click("Pseudo-maximum likelihood")
    app.type("Size of the first frame", str((people.landlines > 0).sum()))
    assert '"second"' in guidance(app)
    app.type("Size of the second frame", str((people.mobiles > 0).sum()))
    app.click("Single-frame")

    app.go("Targets")
    app.pick("Pick a variable", "sex")
    counts = people.sex.value_counts().sort_index()
    app.type_targets(*counts)
    rows = pd.concat([by_line, by_mobile], ignore_index=True)
    combined = 1 / (150 / lines * rows.landlines / rows.adults + 200 / mobiles * rows.mobiles)
    expected = combined * rows.sex.map(counts / combined.groupby(rows.sex).sum())

    app.go("Diagnostics")
    app.tab("Diagnostics shown", "Two frames")
    assert all(app.cells(COMPARED, 4))
    assert app.cells(COMPARED, 4)[6] == f"{np.average(rows.tenure == 'Rents', weights=expected):.1%}"
    assert app.cells(COMPARED, 7)[6] == "In use"

    app.go("Export")
    app.click("Save the weights", file=tmp_path / "out.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").final_weight, expected)
    app.click("Save the report", file=tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("by the single-frame estimator", "Fuller–Burmeister", f"{lines:,} landline"))
    app.menu("Save", file=tmp_path / "phones.steelyard")
    result = steelyard.run(steelyard.load_project(tmp_path / "phones.steelyard"))
    np.testing.assert_allclose(result.weights.final_weight, expected)


def test_one_file_with_a_column_of_frames_and_columns_of_probabilities(app, survey, tmp_path):
    _, by_line, by_mobile = survey
    rows = pd.concat([by_line.assign(frame="fixed"), by_mobile.assign(frame="cell")], ignore_index=True)
    rows = rows.assign(first=0.02 * (rows.landlines > 0), second=0.05 * (rows.mobiles > 0))
    rows.to_csv(tmp_path / "both.csv", index=False)
    app.click("Weight a file", file=tmp_path / "both.csv")
    app.go("Method")
    app.click("I know population totals")
    app.situation(FRAMES)
    app.click("It is in the same file")
    app.pick("Column", "frame")
    app.click("cell")
    app.go("Method")
    app.pick("Who is on both frames", "phones")
    app.click("both")
    app.pick("Probability of selection from the first frame", "first")
    app.pick("Probability of selection from the second frame", "second")

    def overlap_weights():
        weights = app.bench.result.analysis.weighting.final
        return [weights[(rows.phones == "both") & (rows.frame == frame)].mean() for frame in ("fixed", "cell")]

    assert overlap_weights() == pytest.approx([25, 10])
    app.type("Mixing factor θ", "0")
    assert overlap_weights() == pytest.approx([0, 20])
    assert app.find("Screening").isChecked()
    app.type("Mixing factor θ", "1.2")
    assert app.project.steps[0].theta == 0
    app.click("Single-frame, duplicates removed")
    assert overlap_weights() == pytest.approx([1 / 0.069] * 2)
    app.situation(FRAMES)
    assert app.project.steps == ()
