import os

from steelyard.files import replacing


def test_a_draft_that_a_kill_left_behind_is_removed_by_a_later_write(tmp_path):
    old, running, other = (tmp_path / name for name in (".0123abcd.part.csv", ".4567abcd.part.csv", ".my.part.csv"))
    for path in (old, running, other):
        path.write_text("x")
    for path in (old, other):
        os.utime(path, (0, 0))
    with replacing(tmp_path / "weights.csv") as draft:
        draft.write_text("y")
    assert set(tmp_path.iterdir()) == {running, other, tmp_path / "weights.csv"}
