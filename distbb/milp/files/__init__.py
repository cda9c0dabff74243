"""Model files in the MPS and LP formats, and solution files in SCIP's."""
