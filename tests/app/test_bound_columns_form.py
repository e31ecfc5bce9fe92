from simulated import calibrate, people, term
from steelyard.project.edits import validated


def test_bounds_are_taken_from_a_column_by_clicking(app, tmp_path):
    frame, path = people(), tmp_path / "people.csv"
    frame.assign(most=(1.5 * frame.d).clip(upper=62).mask(frame.id == 3)).to_csv(path, index=False)
    app.click("Weight a file", file=path)
    sample = {"path": str(path), "design": {"weight": "d"}}
    app.window.document.open(validated({"sample": sample, "steps": [calibrate(term(frame, "sex"))]}))
    app.settle()
    app.go("Method")
    assert app.bench.result.analysis.weighting.final.max() > 65
    app.click("Advanced calibration")
    app.pick("Upper bounds from", "most")
    app.choose("These columns bound", "Weights")
    app.click("A blank means no bound")
    assert app.bench.result.analysis.weighting.final[frame.id != 3].max() == 62
