def test_a_copy_is_changed_and_compared_and_a_failing_one_hides_nothing(poll):
    poll.type_targets(50, 50)
    poll.go("Compare")
    poll.click("Add a copy")
    poll.type("Name of the scheme", "Older")
    poll.go("Targets")
    poll.pick("Add a variable", "age")
    poll.go("Compare")
    assert poll.banners("error")[0].startswith("Older: age has no targets")
    assert poll.cells("Efficiency and range", 0) == ["Main"]
    poll.go("Targets")
    poll.type_targets(10, 35, 55)
    poll.go("Compare")
    assert poll.cells("Efficiency and range", 0) == ["Main", "Older"]
    assert poll.cells("Efficiency and range", 3)[0] == "96.0%"
    poll.tab("Comparison shown", "Misses")
    young = 10 * 50 / 60 + 10 * 50 / 40
    assert poll.cells("Largest miss", 1) == ["0.0%", f"{young / 10 - 1:.1%}"]
    assert poll.cells("Largest miss", 2) == ["0.0%", "0.0%"]
    poll.choose("Chosen scheme", "Main")
    assert [term.name for term in poll.project.steps[0].terms] == ["sex"]
    poll.click("Remove the scheme")
    assert (poll.project.scheme, poll.project.other_schemes) == ("Older", ())
