"""A simulated register sample of households, whose weighting variables are known for nonrespondents too."""

import numpy as np
import pandas as pd
import pytest

import steelyard
from simulated import calibrate, project, succeeded, term
from steelyard.advisor.proposed_response import find_outcome
from steelyard.analysis.review import review
from steelyard.diagnostics.candidates import as_terms
from steelyard.diagnostics.response import response_sections
from steelyard.exhibits import Grid
from steelyard.export.parts.methods import methods
from steelyard.export.parts.names import with_crossings
from steelyard.export.weights import write_weights
from steelyard.progress import Progress
from steelyard.project.edits import repaired

WORDS = {11: "Interview", 21: "Refusal", 22: "No contact", 31: "Unknown eligibility", 41: "Ineligible"}
DESIGN = {"weight": "d", "household": "hid"}
ONCE = {"column": "outcome", "values": ["Interview"], "unit": "hid", "count": "units"}


@pytest.fixture
def rows():
    random = np.random.default_rng(2)
    homes = pd.DataFrame({"hid": [f"{k:04}" for k in range(200)], "region": random.choice(["a", "b"], 200), "d": 10.0})
    homes["outcome"] = random.choice(list(WORDS.values()), 200, p=[0.6, 0.1, 0.1, 0.1, 0.1])
    rows = homes.loc[homes.index.repeat(random.integers(1, 5, 200))].reset_index(drop=True)
    rows["pno"] = rows.groupby("hid").cumcount() + 1
    return rows.assign(age=random.integers(0, 90, len(rows)), sex=random.choice(["F", "M"], len(rows)), true=11.0)


def found_in(rows):
    return find_outcome(succeeded(rows, project()).survey, ["region", "sex"], ["hid", "d"])


def with_answers(rows, answered, count=2):
    return rows.assign(**{f"q{k}": rows.age.where(answered) for k in range(count)})


@pytest.mark.parametrize("name", ["outcome", "v17"])
def test_outcomes_are_read_from_their_words(rows, name):
    found = found_in(rows.rename(columns={"outcome": name}))
    codes = found.outcome.codes
    assert found.is_evident and (codes.column, codes.respondent) == (name, ("Interview",))
    assert codes.nonrespondent == ("No contact", "Refusal")
    assert (codes.ineligible, codes.unknown) == (("Ineligible",), ("Unknown eligibility",))


def test_numeric_codes_are_read_from_the_blanks_that_go_with_them(rows):
    coded = rows.assign(outcome=rows.outcome.map({word: code for code, word in WORDS.items()}))
    found = found_in(with_answers(coded, coded.outcome == 11))
    codes = found.outcome.codes
    assert found.is_evident
    assert (codes.respondent, codes.unknown, codes.ineligible) == (("11",), ("31",), ("41",))
    assert not found_in(coded).is_evident


def test_blanks_alone_raise_the_question(rows):
    plain = rows.assign(v17=np.where(rows.outcome == "Interview", "A", "B")).drop(columns="outcome")
    found = found_in(with_answers(plain, plain.v17 == "A", 5))
    assert (found.outcome.codes.respondent, found.is_evident) == (("A",), False)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("status", ["married", "single", "Refused"]),
        ("status", ["Complete"]),
        ("outcome", ["Complete", "Partial"]),
        ("vote", ["Yes", "No", "Not eligible to vote", "Refusal"]),
        ("respondent_type", ["Owner", "Tenant"]),
        ("school", ["Completed", "Left early", "Still there", "Refused"]),
    ],
)
def test_a_harmless_column_raises_no_question_and_no_warning(rows, name, values):
    poll = rows.drop(columns="outcome").assign(**{name: np.resize(values, len(rows))})
    poll = with_answers(poll, poll[name] == values[0])
    assert found_in(poll) is None
    problems = review(succeeded(poll, project(calibrate(term(poll, "sex"))))).problems
    assert "weighted-nonrespondents" not in [problem.code for problem in problems]


def test_weighted_refusals_are_warned_of_and_the_fix_takes_their_weight(rows):
    plan = project(calibrate(term(rows, "sex")), design=DESIGN)
    reviewed = review(succeeded(rows, plan))
    (problem,) = (one for one in reviewed.problems if one.code == "weighted-nonrespondents")
    assert reviewed.fitness == "doubtful" and f"{(rows.outcome != 'Interview').sum()} rows" in problem.message
    mended = succeeded(rows, repaired(plan, problem.fixes[0]))
    assert ((mended.weighting.final > 0) == (rows.outcome == "Interview")).all()
    assert problem.code not in [one.code for one in review(mended).problems]


def test_response_rates_count_whole_households_or_persons_in_the_targets_bands(rows):
    ages = {"by": ["age"], "targets": {"0-39": 2400, "40+": 2800}}
    plan = project({"kind": "nonresponse", "respondents": ONCE, "by": ["region"]}, calibrate(ages), design=DESIGN)
    (section,) = response_sections(succeeded(rows, plan).weighting, Progress())
    grids = {one.title: one.fields for one in section.exhibits if isinstance(one, Grid)}
    homes, persons = grids["Response rates"], grids["Response rates of persons"]
    assert list(homes[1].values) == pytest.approx([200, *rows.groupby("region").hid.nunique()])
    assert list(persons[0].values) == ["All", "age: 0-39", "age: 40+"]
    by_band = (rows.outcome == "Interview").groupby(rows.age >= 40).agg(["size", "sum", "mean"])
    assert pytest.approx(by_band.to_numpy()) == np.array([field.values[1:] for field in persons[1:4]]).T


def test_the_report_speaks_of_households(rows):
    estimates = [{"statistic": "proportion", "variable": "region", "per": "hid"}]
    plan = project(calibrate(term(rows, "region", "sex")), design=DESIGN, estimates=estimates)
    analysis = succeeded(rows, plan)
    text = repr(list(methods(analysis, review(analysis))))
    assert f"comprised 200 households ({len(rows)} records)" in text and "('Clusters', 'The households')" in text
    assert plan.estimates[0].heading == "proportion of region among households"
    assert dict(as_terms(plan, analysis.survey, ["pno"])) == {"pno": "It numbers the members of a household."}
    assert with_crossings("For region*sex, 5* hotels", analysis) == "For region × sex, 5* hotels"


def test_weights_without_an_id_end_with_the_household(rows, tmp_path):
    write_weights(succeeded(rows, project(design=DESIGN)), tmp_path / "w.csv", Progress())
    saved = pd.read_csv(tmp_path / "w.csv", dtype=str)
    assert list(saved) == ["row", "design_weight", "final_weight", "hid"]
    assert saved.hid.tolist() == rows.hid.tolist()


def failures(rows, plan):
    return [one for one in succeeded(rows, plan).problems if one.code == "failed-replicates"]


def jackknifed(rows, **settings):
    step = calibrate(term(rows, "kind"), **settings)
    estimates = [{"statistic": "mean", "variable": "age"}]
    design = {"weight": "d", "clusters": ["psu"]}
    return project(step, design=design, variance={"method": "jackknife"}, estimates=estimates)


def test_failed_replicates_name_the_bounds_and_offer_wider_ones(rows):
    rows = rows.assign(psu=rows.index % 10, kind=np.where(rows.index < 2, "rare", "usual"))
    plan = jackknifed(rows, distance="logit", bounds=[0.5, 1.5])
    (problem,) = failures(rows, plan)
    assert all(words in problem.message for words in ("2 of 10", "0.5 to 1.5", '"rare"'))
    assert not failures(rows, repaired(plan, problem.fixes[0]))
    assert steelyard.run(repaired(plan, problem.fixes[0]), rows).replicate_weights.shape[1] == 10


def test_failed_replicates_name_an_empty_category_and_offer_no_bounds(rows):
    rows = rows.assign(psu=rows.index % 10, kind=np.where(rows.index < 1, "rare", "usual"))
    (problem,) = failures(rows, jackknifed(rows, bounds=[0.5, 1.5]))
    assert 'no respondent for kind "rare"' in problem.message
    assert not any("bounds" in fix.label for fix in problem.fixes)
