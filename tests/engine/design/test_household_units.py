import json

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, project, refused, succeeded, term
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.design.households import find_households
from steelyard.export.outputs import output_names, write_outputs
from steelyard.export.privacy import lists_rows
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.edits import edited, validated
from steelyard.simulation.running import prepare
from steelyard.tables.workspace import Workspace


def households(count=120):
    """Simulated: ten households to a cluster, numbered within it as hh and throughout as hid."""
    rng, hid = np.random.default_rng(3), np.arange(count)
    homes = pd.DataFrame({"hid": hid, "psu": hid // 10, "hh": hid % 10, "stratum": hid // 40, "in_stratum": hid % 40})
    homes = homes.assign(n=rng.integers(1, 6, count), d=rng.uniform(20, 60, count), rent=rng.lognormal(6, 0.4, count))
    homes = homes.assign(tenure=rng.choice(["own", "rent"], count), area=rng.choice(["a", "b"], count))
    homes["status"] = rng.choice(["yes", "no"], count, p=[0.8, 0.2])
    rows = homes.loc[homes.index.repeat(homes.n)].reset_index(drop=True)
    rows = rows.assign(person=rows.groupby("hid").cumcount(), sex=rng.choice(["F", "M"], len(rows)))
    return homes, rows.assign(true=rows.d * np.where(rows.sex == "F", 1.2, 0.9), row=rows.index)


HOMES, PEOPLE = households()
CLUSTERED = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
SIZE = {"kind": "size", "name": "size", "per": "hh", "top": 4}


def codes_of(analysis):
    return {problem.code for problem in analysis.problems}


@pytest.mark.parametrize(
    ("design", "identifier", "remark"),
    [
        (CLUSTERED, "hid", None),
        (CLUSTERED, "hh", "households-numbered-within"),
        ({"clusters": ["stratum", "psu", "hh"]}, "hh", "households-numbered-within"),
        ({"clusters": ["stratum", "psu"]}, "hh", "households-numbered-within"),
        ({"strata": ["stratum"]}, "in_stratum", "households-numbered-within"),
        ({}, ["psu", "hh"], None),
        ({"strata": ["sex"]}, "hid", None),
        ({"strata": ["sex"], "weight": "true"}, "hid", "households-reach-across"),
        ({"clusters": ["row"]}, "hid", None),
    ],
)
def test_households_are_neither_merged_nor_split(design, identifier, remark):
    analysis = succeeded(PEOPLE, project(design=design, estimates=[{"variable": "rent", "per": identifier}]))
    found = find_households(analysis.survey, identifier)
    assert found.count == len(HOMES) == len(set(zip(found.codes, PEOPLE.hid, strict=True)))
    assert {code for code in codes_of(analysis) if code.startswith("households-")} == {remark} - {None}


def test_numbers_that_could_be_read_either_way_are_refused():
    gappy = PEOPLE[PEOPLE.status == "yes"]
    plan = project(design={"weight": "d", "strata": ["stratum"]}, estimates=[{"variable": "rent", "per": "in_stratum"}])
    refused(gappy, plan, "unclear-household", "stratum and in_stratum")


def test_a_number_in_another_sample_is_another_household():
    other = {"name": "b", "filters": [{"column": "stratum", "values": ["1"]}]}
    plan = project(other_samples=[other], variables=[{"kind": "size", "name": "size", "per": "in_stratum"}])
    frame = PEOPLE[PEOPLE.stratum < 2]
    survey = succeeded(frame, plan).survey
    assert find_households(survey, "in_stratum").count == 80
    np.testing.assert_array_equal(survey.table["size"].numbers, frame.n)


@pytest.mark.parametrize("variance", [{}, {"method": "jackknife"}])
@pytest.mark.parametrize(
    "settings",
    [
        {"statistic": "mean", "variable": "rent", "decompose": ["tenure"]},
        {"statistic": "total", "variable": "rent"},
        {"statistic": "proportion", "variable": "tenure"},
        {"statistic": "ratio", "variable": "rent", "denominator": "n"},
        {"statistic": "quantile", "variable": "rent"},
        {"statistic": "gini", "variable": "rent"},
    ],
)
def test_an_estimate_per_household_is_that_of_a_file_of_households(settings, variance):
    spec = {**settings, "by": ["area"], "versus": "a"}
    ours = succeeded(PEOPLE, project(design=CLUSTERED, variance=variance, estimates=[{**spec, "per": "hh"}]))
    theirs = succeeded(HOMES, project(design=CLUSTERED, variance=variance, estimates=[spec]))
    assert "per household" in ours.estimates[0].spec.title
    for a, b in zip(*((one.estimates[0], *one.estimates[0].beside) for one in (ours, theirs)), strict=True):
        for name in ("estimate", "se", "ci_low", "deff", "n"):
            np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=1e-8, err_msg=name)


def test_unequal_weights_give_a_household_their_mean():
    plan = project(calibrate(term(PEOPLE, "sex")), estimates=[{"statistic": "total", "variable": "rent", "per": "hid"}])
    analysis = succeeded(PEOPLE, plan)
    assert analysis.estimates[0].estimate[0] == pytest.approx(PEOPLE.groupby("hid")["true"].mean() @ HOMES.rent)
    assert "household-mean-weight" in codes_of(analysis)


def test_a_variable_of_persons_is_refused():
    plan = project(estimates=[{"variable": "rent", "by": ["sex"], "per": "hid"}])
    refused(PEOPLE, plan, "varies-in-household", "sex")


def test_households_are_the_clusters_where_there_are_none():
    estimates = [{"variable": "rent"}]
    ours = succeeded(PEOPLE, project(design={"weight": "d", "household": ["psu", "hh"]}, estimates=estimates))
    theirs = succeeded(PEOPLE, project(design={"weight": "d", "clusters": ["hid"]}, estimates=estimates))
    assert ours.estimates[0].se == pytest.approx(theirs.estimates[0].se)
    assert "The 120 households were treated as the clusters" in review(ours).methods
    assert not succeeded(PEOPLE, project(design={**CLUSTERED, "household": "hh"})).survey.household_clusters


def test_size_is_derived_in_the_sample_and_the_frame(tmp_path):
    PEOPLE.to_csv(tmp_path / "frame.csv", index=False)
    step = calibrate({"by": ["size"], "per": "hh"}, same_weight_within="hh")
    plan = project(step, design=CLUSTERED, variables=[SIZE], population={"frame": str(tmp_path / "frame.csv")})
    sample = PEOPLE[PEOPLE.psu % 4 < 2]
    weighting = succeeded(sample, plan).weighting
    assert weighting.survey.table["size"].categories.labels == ("1", "2", "3", "4+")
    counts = (weighting.final / sample.n).groupby(sample.n.clip(upper=4)).sum()
    np.testing.assert_allclose(counts, HOMES.n.clip(upper=4).value_counts().sort_index(), rtol=1e-6)


def test_lists_of_columns_identify_join_and_are_exported(tmp_path):
    PEOPLE.drop(columns="rent").to_csv(tmp_path / "people.csv", index=False)
    homes = HOMES.assign(a=HOMES.psu.map("{:03}".format), b=HOMES.hh)[["a", "b", "rent"]]
    homes[::-1].to_csv(tmp_path / "homes.csv", index=False)
    link = {"path": str(tmp_path / "homes.csv"), "key": ["psu", "hh"], "other_key": ["a", "b"]}
    sample = {"path": str(tmp_path / "people.csv"), "id": ["psu", "hh", "person"], "joins": [link]}
    step = {
        "kind": "nonresponse",
        "respondents": {"column": "status", "values": ["yes"], "unit": "hh"},
        "by": ["stratum"],
    }
    plan = validated(
        {
            "sample": {**sample, "design": {**CLUSTERED, "household": "hh"}},
            "steps": [step],
            "variance": {"method": "jackknife"},
            "estimates": [{"variable": "rent", "by": ["psu"]}, {"variable": "rent", "by": ["psu", "hh"]}],
            "output": {"households": True, "replicates": True},
        }
    )
    analysis = analyse(plan)
    assert not analysis.errors
    np.testing.assert_allclose(analysis.survey.table["rent"].numbers, PEOPLE.rent)
    assert [lists_rows(spec, plan) for spec in plan.estimates] == [False, True]
    out, reviewed = tmp_path / "out", review(analysis)
    out.mkdir()
    write_outputs(analysis, reviewed, out, Progress())
    assert {path.name for path in out.iterdir()} == set(output_names(plan))
    rows, found = pd.read_csv(out / "replicate_weights.csv"), pd.read_csv(out / "household_weights.csv")
    assert list(pd.read_csv(out / "weights.csv").columns[:3]) == ["psu", "hh", "person"]
    assert list(found.columns[:5]) == ["stratum", "psu", "hh", "members", "final_weight"]
    figures = list(found.columns[4:])
    assert len(figures) == 13
    np.testing.assert_allclose(found[figures], rows.groupby(["psu", "hh"])[figures].first())
    grid = next(section for section in reviewed.diagnostics if section.title == "Households").exhibits[0]
    expected = [120, (HOMES.status == "yes").sum(), found.final_weight.sum()]
    assert [field.values[0] for field in grid.fields[1:4]] == pytest.approx(expected)
    record = json.loads((out / "diagnostics.json").read_text("utf-8"))["households"]
    assert [record[key] for key in ("sampled", "responding", "total")] == pytest.approx(expected)
    assert "Weights of households and of their members" in (out / "report.html").read_text("utf-8")
    assert [one.code for one in analyse(edited(plan, [(("sample", "id"), ("psu", "hh"))])).errors] == ["duplicate-id"]


def test_a_simulation_counts_the_households_of_the_frame(tmp_path):
    homes, rows = households(1000)
    rows.to_csv(tmp_path / "frame.csv", index=False)
    mean = {"numeric": "person", "unit": "mean", "targets": {"": 9}}
    step = calibrate({"by": ["size"], "per": "hh"}, {"by": ["sex"]}, mean, same_weight_within="hh", distance="linear")
    plan = project(
        step,
        design={"clusters": ["psu"]},
        variables=[SIZE],
        population={"frame": str(tmp_path / "frame.csv")},
        estimates=[{"variable": "rent", "per": "hh"}, {"statistic": "proportion", "variable": "size", "per": "hh"}],
        simulation={"runs": 20, "sampling": {"unit": "hh", "size": 200}, "response": {"kind": "uniform", "unit": "hh"}},
    )
    result = prepare(plan, Workspace(), Progress())
    truth = [figure.truth for _, figure in result.experiment.figures]
    shares = homes.n.clip(upper=4).value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(truth, [homes.rent.mean(), *shares])
    runs = result.experiment.perform(range(20), Workspace(), Progress())
    assert not runs.failures
    np.testing.assert_allclose(runs.values[:, 0, 1:, 0], np.tile(shares, (20, 1)), rtol=1e-6)
    assert runs.values[:, 0, 0, 0].mean() == pytest.approx(truth[0], rel=0.03)
    with pytest.raises(Refusal, match="whole households"):
        prepare(edited(plan, [(("simulation", "sampling", "unit"), None)]), Workspace(), Progress())


def test_a_number_in_another_wave_is_another_household():
    waves = pd.concat([PEOPLE.assign(wave=1), PEOPLE.assign(wave=2)], ignore_index=True)
    plan = project({"kind": "panel", "wave": "wave", "unit": "row"}, variables=[{**SIZE, "per": "hid", "top": None}])
    survey = succeeded(waves, plan).weighting.survey
    assert find_households(survey, "hid").count == 2 * len(HOMES)
    np.testing.assert_array_equal(survey.table["size"].numbers, waves.n)
