"""The weighting steps. Each turns incoming weights into outgoing ones, and can repeat and differentiate that.

Formulas in this package write d for a row's design weight, u for a step's incoming weight and w for its outgoing one.
R is 1 for a respondent and 0 otherwise, and x holds a row's auxiliary values. In a `pull_back`, y is the derivative of
a statistic by w. The works that docstrings cite are listed in docs/methods.md.
"""
