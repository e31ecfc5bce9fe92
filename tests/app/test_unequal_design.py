def test_a_tick_says_that_unequal_probabilities_were_without_replacement(app, tmp_path):
    path = tmp_path / "firms.csv"
    path.write_text("chance,sales\n0.2,10\n0.5,31\n0.4,18\n1,90\n")
    app.click("Weight a file", file=path)
    app.bench.edit((("sample", "design", "probability"), "chance"))
    app.go("Design")
    app.click("Unequal probabilities, without replacement")
    assert app.project.sample.design.population_sizes == ("chance",)
    assert app.bench.result.analysis.survey.design.has_unequal_chances
    app.click("Unequal probabilities, without replacement")
    assert app.project.sample.design.population_sizes == ()
