import pandas as pd
import pyreadstat
import pytest


def test_an_spss_file_comes_back_with_its_weight_in_one_click(app, poll_file, tmp_path):
    labels = {"wave": {1.0: "Spring", 2.0: "Autumn"}}
    pyreadstat.write_sav(pd.read_csv(poll_file), tmp_path / "poll.sav", variable_value_labels=labels)
    app.click("Weight a file", file=tmp_path / "poll.sav")
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    app.type_targets(50, 50)
    app.go("Export")
    app.click("Save the weights", file=tmp_path / "out")
    data, meta = pyreadstat.read_sav(tmp_path / "out.sav")
    assert list(data) == ["id", "sex", "age", "wave", "income", "final_weight"]
    assert meta.variable_value_labels == labels
    assert data["final_weight"][data["sex"] == "F"].sum() == pytest.approx(data["final_weight"].sum() / 2)
    assert (app.project.output.format, app.project.output.append) == ("spss", True)
    assert app.page_states()["Export"] == "done"


def test_a_clash_is_refused_and_a_changed_name_is_shown(poll, tmp_path):
    poll.type_targets(50, 50)
    poll.go("Export")
    poll.choose("What to save", "My data with the weight added")
    poll.choose("File format", "Stata (.dta)")
    poll.type("Name of the weight column", "Income")
    poll.click("Save the weights", file=tmp_path / "out.dta")
    assert not (tmp_path / "out.dta").exists()
    poll.click('Call it "Income_2"')
    assert poll.project.output.weight_column == "Income_2"
    poll.type("Name of the weight column", "my weight")
    poll.click("Save the weights", file=tmp_path / "out.dta")
    assert list(pd.read_stata(tmp_path / "out.dta"))[-2:] == ["income", "my_weight"]
    assert any('"my weight" is my_weight' in text for text in poll.banners())


def test_derived_columns_are_added_with_a_tick(poll, tmp_path):
    poll.type_targets(50, 50)
    poll.go("Export")
    poll.choose("What to save", "My data with the weight added")
    assert not poll.find_all("Add the joined and derived columns")
    poll.bench.edit((("variables",), [{"kind": "bands", "name": "band", "source": "income", "quantiles": 2}]))
    poll.settle()
    poll.click("Add the joined and derived columns")
    poll.click("Save the weights", file=tmp_path / "out.csv")
    saved = pd.read_csv(tmp_path / "out.csv")
    assert list(saved)[-3:] == ["income", "band", "final_weight"]
    assert saved.band.nunique() == 2
