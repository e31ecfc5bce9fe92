from steelyard.project.release_rules import ReleaseRules


def test_a_minimum_base_withholds_an_estimate_in_the_window(schools):
    schools.go("Estimates")
    schools.click("Release rules")
    schools.type("Withhold below a base of", "5000")
    assert schools.project.release == ReleaseRules(minimum_base=5000)
    title = schools.project.estimates[0].title
    assert set(schools.cells(title, 7)) == {"Withheld"}
    assert set(schools.cells(title, 3)) == set(schools.cells(title, 1)) == {""}


def test_settings_go_with_the_choice_that_they_belong_to(schools):
    schools.go("Estimates")
    schools.click("Release rules")
    schools.choose("Standard", "CV limits (Statistics Canada)")
    schools.type("Withhold above a CV of", "25")
    schools.type("Flag below a base of", "50")
    schools.choose("Kind of base", "Effective (Kish)")
    assert schools.project.release == ReleaseRules(standard="cv", maximum_cv=0.25, caution_base=50, base="effective")
    schools.choose("Standard", "NCHS standard")
    schools.type("Flag below a base of", "")
    assert schools.project.release == ReleaseRules(standard="nchs")
