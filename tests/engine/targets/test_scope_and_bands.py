"""Ranges, people outside the survey, and the analyst's answers. The population is simulated, and known cell by cell."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, calibrate, project, refused, succeeded
from steelyard.analysis.review import review
from steelyard.export.report import write_report
from steelyard.progress import Progress
from steelyard.project.edits import repaired
from steelyard.tables.ranges import ranges_of
from steelyard.tables.worksheet import Area
from steelyard.targets.corrections import correction

RANDOM = np.random.default_rng(3)
CELLS = pd.MultiIndex.from_product([["North", "South", "Isles"], ["F", "M"], range(91)], names=["region", "sex", "age"])
CENSUS = CELLS.to_frame(index=False).assign(count=RANDOM.integers(20, 60, len(CELLS)))
ADULTS = CENSUS[CENSUS.age >= 18]
YEARS = ADULTS.sample(400, weights="count", replace=True, random_state=1).drop(columns="count").reset_index(drop=True)
BANDS = ["18-34", "35-64", "65+"]
INF = float("inf")


def banded(frame, labels=BANDS):
    return frame.assign(age=pd.cut(frame.age, [-1, 34, 64, 200], labels=labels).astype(str))


POLL = banded(YEARS)


def totals(tmp_path, content, **more):
    path = tmp_path / "totals.csv"
    path.write_text(content if isinstance(content, str) else content.to_csv(index=False), encoding="utf-8")
    return {"totals": str(path), **more}


def plan(population, *names, **more):
    return project(calibrate(*({"by": [name]} for name in names)), design={}, population=population, **more)


def sums(analysis, groups):
    return pd.Series(analysis.weighting.columns()["final_weight"]).groupby(np.asarray(groups)).sum().to_dict()


def warnings(analysis):
    return {problem.code: problem.message for problem in analysis.problems if problem.severity == "warning"}


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        (["Under 30", "30 to 44 years", "45 and over"], [-INF, 30, 45, INF]),
        (["29 or younger", "30–44", "over 44"], [-INF, 30, 45, INF]),
        (["Y_LT15", "Y15-64", "Y_GE65"], [-INF, 15, 65, INF]),
        (["18 bis unter 30", "30 bis unter 45", "45 Jahre und mehr"], [18, 30, 45, INF]),
        (["18-30", "30-45", "45-60", "60+"], [18, 30, 45, 60, INF]),
        (["-17", "18-64", "65-"], [-INF, 18, 65, INF]),
        (["zorp 18", "18-64", "65 quib"], [-INF, 18, 65, INF]),
        (["15歳未満", "15～64歳", "65歳以上"], [-INF, 15, 65, INF]),
        (["$0 to $24,999", "$25,000 to $49,999", "$50k+"], [0, 25000, 50000, INF]),
        (["50-65", "over 65"], [50, 66, INF]),
    ],
)
def test_ranges_are_read_among_their_siblings(labels, edges):
    assert [tuple(one) for one in ranges_of(labels).values()] == list(pairwise(edges))


@pytest.mark.parametrize("source", ["totals", "frame"])
@pytest.mark.parametrize("names", [("sex", "age"), ("sex",)])
def test_children_are_left_out_with_their_share(tmp_path, source, names):
    rows = CENSUS if source == "totals" else CENSUS.loc[CENSUS.index.repeat(CENSUS["count"]), ["region", "sex", "age"]]
    found = succeeded(POLL, plan({source: totals(tmp_path, rows)["totals"]}, *names))
    assert sums(found, POLL.sex) == pytest.approx(ADULTS.groupby("sex")["count"].sum().to_dict())
    share = 1 - ADULTS["count"].sum() / CENSUS["count"].sum()
    assert f'"0" to "17", {share:.1%}' in warnings(found)["children-left-out"]


@pytest.mark.parametrize("source", ["totals", "frame"])
def test_an_open_band_begins_at_the_youngest_respondent(tmp_path, source):
    rows = CENSUS if source == "totals" else CENSUS.loc[CENSUS.index.repeat(CENSUS["count"]), ["sex", "age"]]
    bands = [{"kind": "bands", "name": "band", "source": "age", "cuts": [35, 65]}]
    found = succeeded(YEARS, plan({source: totals(tmp_path, rows)["totals"]}, "band", variables=bands))
    assert sums(found, POLL.age) == pytest.approx(banded(ADULTS).groupby("age")["count"].sum().to_dict())


def test_a_register_of_adults_stays_whole_if_the_youngest_happen_not_to_respond(tmp_path):
    sample = YEARS[YEARS.age > 19]
    bands = [{"kind": "bands", "name": "band", "source": "age", "cuts": [35, 65]}]
    found = succeeded(sample, plan(totals(tmp_path, ADULTS), "band", variables=bands))
    assert found.weighting.final.sum() == pytest.approx(ADULTS["count"].sum())


def test_an_open_band_without_ages_asks_where_it_begins(tmp_path):
    sample, asked = banded(YEARS, ["Under 35", *BANDS[1:]]), plan(totals(tmp_path, CENSUS), "age")
    from_18 = refused(sample, asked, "lowest-age", "Under 35").fixes[0]
    assert succeeded(sample, repaired(asked, from_18)).weighting.final.sum() == pytest.approx(ADULTS["count"].sum())


def test_percentages_become_percentages_of_the_adults(tmp_path):
    found = succeeded(POLL, plan(totals(tmp_path, "age,%\n0-17,20\n18-34,20\n35-64,40\n65+,20\n"), "age"))
    assert sums(found, POLL.age) == pytest.approx({"18-34": 100, "35-64": 200, "65+": 100})


def test_small_firms_are_not_children(tmp_path):
    firms = pd.DataFrame({"staff": ["10-49", "50-249", "250+"] * 30})
    population = totals(tmp_path, "staff,firms\n0-9,9000\n10-49,800\n50-249,150\n250+,50\n")
    refused(firms, plan(population, "staff"), "empty-category", "0-9")


@pytest.mark.parametrize(
    ("rows", "code", "named"),
    [
        ("15-24,90\n25-34,110\n35-64,400\n65+,200", "straddles-band", "15-24"),
        ("18-29,150\n30-39,150\n40-64,300\n65+,200", "straddles-band", "30-39"),
        ("18-24,90\n30-34,60\n35-64,400\n65+,200", "band-not-covered", "25-29"),
    ],
)
def test_a_row_is_never_split_and_a_gap_never_skipped(tmp_path, rows, code, named):
    assert not refused(POLL, plan(totals(tmp_path, f"age,count\n{rows}\n"), "age"), code, named).fixes


def test_typed_bands_put_years_into_them_and_the_years_stay_numbers():
    bands = {"by": ["age"], "targets": {"Under 35": 300, "35 to 64": 450, "65 and over": 250}}
    found = succeeded(YEARS, project(calibrate(bands, {"numeric": "age", "targets": {"": 50000}}), design={}))
    assert sums(found, POLL.age) == pytest.approx({"18-34": 300, "35-64": 450, "65+": 250})
    assert found.weighting.final @ YEARS.age == pytest.approx(50000)


def test_a_band_is_never_paired_with_a_row_number():
    analysis = analysed(POLL, project(calibrate({"by": ["age"], "targets": {"18": 30, "35": 40, "65": 30}}), design={}))
    assert analysis.errors and not [fix for problem in analysis.errors for fix in problem.fixes]


def test_a_misspelling_is_not_offered_to_be_left_free_or_dropped():
    typed = {"by": ["region"], "targets": {"North": 30, "South": 40, "Archipelago": 30}}
    fixes = [fix.label for one in analysed(POLL, project(calibrate(typed), design={})).errors for fix in one.fixes]
    assert fixes == ['"Archipelago" is "Isles"']


@pytest.mark.parametrize("source", ["totals", "frame"])
def test_a_filter_narrows_the_population(tmp_path, source):
    rows = ADULTS if source == "totals" else ADULTS.loc[ADULTS.index.repeat(ADULTS["count"]), ["region", "sex"]]
    whole = plan({source: totals(tmp_path, rows)["totals"]}, "sex").model_dump()
    whole["sample"]["filters"] = [{"column": "region", "values": ["Isles"], "exclude": True}]
    found = succeeded(POLL, project(*whole["steps"], sample=whole["sample"], population=whole["population"]))
    assert sums(found, POLL.sex) == pytest.approx(
        ADULTS.query("region != 'Isles'").groupby("sex")["count"].sum().to_dict()
    )
    assert "Isles" in warnings(found)["filtered-left-out"]


def test_a_filter_that_picks_the_sample_out_of_the_frame_leaves_the_frame_whole(tmp_path):
    frame = POLL.assign(drawn=["yes", "no", "no", "no"] * 100)
    sample = {"filters": [{"column": "drawn", "values": ["yes"]}]}
    asked = project(calibrate({"by": ["sex"]}), sample=sample, population={"frame": totals(tmp_path, frame)["totals"]})
    assert succeeded(frame, asked).weighting.final.sum() == pytest.approx(400)


def test_a_region_without_respondents_is_the_analysts_decision(tmp_path):
    sample, asked = POLL[POLL.region != "Isles"], plan(totals(tmp_path, ADULTS), "sex")
    out, kept = refused(sample, asked, "unsampled-category", "Isles").fixes
    sizes = [succeeded(sample, repaired(asked, fix)).weighting.final.sum() for fix in (out, kept)]
    assert sizes == pytest.approx([ADULTS.query("region != 'Isles'")["count"].sum(), ADULTS["count"].sum()])


def test_figures_for_a_part_of_the_population_do_not_serve_the_whole(tmp_path):
    refused(
        POLL, plan(totals(tmp_path, "Women\nregion,n\nNorth,5\nSouth,6\nIsles,7\n"), "region"), "part-of-population"
    )


def test_years_are_never_added_up(tmp_path):
    population = totals(tmp_path, "year,sex,count\n2023,F,5100\n2023,M,4900\n2024,F,5200\n2024,M,4950\n")
    sample, asked = POLL.assign(year=[2023, 2024] * 200), plan(population, "sex")
    within = refused(sample, asked, "figures-by-period", "2023", "2024").fixes[0]
    assert sums(succeeded(sample, repaired(asked, within)), sample.year) == pytest.approx({2023: 10000, 2024: 10150})


def test_parts_without_a_total_are_added_up_only_when_the_analyst_says_so(tmp_path):
    asked = plan(totals(tmp_path, "sex,Urban,Rural\nF,4000,1200\nM,3500,1300\n"), "sex")
    adding, urban, _ = refused(POLL, asked, "which-figures", "Urban", "Rural").fixes
    assert sums(succeeded(POLL, repaired(asked, adding)), POLL.sex) == pytest.approx({"F": 5200, "M": 4800})
    assert sums(succeeded(POLL, repaired(asked, urban)), POLL.sex) == pytest.approx({"F": 4000, "M": 3500})


def test_an_answer_that_the_file_does_not_have_is_refused(tmp_path):
    refused(POLL, plan(totals(tmp_path, "sex,2023\nF,51\nM,49\n", choose=["2024"]), "sex"), "unused-answer", "2024")


def test_a_correction_holds_for_new_figures_and_is_asked_again_when_its_labels_move(tmp_path):
    sample = POLL.assign(car=["Yes", "No"] * 200, pet=["Yes", "No", "No", "No"] * 100)
    sheet = "Vehicle,\nYes,{}\nNo,{}\n,\nAnimal,\nYes,20\nNo,80\n"
    book = analysed(sample, plan(totals(tmp_path, sheet.format(70, 30)), "car")).mapping.book
    said = [correction(book.sheets[0], Area.named(cells), name) for cells, name in (("A2:B3", "car"), ("A6:B7", None))]
    asked = plan(totals(tmp_path, sheet.format(60, 40), corrections=[one.model_dump() for one in said]), "car")
    assert sums(succeeded(sample, asked), sample.car) == pytest.approx({"Yes": 240, "No": 160})
    totals(tmp_path, "Targets,\n,\n,\n" + sheet.format(60, 40))
    assert refused(sample, asked, "stale-correction", "A2:B3").fixes[0].label == "Move it to A5:B6"


def test_the_report_names_the_cells_of_each_target(tmp_path):
    population = totals(tmp_path, "age,F,M,Total\n18-24,5,6,11\n25-34,7,8,15\n35-64,900,900,1800\n65+,400,300,700\n")
    analysis = succeeded(POLL, plan(population, "age"))
    write_report(analysis, review(analysis), tmp_path / "report.html", Progress())
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    expected = ("B2:C3", "B5:C5", "8 figures were used as targets", "4 figures were used only to check sums")
    assert all(text in report for text in expected)


INCOMES = pd.DataFrame({"income": np.linspace(5000, 90000, 86)})


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        (("Under $25k", "$25-50k", "$50k+"), (24999, 49999)),
        (("Up to 25000", "Over 25000 up to 50000", "Over 50000"), (25000, 50000)),
        (('"(0,25000]"', '"(25000,50000]"', '"(50000,Inf]"'), (25000, 50000)),
        (('"[0, 25000)"', '"[25000, 50000)"', '"[50000, inf)"'), (24999, 49999)),
    ],
)
def test_an_edge_falls_on_the_side_that_its_words_say(tmp_path, labels, edges):
    rows = "\n".join(f"{label},{count}" for label, count in zip(labels, (2900, 3400, 3700), strict=True))
    found = succeeded(INCOMES, plan(totals(tmp_path, f"income,n\n{rows}\nMedian income,41200\n"), "income"))
    assert list(sums(found, np.searchsorted(edges, INCOMES.income)).values()) == pytest.approx([2900, 3400, 3700])


@pytest.mark.parametrize(
    ("last", "code"),
    [("65-74,200\n75+,x", "invalid-target"), ("65-74,200", "band-not-covered"), ("65+,300\n999,70", "empty-category")],
)
def test_the_top_band_is_neither_short_nor_padded(tmp_path, last, code):
    refused(POLL, plan(totals(tmp_path, f"age,n\n18-34,310\n35-64,520\n{last}\n"), "age"), code)


@pytest.mark.parametrize(
    ("sheet", "code"),
    [
        ("region,n\nNorth,2100\nSouth,4300\nIsles,700\n,\nAbroad,900", "empty-category"),
        ("region,Total,Nat rep\nNorth,130,20%\nSouth,140,50%\nIsles,130,30%", "which-figures"),
        ("region,Households,Persons\nNorth,900,2100\nSouth,2000,4300\nIsles,400,700", "which-figures"),
        ("region,Unemployment (%)\nNorth,5.2\nSouth,7.9\nIsles,4.1", "percentages"),
    ],
)
def test_figures_that_are_not_plainly_the_targets_are_refused(tmp_path, sheet, code):
    refused(POLL, plan(totals(tmp_path, sheet + "\n"), "region"), code)


def test_codes_under_another_variables_name_are_not_taken(tmp_path):
    sample = POLL.assign(area=[1, 2, 3, 3] * 100)
    population = totals(tmp_path, "variable,category,total\neduc,1,2000\neduc,2,3000\neduc,3,5000\n")
    refused(sample, plan(population, "area"), "which-variable", "educ")


@pytest.mark.parametrize("sheet", ["year,n\n{}", "variable,category,total\nyear,{}"])
def test_figures_that_look_like_years_are_figures(tmp_path, sheet):
    rows = "2021,2000\n{0}2022,3000\n{0}2023,5000\n".format("year," if "variable" in sheet else "")
    sample = POLL.assign(year=[2021, 2022, 2023, 2023] * 100)
    found = succeeded(sample, plan(totals(tmp_path, sheet.format(rows)), "year"))
    assert sums(found, sample.year) == pytest.approx({2021: 2000, 2022: 3000, 2023: 5000})


def test_a_table_that_matches_no_variable_and_a_sum_by_chance_are_warned_of(tmp_path):
    sheet = "region,n\nAbroad,5000\nNorth,2000\nSouth,2000\nIsles,1000\n,\nTenure,%\nOwned,64\nRented,36\n"
    found = warnings(succeeded(POLL, plan(totals(tmp_path, sheet), "region")))
    assert "Abroad" in found["taken-as-sum"] and "Tenure" in found["unmatched-table"]


def test_a_total_is_known_for_one_although_each_cell_was_rounded_on_its_own(tmp_path):
    cells = ADULTS.pivot_table("count", ["sex", "age"], "region") * 7
    rounded = (cells.assign(Realm=cells.sum(axis=1)) / 10).round() * 10
    sample = POLL.drop(columns="region")
    found = succeeded(sample, plan(totals(tmp_path, rounded.astype(int).reset_index()), "sex"))
    assert sums(found, sample.sex) == pytest.approx(rounded.Realm.groupby("sex").sum().to_dict())
