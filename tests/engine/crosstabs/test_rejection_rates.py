"""A short run of the study in crosstab_study.py. Only the letters are numerous enough here for its narrow limits."""

from crosstab_study import rejection_rates


def test_true_hypotheses_are_rejected_about_once_in_twenty():
    rates = rejection_rates(clusters=60, size=15, samples=40)
    assert 0.035 <= rates["Letters"] <= 0.065
    assert all(0.02 <= rate <= 0.08 for rate in rates.values()), rates
