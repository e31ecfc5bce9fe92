import numpy as np
import pandas as pd
import pytest

from steelyard.advisor.ranking import advise
from steelyard.advisor.sections import ranking_grid, summary
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.project.model import Project
from steelyard.targets import population

RESPONDENTS = {"column": "status", "values": ["yes"]}


@pytest.fixture
def people():
    """Simulated: response depends on region and age, and y on age and sex."""
    random, n = np.random.default_rng(5), 1500
    data = pd.DataFrame({"id": range(n), "d": random.uniform(5, 15, n), "age": random.uniform(18, 80, n)})
    for name, labels in {"sex": "FM", "region": "NSW", "noise": "abcd"}.items():
        data[name] = random.choice(list(labels), n)
    responds = random.random(n) < 0.2 + 0.4 * (data.region == "N") + data.age / 250
    y = data.age / 10 + 2 * (data.sex == "F") + random.normal(size=n)
    asked = np.where(responds, random.normal(size=n), -99)
    return data.assign(status=np.where(responds, "yes", "no"), y=y.where(responds), asked=asked, twin=data.sex)


def run(folder, data, *steps, **known):
    data.to_csv(folder / "sample.csv", index=False)
    for kind, table in known.items():
        table.to_csv(folder / f"{kind}.csv", index=False)
    sample = {"path": str(folder / "sample.csv"), "id": "id", "design": {"weight": "d"}}
    files = {kind: str(folder / f"{kind}.csv") for kind in known}
    return analyse(Project.model_validate({"sample": sample, "population": files, "steps": steps}))


def calibration(*terms, **settings):
    return {"kind": "calibrate", "distance": "linear", "terms": terms, **settings}


def dense(reference, weights, respondents, names):
    """H3, H1, R² and efficiency, from the definitions."""
    x_all, x = (pd.get_dummies(rows[names]).assign(one=1).to_numpy(float) for rows in (reference, respondents))
    d, y = respondents.d.to_numpy(), respondents.y.to_numpy()
    v = x @ np.linalg.pinv(x.T * d @ x, 1e-12) @ (weights @ x_all)
    h3 = np.sqrt(np.cov(v, aweights=d, ddof=0)) / np.average(v, weights=d)
    efficiency = (d @ v) ** 2 / (len(d) * ((d * v) ** 2).sum())
    x, d, v, y = (values[~np.isnan(y)] for values in (x, d, v, y))
    c = np.cov(y, v, aweights=d, ddof=0)
    residuals = y - x @ np.linalg.lstsq(x * np.sqrt(d)[:, None], y * np.sqrt(d))[0]
    explained = 1 - np.average(residuals**2, weights=d) / c[0, 0]
    return pytest.approx([h3, h3 * abs(c[0, 1]) / np.sqrt(c[0, 0] * c[1, 1]), explained, efficiency], rel=1e-7)


def figures(stage):
    return [stage.score.h3, stage.score.h1, stage.score.explained, stage.efficiency]


def with_advice(analysis, advice, count):
    steps = list(analysis.project.steps)
    (_, position), steps[position] = advice.adding(count)
    return analyse(analysis.project.model_copy(update={"steps": tuple(steps)}))


def kish(analysis):
    w = analysis.weighting.final[analysis.weighting.final != 0]
    return w.sum() ** 2 / (len(w) * (w @ w))


@pytest.mark.parametrize("skipped", [False, True])
def test_indicators_against_the_full_sample_match_their_definitions(tmp_path, people, skipped):
    people["y"] = people.y.mask(skipped & (people.id % 7 == 0))
    analysis = run(tmp_path, people, calibration({"by": ["sex"], "level": "sample"}, respondents=RESPONDENTS))
    advice, given = advise(analysis, 0, "y"), (people, people.d.to_numpy(), people[people.status == "yes"])
    names = [stage.term.name for stage in advice.path[1:]]
    assert (names, advice.suggested) == (["region", "age", "noise"], 2)
    for stage in advice.ranking:
        assert figures(stage) == dense(*given, ["sex", stage.term.name])
    for count, stage in enumerate(advice.path):
        assert figures(stage) == dense(*given, ["sex", *names[:count]])
    after = with_advice(analysis, advice, 2)
    assert {term.level for term in after.project.steps[0].terms} == {"sample"}
    assert kish(after) == pytest.approx(advice.path[2].efficiency)
    assert advise(analysis, 0, "y", "h1").path[1].term.name == "age"


def test_each_column_that_is_left_out_has_its_reason(tmp_path, people):
    people = people.assign(
        patchy=people.noise.mask(people.id < 50),
        same=1,
        name=[f"n{i}" for i in people.id],
        rare=np.where(people.id == people.id[people.status == "no"].min(), "odd", "usual"),
    )
    analysis = run(tmp_path, people, calibration({"by": ["sex"], "level": "sample"}, respondents=RESPONDENTS))
    reasons = {"id": "identifier", "d": "design", "status": "took part", "y": "study variable", "same": "not vary"}
    reasons |= {"asked": "nonrespondents", "twin": "adds nothing", "patchy": "blank", "name": "1,500", "rare": "odd"}
    left_out = advise(analysis, 0, "y").left_out
    assert left_out.keys() == reasons.keys()
    assert all(reason in left_out[name] for name, reason in reasons.items()), left_out


def test_respondents_alone_are_set_against_a_frame_in_one_pass(tmp_path, people, monkeypatch):
    respondents = people[people.status == "yes"]
    analysis = run(tmp_path, respondents, calibration({"by": ["sex"]}), frame=people[["sex", "region", "age"]])
    passes, read = [], population.frame_totals
    monkeypatch.setattr(population, "frame_totals", lambda *args, **named: passes.append(1) or read(*args, **named))
    advice = advise(analysis, 0, "y")
    assert (len(passes), advice.reference) == (1, "the population")
    assert figures(advice.path[2]) == dense(people, np.ones(len(people)), respondents, ["sex", "region", "age"])
    assert "Neither" in advice.left_out["noise"]
    assert kish(with_advice(analysis, advice, 2)) == pytest.approx(advice.path[2].efficiency)
    labels, known = advice.balance[1].fields[:2]
    assert known.values[labels.values.index("age (mean)")] == pytest.approx(people.age.mean())


def test_a_variable_is_added_at_the_highest_level_known(tmp_path, people):
    step = calibration({"by": ["sex"]}, respondents=RESPONDENTS)
    analysis = run(tmp_path, people, step, frame=people[["sex", "region"]])
    after = with_advice(analysis, advise(analysis, 0), 2)
    assert [(t.name, t.level) for t in after.project.steps[0].terms[1:]] == [
        ("region", "population"),
        ("age", "sample"),
    ]
    assert after.weighting


def test_response_groups_are_scored_as_the_crossing_that_they_become(tmp_path, people):
    analysis = run(tmp_path, people, {"kind": "nonresponse", "respondents": RESPONDENTS, "by": ["sex"]})
    advice = advise(analysis, 0)
    after = with_advice(analysis, advice, 1)
    assert after.project.steps[0].by == ("sex", "region")
    assert kish(after) == pytest.approx(advice.path[1].efficiency)
    assert "Band it" in advice.left_out["age"]


def test_without_a_reference_only_the_variance_explained_is_given(tmp_path, people):
    analysis = run(tmp_path, people[people.status == "yes"], calibration())
    advice = advise(analysis, 0, "y")
    assert [stage.term.name for stage in advice.path[1:3]] == ["age", "sex"]
    assert [field.title for field in ranking_grid(advice).fields] == ["Variable", "New targets", "Explained, R²"]
    assert "choose a study variable" in summary(advise(analysis, 0))


def test_unused_variables_are_set_against_the_best_reference_there_is(tmp_path, people):
    rows = [("sex", "F", 7000), ("sex", "M", 8000), ("region", "N", 3000), ("region", "S", 6000), ("region", "W", 6000)]
    totals = pd.DataFrame(rows, columns=["variable", "category", "total"])
    people["name"] = [f"n{i}" for i in people.id]
    analysis = run(tmp_path, people, calibration({"by": ["sex"]}, respondents=RESPONDENTS), totals=totals)
    section = next(one for one in review(analysis).diagnostics if one.title == "Balance")
    known, sampled, moved = (
        {row[0]: row[1:] for row in zip(*(field.values for field in grid.fields), strict=True)}
        for grid in section.exhibits[1::2]
    )
    before, after = people.d * (people.status == "yes"), analysis.weighting.final
    north = [100 * np.average(people.region == "N", weights=w) for w in (before, after)]
    assert known["region: N (%)"] == pytest.approx([20, *north, *((share - 20) / 40 for share in north)], abs=1e-3)
    ages = [np.average(people.age, weights=w) for w in (people.d, before, after)]
    assert sampled["age (mean)"][:3] == pytest.approx(ages)
    assert list(moved) == ["y (mean)", "asked (mean)"]
    assert moved["y (mean)"][1] == pytest.approx(np.average(people.y.fillna(0), weights=after))
    assert not any(label.startswith(("sex", "name", "id", "status")) for label in (*known, *sampled))
    assert [stage.term.level for stage in advise(analysis, 0).path[1:3]] == ["population", "sample"]
