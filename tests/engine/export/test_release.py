import pandas as pd
import pyreadstat
import pytest

from small_survey import read_csv
from steelyard import load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.outputs import write_outputs
from steelyard.progress import Progress

OWN = pd.DataFrame({"id": list("abcde"), "x": [1, 2, 4, 3, 2], "trust": [1, 2, 9, 1, 2]})
OFFICIAL = pd.DataFrame(
    {"id": [f"secret{k}" for k in range(6)], "x": [1, 2, 3, 4, 2, 5], "trust": [1, 2, -1, 1, 2, 2], "tax": 7, "d": 10}
)
CALIBRATE = """[[steps]]
kind = "calibrate"
distance = "linear"
reference = "official"
terms = [{ level = "sample" }, { numeric = "x", level = "sample" }]
[variance]
method = "bootstrap"
replicates = 4
[output]
format = "spss"
append = true
replicates = true
"""
SCALE = '[[steps]]\nkind = "scale"\nto = 100\n[output]\nformat = "spss"\nappend = true\n'
VOLUNTEERS = 'name = "own"\npath = "own.sav"\nid = "id"\n'
SURVEY = 'name = "official"\npath = "official.sav"\nid = "id"\ndesign = { weight = "d" }\n'


def run(folder, first, second, rest, official=OFFICIAL):
    pyreadstat.write_sav(OWN, folder / "own.sav", missing_ranges={"trust": [9]})
    pyreadstat.write_sav(official, folder / "official.sav", missing_ranges={"trust": [-1]})
    (folder / "p.toml").write_text(f"format = 1\n[sample]\n{first}[[other_samples]]\n{second}{rest}")
    analysis = analyse(load_project(folder / "p.toml"))
    notes = write_outputs(analysis, review(analysis, Progress()), folder / "out", Progress())
    return *pyreadstat.read_sav(folder / "out" / "weighted.sav", user_missing=True), notes


@pytest.mark.parametrize("samples", [(VOLUNTEERS, SURVEY), (SURVEY, VOLUNTEERS)], ids=["second", "first"])
def test_a_reference_survey_is_in_no_file(samples, tmp_path):
    data, meta, _ = run(tmp_path, *samples, CALIBRATE)
    assert data.drop(columns="final_weight").to_dict("list") == OWN.to_dict("list")
    assert meta.missing_ranges == {"trust": [{"lo": 9, "hi": 9}]}
    assert [data.final_weight.sum(), data.final_weight @ data.x] == pytest.approx([60, 170])
    assert read_csv(tmp_path / "out" / "replicate_weights.csv")["id"] == list(OWN.id)
    assert not [path.name for path in (tmp_path / "out").iterdir() if b"secret" in path.read_bytes()]
    weights = pd.read_csv(tmp_path / "out" / "weights.csv").query("sample == 'official'")
    assert list(weights.final_weight) == [0] * 6
    assert weights.drop(columns=["sample", "final_weight"]).isna().all(axis=None)


def test_a_share_lists_no_answer_that_only_the_reference_gave(tmp_path):
    shares = "".join(f'[[estimates]]\nvariable = "{name}"\nstatistic = "proportion"\n' for name in ("id", "trust"))
    data, _, _ = run(tmp_path, VOLUNTEERS, SURVEY, CALIBRATE + shares, OFFICIAL.assign(trust=[0, 1, 2, 0, 7, 7]))
    assert not [path.name for path in (tmp_path / "out").iterdir() if b"secret" in path.read_bytes()]
    answered = data.query("trust != 9")
    trust = answered.groupby("trust").final_weight.sum() / answered.final_weight.sum()
    assert list(pd.read_csv(tmp_path / "out" / "estimates.csv").estimate) == pytest.approx(
        [*data.final_weight / 60, *trust]
    )


def test_a_reference_survey_within_the_file_is_left_out(tmp_path):
    both = pd.concat([OFFICIAL.assign(source="survey"), OWN.assign(source="panel")])
    pyreadstat.write_sav(both, tmp_path / "both.sav")
    second = 'name = "official"\ndesign = { weight = "d" }\nfilters = [{ column = "source", values = ["survey"] }]\n'
    data, _, _ = run(tmp_path, 'path = "both.sav"\n', second, CALIBRATE)
    assert list(data.id) == list(OWN.id)
    assert data.final_weight @ data.x == pytest.approx(170)


def test_two_weighted_samples_keep_their_missing_codes(tmp_path):
    data, meta, _ = run(tmp_path, VOLUNTEERS, SURVEY, SCALE)
    assert list(data.trust) == [*OWN.trust, *OFFICIAL.trust]
    assert {span["lo"] for span in meta.missing_ranges["trust"]} == {-1, 9}


def test_a_code_that_is_an_answer_in_the_other_file_is_blanked_with_a_note(tmp_path):
    data, _, notes = run(tmp_path, VOLUNTEERS, SURVEY, SCALE, OFFICIAL.assign(trust=9))
    assert list(data.trust.isna()) == [False, False, True, *[False] * 8]
    assert "missing-blanked" in [note.code for note in notes]
