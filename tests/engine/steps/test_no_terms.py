from simulated import assert_each_fix_works, calibrate, people, project, refused


def test_a_sample_that_is_weighted_already_may_do_without_targets():
    plan = project(calibrate())
    assert_each_fix_works(people(), plan, refused(people(), plan, "incomplete"))
    assert not refused(people(), project(calibrate(), design={}), "incomplete").fixes
