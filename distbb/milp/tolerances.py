"""Every tolerance of a MILP's solution. The absolute ones apply to a prepared model, whose numbers are near 1."""

FEASIBLE = 1e-6
"""How far a point may break a row, and how near a whole number is whole."""

SOLVER = 1e-7
"""SCIP's tolerance, on rows and on reduced costs."""

SLACK = 1e-9
"""The share of a sum's terms by which a deduction from it errs on the safe side."""

NOISE = 1e-12
"""A reduced cost, or a row's change along a ray, is 0 if it is below this share of its terms."""

ROUNDING = 1e-15
"""The share of its terms that rounding can add to a sum."""

WHOLE = 2.0**53
"""Sums and products of whole numbers are exact below this."""

ROOM = 2.0**-10
"""The share of a sum's terms by which a deduction errs on the safe side where `SLACK` would leave a narrow range."""

WIDE = 2.0**10
"""The range beyond which branching is no way to try an integer variable's values."""

WIDEST_ROW = 2.0**22
"""The largest ratio of two coefficients in a row that SCIP's claims are trusted on."""

HUGE = 2.0**23
"""The largest limit, and the largest side in units of its row, that SCIP's claims are trusted on."""
