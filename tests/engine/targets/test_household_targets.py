"""Targets that count households, and known means, against columns made by hand."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from simulated import assert_derivative_is_exact, calibrate, project, refused, succeeded, weights
from steelyard.export.template import write_template
from steelyard.progress import Progress
from steelyard.project.steps import Term


def simulated_people(seed=0, count=160):
    rng = np.random.default_rng(seed)
    homes = pd.DataFrame(
        {
            "hid": np.arange(count),
            "psu": np.arange(count) // 8,
            "number": np.arange(count) % 8,
            "region": rng.choice(["East", "North", "West"], count),
            "tenure": rng.choice(["own", "rent"], count),
            "income": rng.integers(10, 90, count),
            "members": rng.integers(1, 5, count),
            "d": rng.uniform(20, 40, count),
        }
    )
    homes["true"] = homes.d * rng.uniform(0.9, 1.4, count)
    frame = homes.loc[homes.index.repeat(homes.members)].sample(frac=1, random_state=seed).reset_index(drop=True)
    size = len(frame)
    return frame.assign(
        sex=rng.choice(["F", "M"], size), age=rng.integers(0, 90, size), answered=(rng.random(size) < 0.8) * 1
    )


FRAME = simulated_people()
HOMES = FRAME.drop_duplicates("hid")


def counts(frame, name):
    return frame.groupby(name).true.sum().to_dict()


def mean(frame, name, weights="true"):
    return float(np.average(frame[name], weights=frame[weights]))


SEX = {"by": ["sex"], "targets": counts(FRAME, "sex")}
REGION = {"by": ["region"], "targets": counts(FRAME, "region")}
HOMES_BY_REGION = {"by": ["region"], "per": "hid", "targets": counts(HOMES, "region")}
TENURE = {"by": ["tenure"], "per": "hid", "targets": counts(HOMES, "tenure")}
INCOME = {"numeric": "income", "per": "hid", "targets": {"": float(HOMES.true @ HOMES.income)}}
TENURE_SHARES = {"by": ["tenure"], "per": "hid", "unit": "percent", "targets": {"own": 55, "rent": 45}}
SEX_SHARES = {"by": ["sex"], "unit": "percent", "targets": {"F": 52, "M": 48}}
AGE = {"numeric": "age", "unit": "mean", "targets": {"": 43.0}}
RESPONDENTS = {"column": "answered", "values": ["1"]}


def homes_under(final):
    """A row for each household that has a weight, which is the mean of its weighted members'."""
    rows = FRAME.assign(w=final)[final != 0]
    return rows.assign(w=rows.groupby("hid").w.transform("mean")).drop_duplicates("hid")


@pytest.mark.parametrize("distance", ["members", "once"])
def test_one_weight_meets_persons_and_households_as_a_regression_on_households_does(distance):
    persons = pd.crosstab(FRAME.hid, FRAME.sex).loc[HOMES.hid]
    x = np.column_stack([persons, pd.get_dummies(HOMES.tenure), HOMES.income]).astype(float)
    d, q = HOMES.d.to_numpy(), 1 / HOMES.members.to_numpy() if distance == "members" else 1
    expected = d * (1 + q * (x @ np.linalg.solve(x.T @ (x * (d * q)[:, None]), x.T @ (HOMES.true - d))))
    step = calibrate(SEX, TENURE, INCOME, distance="linear", same_weight_within="hid", household_distance=distance)
    np.testing.assert_allclose(weights(FRAME, step)[HOMES.index], expected, rtol=1e-8)


def test_numbers_that_start_again_in_each_cluster_are_other_households():
    expected = weights(FRAME, calibrate(SEX, TENURE, same_weight_within="hid"))
    for per, clusters in (("number", ["psu"]), (["psu", "number"], [])):
        step = calibrate(SEX, TENURE | {"per": per}, same_weight_within=per)
        np.testing.assert_allclose(weights(FRAME, step, design={"weight": "d", "clusters": clusters}), expected)


def test_a_partly_responding_household_counts_once_at_either_level():
    step = calibrate(SEX, HOMES_BY_REGION, INCOME | {"level": "sample", "targets": {}}, respondents=RESPONDENTS)
    analysis = succeeded(FRAME, project(step))
    homes = homes_under(analysis.weighting.final)
    assert homes.groupby("region").w.sum().to_dict() == pytest.approx(HOMES_BY_REGION["targets"])
    assert homes.w @ homes.income == pytest.approx(HOMES.d @ HOMES.income)
    assert analysis.margins[1].rows.tolist() == homes.groupby("region").size().tolist()
    assert "households by region" in analysis.weighting.steps[0].description


def test_members_with_a_target_of_zero_leave_their_household_to_the_others():
    women = {"by": ["sex"], "unit": "count", "targets": {"F": SEX["targets"]["F"], "M": 0}}
    targets = counts(FRAME[FRAME.sex == "F"].drop_duplicates("hid"), "tenure")
    homes = homes_under(weights(FRAME, calibrate(women, TENURE | {"targets": targets})))
    assert homes.groupby("tenure").w.sum().to_dict() == pytest.approx(targets)


def test_percentages_of_households_are_of_their_number_and_not_of_the_population_size():
    step = calibrate(SEX_SHARES, TENURE_SHARES, {"per": "hid", "targets": {"": 5000}})
    final = weights(FRAME, step, population={"size": 13000})
    assert final.sum() == pytest.approx(13000)
    assert homes_under(final).groupby("tenure").w.sum().tolist() == pytest.approx([2750, 2250])


def test_percentages_of_an_unknown_number_fix_no_number():
    owners = ((FRAME.tenure == "own") - 0.55) / FRAME.members
    expected = weights(FRAME.assign(x=owners), calibrate(SEX, {"numeric": "x", "targets": {"": 0}}))
    np.testing.assert_allclose(weights(FRAME, calibrate(SEX, TENURE_SHARES)), expected, rtol=1e-7)
    expected = weights(
        FRAME.assign(x=(FRAME.sex == "F") - 0.52), calibrate(TENURE, {"numeric": "x", "targets": {"": 0}})
    )
    np.testing.assert_allclose(weights(FRAME, calibrate(SEX_SHARES, TENURE)), expected, rtol=1e-7)


def test_percentages_that_contradict_each_other_are_not_met_by_having_no_households():
    cells = {f"{region}*{tenure}": 100 / 6 for region in ("East", "North", "West") for tenure in ("own", "rent")}
    crossed = TENURE_SHARES | {"by": ["region", "tenure"], "targets": cells}
    refused(FRAME, project(calibrate(SEX, TENURE_SHARES, crossed, distance="linear")), "conflict")


def test_household_margins_are_compared_with_each_other():
    fewer = TENURE | {"targets": {label: 0.9 * value for label, value in TENURE["targets"].items()}}
    refused(FRAME, project(calibrate(SEX, HOMES_BY_REGION, fewer)), "margins-disagree", "households by region")
    rounded = TENURE | {"targets": {label: round(value) for label, value in TENURE["targets"].items()}}
    succeeded(FRAME, project(calibrate(REGION, HOMES_BY_REGION, rounded)))


@pytest.mark.parametrize(
    ("step", "code", "words"),
    [
        (calibrate(SEX | {"per": "hid"}), "varies-in-household", "sex must be the same"),
        (calibrate(AGE | {"per": "hid"}), "varies-in-household", "age must be the same"),
        (calibrate(SEX, household_distance="once"), "unused-setting", "one weight"),
        (calibrate(SEX, instruments=[{"by": ["tenure"], "per": "hid"}]), "unused-setting", "count households"),
        (calibrate(SEX | {"unit": "mean"}), "unused-setting", "no mean"),
        (calibrate(SEX, AGE | {"targets": {"": 120}}), "conflict", "mean of age"),
        (
            calibrate(AGE | {"by": ["sex"], "targets": {"F": 44, "M": 42}, "merge": [["F", "M"]]}),
            "means-not-added",
            "age",
        ),
    ],
)
def test_what_cannot_be_applied_is_refused(step, code, words):
    refused(FRAME, project(step), code, words)


def test_means_are_met_and_shown_by_category_and_over_households():
    ages = AGE | {"by": ["sex"], "targets": {"F": 45.0, "M": 42.0}}
    incomes = {"numeric": "income", "per": "hid", "unit": "mean", "targets": {"": 51.0}}
    analysis = succeeded(FRAME, project(calibrate(REGION, ages, incomes)))
    final, groups = analysis.weighting.final, [FRAME.sex == "F", FRAME.sex == "M"]
    assert [mean(FRAME.assign(w=final)[rows], "age", "w") for rows in groups] == pytest.approx([45, 42])
    assert mean(homes_under(final), "income", "w") == pytest.approx(51)
    assert analysis.margins[1].start.tolist() == pytest.approx([mean(FRAME[rows], "age", "d") for rows in groups])
    assert analysis.margins[1].final.tolist() == pytest.approx([45, 42])


def test_trimming_keeps_household_targets_means_and_the_distance():
    step = calibrate(SEX, TENURE, AGE, same_weight_within="hid", household_distance="once")
    before, final = weights(FRAME, step), weights(FRAME, step, {"kind": "trim", "unit": "weight", "cap": 42})
    homes = homes_under(final)
    assert before.max() > final.max() == pytest.approx(42)
    assert homes.groupby("tenure").w.sum().to_dict() == pytest.approx(TENURE["targets"])
    assert mean(FRAME.assign(w=final), "age", "w") == pytest.approx(43)
    sums = FRAME.assign(older=FRAME.age - 43, women=FRAME.sex == "F", men=FRAME.sex == "M").groupby("hid")
    x = sums[["older", "women", "men"]].sum().join(pd.get_dummies(HOMES.set_index("hid").tenure)).astype(float)
    free = homes[homes.w < 42 - 1e-6]
    logs, x = np.log(final / before)[free.index], x.loc[free.hid].to_numpy()
    np.testing.assert_allclose(x @ np.linalg.lstsq(x, logs)[0], logs, atol=1e-8)


OF_SAMPLE = {"by": ["tenure"], "per": "hid", "level": "sample"}
TENFOLD = SEX | {"targets": {label: 10 * value for label, value in SEX["targets"].items()}}


@pytest.mark.parametrize(
    ("step", "size"),
    [
        (calibrate(SEX, TENURE, AGE), None),
        (calibrate(TENURE_SHARES), None),
        (calibrate(SEX_SHARES, TENURE_SHARES, AGE), None),
        (calibrate(SEX_SHARES, TENURE_SHARES, AGE, within=["region"]), 13000),
        (calibrate(SEX_SHARES, OF_SAMPLE, within=["region"], respondents=RESPONDENTS), 13000),
        (calibrate(SEX, HOMES_BY_REGION, OF_SAMPLE, respondents=RESPONDENTS), None),
        (calibrate(TENFOLD, OF_SAMPLE, respondents=RESPONDENTS), None),
    ],
)
def test_linearisation_and_replicates_agree(step, size):
    assert_derivative_is_exact(succeeded(FRAME, project(step, population={"size": size})).weighting)


def workbook(tmp_path, **sheets):
    with xlsxwriter.Workbook(tmp_path / "totals.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return {"totals": str(tmp_path / "totals.xlsx")}


def table(term, corner=None, heading="Count"):
    return [[corner or term["by"][0], heading], *term["targets"].items(), []]


def untyped(*terms):
    return [term | {"targets": {}} for term in terms]


BOTH = [[name, REGION["targets"][name], HOMES_BY_REGION["targets"][name]] for name in REGION["targets"]]
PERSONS, HOUSEHOLDS = [*table(SEX), *table(REGION)], [*table(HOMES_BY_REGION), *table(TENURE)]
ALL = (SEX, REGION, HOMES_BY_REGION, TENURE)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Persons": PERSONS, "Households": HOUSEHOLDS},
        {"Population": PERSONS, "Household totals": HOUSEHOLDS},
        {"Totals": [["Persons"], *PERSONS, ["Households"], *HOUSEHOLDS]},
        {"Totals": [["Households"], *HOUSEHOLDS, ["Persons in private households"], *PERSONS]},
        {"Totals": [*table(SEX), ["region", "Persons", "Households"], *BOTH, [], *table(TENURE)]},
        {"Totals": [*PERSONS, *table(HOMES_BY_REGION, "Households by region"), *table(TENURE, None, "Households")]},
    ],
)
def test_a_workbook_gives_persons_and_households_their_own_tables(tmp_path, sheets):
    population, design = workbook(tmp_path, **sheets), {"weight": "d", "household": "hid"}
    analysis = succeeded(FRAME, project(calibrate(*untyped(*ALL)), population=population, design=design))
    np.testing.assert_allclose(analysis.weighting.final, weights(FRAME, calibrate(*ALL)))
    offered = analysis.population.offered(analysis.survey.table)
    assert {term.name for term in offered} == {Term(**term).name for term in ALL}


def test_the_number_of_households_is_read_from_its_row(tmp_path):
    population = workbook(tmp_path, Totals=[*table(SEX), ["Number of households", 5400]])
    final = weights(FRAME, calibrate(*untyped(SEX), {"per": "hid"}), population=population)
    assert homes_under(final).w.sum() == pytest.approx(5400)


def test_one_table_never_serves_persons_and_households(tmp_path):
    step = calibrate(*untyped(REGION, HOMES_BY_REGION))
    refused(FRAME, project(step, population=workbook(tmp_path, Totals=table(REGION))), "persons-or-households")
    refused(FRAME, project(step, population=workbook(tmp_path, Totals=PERSONS)), "other-unit", "only for persons")


@pytest.mark.parametrize(
    ("rows", "by"),
    [
        ([["Mean age", 43]], []),
        ([["", "Mean"], ["age", 43], ["income", 50]], []),
        ([["sex", "Average age"], ["F", 45], ["M", 42], ["Total", 43.5]], ["sex"]),
    ],
)
def test_means_are_read_from_a_workbook(tmp_path, rows, by):
    typed = AGE | ({"by": by, "targets": {"F": 45, "M": 42}} if by else {})
    population = workbook(tmp_path, Totals=[*table(SEX), *rows])
    analysis = succeeded(FRAME, project(calibrate(*untyped(SEX, typed)), population=population))
    np.testing.assert_allclose(analysis.weighting.final, weights(FRAME, calibrate(SEX, typed)))
    assert "wrong-total-row" not in [problem.code for problem in analysis.problems]


def frame_file(tmp_path, frame):
    frame.to_csv(tmp_path / "frame.csv", index=False)
    return {"frame": str(tmp_path / "frame.csv"), "frame_weight": "true"}


def test_a_frame_of_persons_gives_households_and_means(tmp_path):
    ages = AGE | {"by": ["sex"], "targets": {sex: mean(rows, "age") for sex, rows in FRAME.groupby("sex")}}
    incomes = {"numeric": "income", "per": "number", "unit": "mean", "targets": {"": mean(HOMES, "income")}}
    terms, design = (SEX, TENURE | {"per": "number"}, ages, incomes), {"weight": "d", "clusters": ["psu"]}
    found = weights(FRAME, calibrate(*untyped(*terms)), design=design, population=frame_file(tmp_path, FRAME))
    np.testing.assert_allclose(found, weights(FRAME, calibrate(*terms), design=design), rtol=1e-7)


def test_a_frame_whose_households_cannot_be_told_apart_is_refused(tmp_path):
    step, design = calibrate({"per": "number", "by": ["tenure"]}), {"weight": "d", "clusters": ["psu"]}
    population = frame_file(tmp_path, FRAME.drop(columns="psu"))
    refused(FRAME, project(step, design=design, population=population), "household-not-in-frame", "psu")
    population = frame_file(tmp_path, FRAME.assign(tenure=np.where(FRAME.sex == "F", "own", "rent")))
    refused(FRAME, project(step, design=design, population=population), "varies-in-household", "frame.csv")


def test_the_template_is_read_back_with_its_households_and_means(tmp_path):
    terms, path = (*ALL, {"per": "hid", "targets": {"": HOMES.true.sum()}}, INCOME, AGE), tmp_path / "totals.csv"
    analysis = succeeded(FRAME, project(calibrate(*terms)))
    write_template(analysis, path, Progress())
    filled = pd.read_csv(path).assign(total=np.concatenate([margin.given for margin in analysis.margins]))
    filled.to_csv(path, index=False)
    found = weights(FRAME, calibrate(*untyped(*terms)), population={"totals": str(path)})
    np.testing.assert_allclose(found, analysis.weighting.final, rtol=1e-7)


def test_a_reference_survey_gives_its_own_households(tmp_path):
    other = simulated_people(1)
    other.to_csv(tmp_path / "other.csv", index=False)
    samples = [{"name": "other", "path": str(tmp_path / "other.csv"), "design": {"weight": "d"}}]
    step = calibrate({"by": ["sex"], "level": "sample"}, OF_SAMPLE, reference="other")
    weighting = succeeded(FRAME, project(step, other_samples=samples)).weighting
    expected = other.drop_duplicates("hid").groupby("tenure").d.sum().to_dict()
    assert homes_under(weighting.final[: len(FRAME)]).groupby("tenure").w.sum().to_dict() == pytest.approx(expected)
    assert_derivative_is_exact(weighting)


def test_a_frame_keeps_households_apart_within_the_second_stage_and_whole_across_strata(tmp_path):
    frame, term = FRAME.assign(district=FRAME.psu // 4), TENURE | {"per": "number"}
    expected, population = weights(FRAME, calibrate(TENURE)), frame_file(tmp_path, frame)
    design = {"weight": "d", "clusters": ["district", "psu"]}
    np.testing.assert_allclose(
        weights(frame, calibrate(*untyped(term)), design=design, population=population), expected
    )
    design = {"weight": "d", "strata": ["sex"]}
    found = weights(frame, calibrate(*untyped(TENURE)), design=design, population=population)
    np.testing.assert_allclose(found, expected)


def test_a_frame_read_in_batches_has_whole_households_of_their_full_size(tmp_path, monkeypatch):
    monkeypatch.setattr("steelyard.tables.formats.parquet._BATCH_VALUES", 1)
    frame = simulated_people(2, 1200)
    frame.drop(columns="hid").to_parquet(tmp_path / "frame.parquet")
    population = {"frame": str(tmp_path / "frame.parquet"), "frame_weight": "true"}
    settings = {"design": {"weight": "d", "clusters": ["psu"]}, "population": population}
    homes = frame.drop_duplicates("hid")
    for name, expected in (("size", counts(homes, "members")), ("tenure", counts(homes, "tenure"))):
        size = {"kind": "size", "name": "size", "per": "number"}
        plan = project(calibrate({"by": [name], "per": "number"}), variables=[size], **settings)
        assert succeeded(FRAME, plan).margins[0].goal.tolist() == pytest.approx(list(expected.values()))
