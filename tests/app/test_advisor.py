from steelyard_app.editors.targets import advisor

RANKING = "Each variable added alone"


def test_the_ticked_variables_are_added_in_one_step_that_can_be_undone(schools):
    before = schools.project
    schools.go("Targets")
    schools.click("Suggest variables")
    schools.choose("Rank by", "Variance explained (R²)")
    assert schools.cells(RANKING, 0)[:2] == ["As it is", "+ api99"]
    schools.click("Add up to api99")
    assert not schools.find("Add the ticked variables").isEnabled()
    schools.click("Add up to meals")
    schools.click("Add the ticked variables")
    added = [term.name for term in schools.project.steps[0].terms[2:]]
    assert (added[0], added[-1]) == ("api99", "meals")
    assert schools.bench.result.analysis.weighting
    assert not schools.find_all("Rank by")
    schools.menu("Undo")
    assert schools.project == before


def test_an_edit_outdates_the_advice_and_does_not_run_it_again(schools, monkeypatch):
    asked, advise = [], advisor.advise
    monkeypatch.setattr(advisor, "advise", lambda *given: asked.append(1) or advise(*given))
    schools.go("Targets")
    schools.click("Suggest variables")
    schools.click("Advanced population")
    schools.type("Population size", "6194")
    assert len(asked) == 1
    assert not schools.find("Add the ticked variables").isEnabled()
    schools.click("Look again")
    assert len(asked) == 2
    assert schools.find("Add the ticked variables").isEnabled()


def test_a_plain_poll_is_told_what_is_needed_and_still_gets_a_ranking(poll):
    poll.click("Suggest variables")
    assert not poll.find_all(RANKING)
    assert not poll.banners("error")
    poll.pick("Study variable", "income")
    assert sorted(poll.cells(RANKING, 0)[1:]) == ["+ age", "+ wave"]
    poll.click("Close the advice")
    assert poll.find("Targets of the categories")


def test_response_groups_take_advice_on_the_method_page(app):
    app.click("Swedish municipalities")
    app.go("Method")
    app.click("Suggest variables")
    assert app.cells(RANKING, 0) == ["As it is", "+ council"]
    if not app.find("Add up to council").isChecked():
        app.click("Add up to council")
    app.click("Add the ticked variables")
    assert app.project.steps[1].by == ("size", "council")
