import numpy as np
import pandas as pd
import pytest

from simulated import (
    analysed,
    assert_derivative_is_exact,
    assert_each_fix_works,
    calibrate,
    project,
    refused,
    succeeded,
    term,
)
from steelyard.analysis.review import review
from steelyard.gradient import Gradient
from steelyard.project.edits import repaired, validated
from steelyard.project.presets.panels import PANEL, with_wave
from steelyard.project.steps import Calibrate, Nonresponse, Term
from studies.panel import rotation

LINK = {"kind": "panel", "wave": "wave", "unit": "id"}
DESIGN = {"weight": "d", "strata": ["stratum"]}
FINITE = {"strata": ["stratum", "wave"], "population_sizes": ["N"]}
CHANGE = [{"statistic": "total", "variable": "y", "by": ["wave"], "versus": "1"}]


class Universe:
    """Two strata of equal size. x and y are correlated with each other and across waves."""

    def __init__(self, size=4000, waves=2):
        rng = np.random.default_rng(5)
        values = 0.9 * rng.normal(size=size) + 0.45 * rng.normal(size=(2, waves, size))
        self.strata, self.sex = np.arange(size) % 2, rng.choice(["F", "M"], size)
        self.x = 100 + 30 * values[0]
        self.y = 60 + 15 * values[1] + 8 * self.strata + np.arange(waves)[:, None]

    def draw(self, seed=0, sizes=(60, 80), overlap=0.75):
        members = rotation(np.random.default_rng(seed), self.strata, sizes, overlap, len(self.x))
        ids, waves = np.concatenate(members), np.repeat(np.arange(len(members)), len(members[0]))
        columns = {"id": ids, "wave": waves + 1, "stratum": self.strata[ids], "sex": self.sex[ids]}
        frame = pd.DataFrame({**columns, "x": self.x[waves, ids], "y": self.y[waves, ids], "N": len(self.sex) // 2})
        return frame.assign(d=frame.N / np.array(sizes)[frame.stratum])

    @property
    def total(self):
        return {"numeric": "x", "targets": {str(k): total for k, total in enumerate(self.x.sum(axis=1), 1)}}

    @property
    def counts(self):
        return {"by": ["sex"], "unit": "count", "targets": {sex: int((self.sex == sex).sum()) for sex in "FM"}}


TWO, THREE = Universe(), Universe(waves=3)


def regression(*terms, **more):
    return {**LINK, "kind": "panel-regression", "terms": terms, **more}


def composite(*terms, **more):
    return {**LINK, "kind": "composite", "terms": terms, "carry": [{"numeric": "y"}], **more}


def run(frame, *steps, design=DESIGN, **more):
    return succeeded(frame, project(*steps, design=design, estimates=CHANGE, **more))


def codes(analysis):
    return [problem.code for problem in analysis.problems]


def wide(frame, values):
    return frame.assign(v=values).pivot(index="id", columns="wave", values="v").fillna(0).to_numpy()


@pytest.mark.parametrize("dropped", [0, 10])
def test_the_regression_estimator_and_its_variance_are_the_papers(dropped):
    frame = TWO.draw()
    frame = frame.iloc[: len(frame) - dropped]
    n = frame.groupby(["stratum", "wave"]).size().unstack().to_numpy()
    frame = frame.assign(d=frame.N / n[frame.stratum, frame.wave - 1])
    a, x, y = (wide(frame, values) for values in (1.0, frame.d * frame.x, frame.d * frame.y))
    h = frame.groupby("id").stratum.first().to_numpy()
    z, pi = np.eye(2)[h], n[h] / 2000
    g = np.hstack([x, a[:, :1] * z, a[:, 1:] * z, a[:, :1] * a[:, 1:] * z])
    c = 1 - pi[:, 0] - pi[:, 1] + pi[:, 0] * (g[:, -2:].sum(axis=0) / n[:, 0])[h]
    inverse, gap = np.linalg.inv(g.T * c @ g), np.append(TWO.x.sum(axis=1) - x.sum(axis=0), np.zeros(6))
    levels = (1 + c * (g @ inverse @ gap)) @ y
    e = y - g @ inverse @ (g.T * c @ y)
    v = e.T * c @ e
    found = run(frame, regression(TWO.total, variance="published")).estimates[0]
    np.testing.assert_allclose(found.estimate, [*levels, levels[1] - levels[0]], rtol=1e-9)
    np.testing.assert_allclose(found.se**2, [v[0, 0], v[1, 1], v[0, 0] + v[1, 1] - 2 * v[0, 1]], rtol=1e-8)


def test_three_waves_use_every_product_of_the_design_variables():
    frame = THREE.draw()
    a, x, y = (wide(frame, values) for values in (1.0, frame.d * frame.x, frame.d * frame.y))
    z = np.eye(2)[frame.groupby("id").stratum.first()]
    sets = [[0], [1], [2], [0, 1], [1, 2], [0, 2], [0, 1, 2]]
    g = np.hstack([x / 1000, *(a[:, one].prod(axis=1)[:, None] * z for one in sets)])
    gap = np.append((THREE.x.sum(axis=1) - x.sum(axis=0)) / 1000, np.zeros(14))
    levels = (1 + g @ np.linalg.pinv(g.T @ g, 1e-12) @ gap) @ y
    np.testing.assert_allclose(run(frame, regression(THREE.total)).estimates[0].estimate[:3], levels, rtol=1e-9)


@pytest.mark.parametrize(("settings", "alpha"), [({"estimator": "MR1"}, 0), ({"estimator": "MR2"}, 1), ({}, 0.75)])
def test_composite_estimators_follow_their_definitions(settings, alpha):
    frame, levels, before = THREE.draw(), [], None
    for wave, total in enumerate(THREE.x.sum(axis=1), 1):
        own = frame[frame.wave == wave].set_index("id")
        x, totals = own[["x"]].to_numpy(), [total]
        if before is not None:
            earlier = before.y.reindex(own.index)
            mr1 = earlier.fillna((before.d * before.y).sum() / 4000)
            mr2 = (own.y + len(own) / earlier.count() * (earlier - own.y)).fillna(own.y)
            x, totals = np.column_stack([x, (1 - alpha) * mr1 + alpha * mr2]), [total, levels[-1]]
        d, y, before = own.d.to_numpy(), own.y.to_numpy(), own
        levels.append(d @ y + (totals - d @ x) @ np.linalg.solve(x.T * d @ x, x.T * d @ y))
    found = run(frame, composite(THREE.total, **settings)).estimates[0]
    np.testing.assert_allclose(found.estimate[:3], levels, rtol=1e-9)


def test_a_growing_population_does_not_drag_a_composite_level():
    frame, size = TWO.draw().assign(y=3.0), {"targets": {"1": 4000, "2": 4400}}
    np.testing.assert_allclose(run(frame, composite(size)).estimates[0].estimate[:2], [12000, 13200])


def messy():
    frame, rng = THREE.draw(), np.random.default_rng(1)
    frame["answered"] = np.where(rng.random(len(frame)) < 0.85, "yes", "no")
    frame["state"] = np.where(frame.y > 62, "high", "low")
    return frame.assign(d=frame.d * rng.uniform(0.9, 1.1, len(frame)), psu=frame.id // 40 * 2 + frame.stratum)


RESPONSE = {"kind": "nonresponse", "respondents": {"column": "answered", "values": ["yes"]}, "by": ["wave", "sex"]}
SHARES = {"by": ["sex"], "unit": "percent", "targets": {"F": 50, "M": 50}}
STATE = [{"by": ["state"]}, {"numeric": "y"}]


@pytest.mark.parametrize(
    "steps",
    [
        (LINK, calibrate(THREE.counts, within=["wave"])),
        (regression(THREE.total, THREE.counts),),
        (RESPONSE, regression(SHARES, {"numeric": "x", "level": "sample"})),
        (composite(THREE.total),),
        (RESPONSE, composite(THREE.counts, carry=STATE, alpha=0.4), {"kind": "trim", "cap": 1.5}),
        (RESPONSE, composite(SHARES, carry=STATE, estimator="MR2")),
    ],
)
@pytest.mark.parametrize("design", [DESIGN, DESIGN | {"clusters": ["psu"]}])
def test_derivatives_are_exact_and_targets_are_met(steps, design):
    analysis = run(messy(), *steps, design=design)
    assert_derivative_is_exact(analysis.weighting)
    assert not any(margin.misses(margin.final).any() for margin in analysis.margins)
    assert "Waves" in [section.title for section in review(analysis).diagnostics]


def test_counts_that_equal_weights_cannot_reach_are_still_met():
    frame = TWO.draw().assign(d=1.0)
    weighting = run(frame, regression(TWO.counts)).weighting
    expected = np.tile(list(TWO.counts["targets"].values()), 2)
    np.testing.assert_allclose(frame.assign(w=weighting.final).groupby(["wave", "sex"]).w.sum(), expected)
    assert_derivative_is_exact(weighting)


@pytest.mark.parametrize("size", [40_000, 600])
def test_the_variance_of_totals_and_of_their_change_is_unbiased(size):
    """Against the exact variance. The small population has sampling fractions of 20% and 27%."""
    universe, variances = Universe(size), []
    weighting = run(frame := universe.draw(), LINK, design=FINITE).weighting
    for seed in range(400):
        y = universe.draw(seed).y.to_numpy()[:, None] * pd.get_dummies(frame.wave).to_numpy()
        variances.append(weighting.survey.design.variance(Gradient.of(y @ [[1, 0, -1], [0, 1, 1]])))
    exact = np.zeros((2, 2))
    for stratum, n in enumerate((60, 80)):
        shared = np.array([[1, 0.75], [0.75, 1]])
        exact += (size / 2) ** 2 * (shared / n - 2 / size) * np.cov(universe.y[:, universe.strata == stratum])
    expected = [exact[0, 0], exact[1, 1], np.trace(exact) - 2 * exact[0, 1]]
    np.testing.assert_allclose(np.mean(variances, axis=0), expected, rtol=0.03)


def test_units_that_rotate_within_certain_clusters_are_linked_at_the_second_stage():
    frame = TWO.draw().assign(one=1, two=2)
    staged = {"strata": ["wave"], "clusters": ["stratum"], "population_sizes": ["two", "N"]}
    found = run(frame, LINK | {"cluster": "stratum"}, design=staged).estimates[0]
    np.testing.assert_allclose(found.se, run(frame, LINK, design=FINITE).estimates[0].se)


@pytest.mark.parametrize(
    "steps",
    [(LINK, calibrate(TWO.counts, within=["wave"])), (regression(TWO.total, TWO.counts),), (composite(TWO.counts),)],
)
def test_replicates_agree_with_linearisation(steps):
    frame = TWO.draw()
    found = run(frame, *steps, variance={"method": "jackknife"})
    assert "failed-replicates" not in codes(found)
    np.testing.assert_allclose(found.estimates[0].se, run(frame, *steps).estimates[0].se, rtol=0.06)


def test_the_bootstrap_redraws_a_unit_with_all_its_waves_and_keeps_each_wave_whole():
    frame = TWO.draw()
    found = run(frame, LINK, variance={"method": "bootstrap", "replicates": 5000})
    factors = pd.DataFrame(found.replication.replicates.design_weights(range(20))).div(frame.d, axis=0).round(9)
    assert (factors.groupby(frame.id).nunique() == 1).all(axis=None)
    np.testing.assert_allclose(factors.groupby([frame.wave, frame.stratum]).mean(), 1)
    np.testing.assert_allclose(found.estimates[0].se, run(frame, LINK).estimates[0].se, rtol=0.03)


@pytest.mark.parametrize("step", [regression(THREE.total, THREE.counts), composite(THREE.counts, carry=STATE)])
def test_the_bootstrap_agrees_with_linearisation_after_nonresponse(step):
    """The tolerance is three Monte Carlo errors of 500 replicates."""
    found = run(messy(), RESPONSE, step, variance={"method": "bootstrap", "replicates": 500})
    assert "failed-replicates" not in codes(found)
    np.testing.assert_allclose(found.estimates[0].se, run(messy(), RESPONSE, step).estimates[0].se, rtol=0.1)


def files(tmp_path, frame, design=DESIGN, **step):
    for wave, own in frame.groupby("wave"):
        own = own.assign(id=own.id.map("{:06}".format)) if wave == 2 else own
        own.drop(columns="wave").to_csv(tmp_path / f"{wave}.csv", index=False)
    first, second = ({"name": k, "path": str(tmp_path / f"{k}.csv"), "design": design} for k in "12")
    steps, estimates = [{"kind": "panel", "unit": "id", **step}], [CHANGE[0] | {"by": ["sample"]}]
    return validated({"sample": first, "other_samples": [second], "steps": steps, "estimates": estimates})


def test_a_file_for_each_wave_gives_the_same_and_007_is_7(tmp_path):
    frame = TWO.draw()
    plan = files(tmp_path, frame)
    found = succeeded(frame[frame.wave == 1], plan)
    np.testing.assert_allclose(found.estimates[0].se, run(frame, LINK).estimates[0].se)
    assert "samples-not-combined" not in codes(found)


def test_clusters_that_stay_are_linked_although_their_members_rotate(tmp_path):
    frame = TWO.draw().drop(columns="id").assign(id=lambda f: np.where(f.index % 140 == 0, 0, f.index + 1))
    frame["psu"] = frame.index % 140 // 10
    design, first = DESIGN | {"clusters": ["psu"]}, frame[frame.wave == 1]
    refused(first, files(tmp_path, frame, design), "incomplete", "clusters")
    refused(first, files(tmp_path, frame, design, cluster="stratum"), "cluster-mismatch")
    found = succeeded(first, files(tmp_path, frame, design, cluster="psu")).estimates[0]
    changes = (frame.d * frame.y * (2 * frame.wave - 3)).groupby([frame.stratum, frame.psu]).sum().groupby("stratum")
    assert found.se[2] ** 2 == pytest.approx((changes.size() * changes.var()).sum())


def test_rotation_groups_of_one_are_joined_so_that_every_method_works():
    ids = np.array([[4 * h, 4 * h + 1, 4 * h + 1, 4 * h + 2] for h in range(8)]).ravel()
    frame = pd.DataFrame({"id": ids, "wave": [1, 1, 2, 2] * 8, "stratum": ids // 4, "d": 10.0, "y": np.sin(ids)})
    found = run(frame, LINK)
    assert "lonely-rotation-groups" in codes(found)
    pairs = np.sin(np.arange(32)).reshape(4, 2, 4)
    assert found.estimates[0].se[2] ** 2 == pytest.approx(100 * (np.diff(pairs, axis=1)[..., [0, 2]] ** 2).sum())
    for method in ("jackknife", "brr"):
        np.testing.assert_allclose(run(frame, LINK, variance={"method": method}).estimates[0].se, found.estimates[0].se)


def test_bad_links_are_refused():
    frame, plan = TWO.draw(), project(LINK, design=DESIGN)
    refused(pd.concat([frame, frame[:1]]), plan, "repeated-unit", "rows 1 and 281")
    refused(frame.assign(id=frame.index), plan, "no-overlap")
    refused(frame.assign(id=frame.id.where(frame.index > 0)), plan, "blank-design-variable", "row 1")
    refused(frame.assign(wave=1), plan, "wave-count")
    refused(frame.assign(y=frame.y.where(frame.index > 0)), project(composite(TWO.total)), "blank-design-variable")
    shifting = {"by": ["sex"], "targets": {"1*F": 2000, "1*M": 2000, "2*F": 2100, "2*M": 1900}}
    refused(frame, project(composite(shifting, carry=[{"by": ["sex"]}], estimator="MR2")), "controls-conflict")


def test_ids_that_differ_by_a_zero_within_a_wave_stay_apart():
    frame = pd.DataFrame({"id": ["7", "07", "8", "9", "7", "008", "9", "5"], "wave": [1] * 4 + [2] * 4, "d": 1})
    analysis = succeeded(frame, project(LINK))
    units = analysis.weighting.steps[0].waves.units[0]
    assert (units[:4, None] == units[4:]).sum(axis=1).tolist() == [1, 0, 1, 1]
    assert "ambiguous-ids" in codes(analysis)


@pytest.mark.parametrize(
    ("plan", "code"),
    [
        (project(LINK, design={"strata": ["stratum"], "population_sizes": ["N"]}), "waves-share-strata"),
        (project(LINK | {"order": ["2", "3"]}), "wave-order"),
        (project(LINK, LINK), "linked-twice"),
        (project(composite(TWO.total, estimator="MR1", alpha=0.5)), "unused-setting"),
        (project(regression(TWO.total | {"slack": 0.1})), "unused-setting"),
        (project(regression(TWO.total), variance={"method": "two-phase"}), "unsuited-variance"),
        (project(regression(TWO.total, variance="published"), {"kind": "trim"}), "unsuited-variance"),
    ],
)
def test_refusals_come_with_fixes_that_work(plan, code):
    assert_each_fix_works(TWO.draw(), plan, refused(TWO.draw(), plan, code))


def test_waves_named_by_words_need_their_order_stated():
    frame = TWO.draw()
    named = frame.assign(wave=frame.wave.map({1: "Spring", 2: "Autumn"}))
    refused(named, project(composite(TWO.counts)), "incomplete", "order")
    plan = project(composite(TWO.counts, order=["Spring", "Autumn"]), estimates=[CHANGE[0] | {"versus": "Spring"}])
    found = succeeded(named, plan).estimates[0]
    assert found.domain[:2] == ["Spring", "Autumn"]
    np.testing.assert_allclose(found.estimate, run(frame, composite(TWO.counts)).estimates[0].estimate)


def test_what_mixes_the_waves_is_warned_of():
    frame = messy()
    plan = project(RESPONSE | {"by": ["sex"]}, LINK, calibrate(THREE.counts), estimates=[{"variable": "y"}])
    analysis = succeeded(frame, plan)
    assert "response-across-waves" in codes(analysis)
    together = next(problem for problem in analysis.problems if problem.code == "waves-weighted-together")
    assert succeeded(frame, repaired(plan, together.fixes[0])).weighting.final.sum() == pytest.approx(12000)
    (added,) = analysis.weighting.steps[1].check_project(plan)
    assert succeeded(frame, repaired(plan, added.fixes[0])).estimates[0].domain == ["1", "2", "3", "2 − 1", "3 − 1"]
    scaled = project(LINK, {"kind": "scale", "to": 4000})
    assert [one.code for one in succeeded(frame, scaled).weighting.steps[0].check_project(scaled)] == [together.code]


def test_doubtful_weights_are_warned_of():
    frame = TWO.draw()
    far = term(frame.assign(true=frame.d * 1.3), "wave", numeric="x")
    found = [problem.code for problem in review(analysed(frame, project(regression(far), design=DESIGN))).problems]
    assert {"targets-far", "negative-weights"} <= set(found)
    uneven = frame.assign(id=np.where((frame.stratum == 0) & (frame.wave == 2), -frame.id - 1, frame.id))
    assert "uneven-overlap" in codes(run(uneven, composite(TWO.counts)))


def test_presets_keep_the_targets_and_leave_other_steps_alone():
    terms = (Term(by=("sex",)),)
    steps = with_wave(PANEL.enter((Nonresponse(), Calibrate(terms=terms))), None, "wave")
    assert [step.kind for step in steps] == ["nonresponse", "panel", "calibrate"]
    for preset in (*PANEL.presets[1:], PANEL.presets[0]):
        steps = preset.apply(steps)
        assert PANEL.recognised(steps) is preset
        assert (steps[0].by, steps[-1].terms, steps[-1].within) == (("wave",), terms, ("wave",))
    assert [step.kind for step in PANEL.leave(PANEL.presets[2].apply(steps))] == ["nonresponse", "calibrate"]
