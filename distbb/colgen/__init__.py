"""Branch-and-price. Everything here minimises, apart from what a `ColumnProblem` shows to its user."""
