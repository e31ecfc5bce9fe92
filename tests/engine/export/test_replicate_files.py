import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from simulated import calibrate, people, project, term
from steelyard.analysis.analyse import analyse
from steelyard.export.outputs import write_replicates
from steelyard.export.table import FORMATS
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.data import Reading
from steelyard.project.edits import edited
from steelyard.project.storage import save_project
from steelyard.tables.formats.source import Source
from steelyard.tables.workspace import Workspace
from steelyard_app.cli import main

DESIGN = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"], "population_sizes": ["N"]}
CASES = {
    "jackknife": (DESIGN, {"method": "jackknife"}),
    "failing": (DESIGN, {"method": "jackknife"}),
    "grouped": (DESIGN, {"method": "jackknife", "replicates": 14}),
    "bootstrap": (DESIGN, {"method": "bootstrap", "replicates": 50, "seed": 7}),
    "fay": ({"weight": "d", "strata": ["pair"], "clusters": ["psu"]}, {"method": "brr", "fay": 0.3}),
    "supplied": ({"weight": "d"}, {"method": "supplied", "prefix": "repwt_", "type": "successive-difference"}),
}
CHECK = """
for (found in list(svytotal(~y, design), svymean(~income, design)))
  cat(sprintf("%.15g", c(SE(found), confint(found, df = degf(design))[1])), "")
"""


def planned(folder, case):
    frame, rng = people(), np.random.default_rng(1)
    frame = frame.assign(pair=frame.psu // 2, N=40 + 9 * frame.stratum)
    frame = frame.assign(**{f"repwt_{k}": frame.d * rng.uniform(0.3, 1.7, len(frame)) for k in range(1, 13)})
    if case == "failing":
        frame.loc[frame.psu == 4, "age"] = "rare"
    frame.to_csv(folder / "sample.csv", index=False)
    respondents = {"column": "status", "values": ["yes"]}
    step = calibrate(term(frame, "sex"), term(frame, "age"), distance="raking", respondents=respondents)
    estimates = [{"statistic": "total", "variable": "y"}, {"variable": "income"}]
    design, variance = CASES[case]
    classic = variance | {"intervals": "classic"}
    plan = project(step, design=design, variance=classic, estimates=estimates, output={"append": True})
    return edited(plan, [(("sample", "path"), str(folder / "sample.csv"))])


@pytest.fixture(scope="module")
def rscript():
    path = shutil.which("Rscript")
    if not path or subprocess.run([path, "-e", "find.package('survey')"], capture_output=True).returncode:
        pytest.skip("needs R with the survey package")
    return path


def test_r_gets_our_standard_errors_from_the_exported_lines(rscript, tmp_path):
    script, expected = "", []
    for case in CASES:
        analysis = analyse(planned(tmp_path, case))
        notes = write_replicates(analysis, tmp_path / f"{case} it's.csv", Progress())
        assert bool(notes) == (case == "failing")
        script += (tmp_path / f"{case} it's.R").read_text() + CHECK
        expected += [figure[0] for one in analysis.estimates for figure in (one.se, one.ci_low)]
    (tmp_path / "check.R").write_text(script)
    done = subprocess.run([rscript, "check.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert [float(text) for text in done.stdout.split()] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", FORMATS.values(), ids=list(FORMATS))
def test_every_format_and_its_scales_give_our_variance(tmp_path, kind):
    analysis, path = analyse(planned(tmp_path, "grouped")), tmp_path / f"r{kind.suffix}"
    write_replicates(analysis, path, Progress())
    table = Workspace().read(Source(path, Reading(), (), None, Progress())).table
    scales = pd.read_csv(tmp_path / "r_scales.csv")
    totals = np.array([table[name].numbers @ table["y"].numbers for name in ("final_weight", *scales.replicate)])
    assert (totals[1:] - totals[0]) ** 2 @ scales.scale == pytest.approx(analysis.estimates[0].se[0] ** 2)
    assert all("repwt2_1-repwt2_14" in (tmp_path / name).read_text() for name in ("r.do", "r.sas"))


def test_the_command_line_writes_them_when_asked(tmp_path, capsys, monkeypatch):
    filters = [{"column": "region", "values": ["East", "West"]}]
    plan = edited(planned(tmp_path, "bootstrap"), [(("output",), None), (("sample", "filters"), filters)])
    save_project(plan, tmp_path / "p.steelyard")
    command = ["steelyard", "run", str(tmp_path / "p.steelyard"), "--out", str(tmp_path / "out")]
    monkeypatch.setattr("sys.argv", command)
    assert main() == 0
    assert "--replicates" in capsys.readouterr().out
    assert not list((tmp_path / "out").glob("replicate*"))
    command.append("--replicates")
    assert main() == 0
    assert len(list((tmp_path / "out").glob("replicate*"))) == 5
    written = pd.read_csv(tmp_path / "out" / "replicate_weights.csv")
    assert ((written.filter(like="repwt").sum(axis=1) > 0) == (written.final_weight > 0)).all()


@pytest.mark.parametrize(("name", "weight"), [("sample.csv", "w"), ("r.csv", "my weight")])
def test_a_refused_export_leaves_nothing(tmp_path, name, weight):
    analysis = analyse(edited(planned(tmp_path, "fay"), [(("output", "weight_column"), weight)]))
    before = (tmp_path / "sample.csv").read_bytes()
    with pytest.raises(Refusal):
        write_replicates(analysis, tmp_path / name, Progress())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
