"""Many instances under a few settings, with a row for each run."""
