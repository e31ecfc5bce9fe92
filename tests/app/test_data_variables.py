"""Making, changing and removing variables by pointing and clicking."""

import pytest

from steelyard.project.data import Blanks


def result(app):
    return dict(zip(app.cells("the result", 0), map(int, app.cells("the result", 1)), strict=True))


@pytest.fixture
def people(app, tmp_path):
    """Aged 1 to 40: 20 in the north, 10 in the south, 6 in the west and 4 blanks."""
    regions = ["north"] * 20 + ["south"] * 10 + ["west"] * 6 + [""] * 4
    lines = [f"{age},{'FM'[age % 2]},{region}\n" for age, region in enumerate(regions, 1)]
    (tmp_path / "people.csv").write_text("age,sex,region\n" + "".join(lines))
    app.click("Weight a file", file=tmp_path / "people.csv")
    app.tab("Files", "Variables")
    return app


def test_a_number_is_banded_by_quantiles_or_cut_points(people):
    people.pick("Band a number", "age")
    assert list(result(people).values()) == [10] * 4
    people.type("Number of bands", "2")
    people.choose("Band by", "Cut points")
    assert people.project.variables[0].cuts == (21,)
    people.type("Cut points", "35, 18 65")
    assert result(people) == {"under 18": 17, "18-34": 17, "35-64": 6, "65+": 0}
    people.type("Cut points", "1,500")
    assert people.project.variables[0].cuts == (18, 35, 65)
    people.type("Labels", "a; b; c; d")
    assert list(result(people)) == ["a", "b", "c", "d"]


def test_categories_are_merged_renamed_and_restored(people):
    people.pick("Merge or rename", "region")
    for name in ("south", "west", "Merge"):
        people.click(name)
    people.type("New name of north", "N")
    assert result(people) == {"N": 20, "south + west": 16, "Blank cells": 4}
    people.click("north")
    people.click("Restore")
    people.type("Name", "area")
    assert result(people) == {"north": 20, "south + west": 16, "Blank cells": 4}
    assert people.bench.result.columns["region"].categories == ("north", "south", "west")


def test_a_crossing_can_be_recoded_and_removed(people):
    people.pick("Cross variables", "sex")
    people.select("Columns", "region")
    assert result(people)["F*north"] == 10
    people.pick("Merge or rename", "sex by region")
    for name in ("F*west", "M*west", "Merge"):
        people.click(name)
    assert result(people)["F*west + M*west"] == 6
    assert people.text("Rows of F*west") == "3 rows"
    people.click("Remove")
    people.click("Remove")
    assert people.project.variables == ()
    people.menu("Undo")
    assert result(people)["F*west"] == 3


def test_each_rule_for_blanks_can_be_chosen(people):
    people.pick("Handle blanks", "region")
    assert result(people)["(blank)"] == 4
    people.choose("Rule for blanks", "Merge into another")
    people.choose("Into", "west")
    assert result(people) == {"north": 20, "south": 10, "west": 10}
    people.choose("Rule for blanks", "Fill at random")
    people.pick("From rows with the same", "sex")
    people.type("Seed", "7")
    assert people.project.variables == (Blanks(name="region", rule="hot-deck", within=("sex",), seed=7),)
    assert set(result(people)) == {"north", "south", "west"}
    for text, rule in (("Leave out of the margin", "ignore"), ("Drop the rows", "drop")):
        people.choose("Rule for blanks", text)
        assert people.project.variables == (Blanks(name="region", rule=rule),)


def test_a_variable_that_a_fix_added_is_listed(people):
    people.go("Targets")
    people.pick("Pick a variable", "region")
    people.click("Drop those rows")
    people.go("Data")
    assert [entry.detail for entry in people.find("Variables").entries] == ["Blanks: drop the rows"]
