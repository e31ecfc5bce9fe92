import pytest

from steelyard.tables.labels import match, suggest


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (" NORTH ", "North"),
        ("18 \u2013 29", "18-29"),
        ("Malmo\u0308", "Malmö"),
        ("1.0", "1"),
        ("01", "1"),
        ("2024-01-05", "1-5"),
        ("05-Jan", "1-5"),
        ("Oct-14", "10-14"),
    ],
)
def test_another_spelling_is_matched(theirs, ours):
    assert match([theirs], [ours, "other"]) == {theirs: ours}


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [(["1.0"], ["1", "01"]), (["a ", "A"], ["a"]), (["1,000"], ["1"]), (["Nort"], ["North"]), (["-1"], ["1"])],
)
def test_distinct_categories_are_never_joined(theirs, ours):
    assert match(theirs, ours) == {}


def test_a_code_matches_its_label_unless_both_files_have_labels():
    assert match(["01"], ["Man"], {"Man": "1"}) == {"01": "Man"}
    assert match(["Woman"], ["Man"], {"Man": "1"}, {"Woman": "1"}) == {}


def test_a_near_miss_is_suggested():
    assert suggest("Nort", ["East", "North"]) == ["North"]
