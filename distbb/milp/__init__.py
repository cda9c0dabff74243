"""A MILP as arrays: read, scale, tighten, solve with SCIP, and check the answer."""
