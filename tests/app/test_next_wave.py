def saved(poll, tmp_path):
    poll.type_targets(50, 50)
    poll.menu("Save", file=tmp_path / "wave1.steelyard")
    return tmp_path / "wave1.steelyard"


def test_a_new_sample_shows_what_changed_and_does_not_save_over_the_old_project(poll, poll_file, tmp_path):
    saved(poll, tmp_path)
    second = tmp_path / "wave2.csv"
    second.write_text(poll_file.read_text().replace("income", "pay") + "101,X,55+,1,30\n")
    poll.menu("Use with a new sample", file=second)
    (message,) = poll.banners("warning")
    for difference in ("101 rows, not 100", 'new columns: "pay"', 'missing columns: "income"', 'of sex: "X"'):
        assert difference in message
    assert poll.window.document.path is None
    poll.click("Accept the new file")
    assert poll.banners("warning") == []


def test_a_file_that_changed_in_place_is_noticed(poll, poll_file, tmp_path):
    path = saved(poll, tmp_path)
    poll_file.write_text(poll_file.read_text().replace("1,F,18-34", "1,M,18-34", 1))
    poll.menu("Open", file=path)
    assert any("contents differ" in message for message in poll.banners())


def test_a_moved_file_is_relinked_by_a_button(poll, poll_file, tmp_path):
    path = saved(poll, tmp_path)
    (tmp_path / "data").mkdir()
    poll_file.rename(tmp_path / "data" / "poll.csv")
    poll.menu("Open", file=path)
    poll.click("Use data/poll.csv")
    assert poll.banners() == []
    assert poll.bench.result.analysis.weighting is not None


def test_a_renamed_column_is_repaired_in_one_click(poll, poll_file, tmp_path):
    poll.type_targets(52, 48)
    before = poll.bench.result.analysis.weighting.final
    poll.menu("Save", file=tmp_path / "first.steelyard")
    (tmp_path / "second.csv").write_text(poll_file.read_text().replace("sex", "q1"))
    poll.menu("Use with a new sample", file=tmp_path / "second.csv")
    poll.go("Targets")
    poll.click('It is now "q1"')
    assert list(poll.bench.result.analysis.weighting.final) == list(before)
    poll.go("Data")
    poll.click("Undo this")
    assert poll.project.sample.columns == {}
