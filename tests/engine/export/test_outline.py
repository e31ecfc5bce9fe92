from steelyard.exhibits import Field, Grid, dots
from steelyard.export.outline import Chapter, Figure, HeaderCell, Heading, Listing, Outline, numbered


def test_numbers_run_within_chapters_and_appendices_come_last():
    table = Listing(Grid("", (Field("a", ["x"], "text"),)), "Name")
    parts = (Heading("One"), table, Figure(dots("", "", [], {})), Heading("Two"), table)
    chapters = (Chapter("r", "Record", parts, True), Chapter("e", "Empty", ()), Chapter("b", "Body", parts))
    body, record = numbered(Outline("", "", chapters)).chapters
    assert (body.label, record.label) == ("1", "Appendix A")
    assert [part.number for part in record.parts] == ["A.1", "A.1", "A.1", "A.2", "A.2"]
    assert [(part.label, part.caption) for part in body.parts[1:3]] == [("Table 1.1", "Name"), ("Figure 1.1", "One")]


def test_neighbours_share_a_heading_only_under_the_same_headings():
    paths = {"All": (), "a": ("F", "Age"), "b": ("F", "Age"), "c": ("M", "Age"), "d": ("M",)}
    fields = tuple(Field(title, [], "text", over) for title, over in paths.items())
    assert Listing(Grid("", fields), "").header() == [
        [HeaderCell("All", 0, 1, 3), HeaderCell("F", 1, 2), HeaderCell("M", 3, 2)],
        [HeaderCell("Age", 1, 2), HeaderCell("Age", 3), HeaderCell("d", 4, 1, 2)],
        [HeaderCell("a", 1), HeaderCell("b", 2), HeaderCell("c", 3)],
    ]
