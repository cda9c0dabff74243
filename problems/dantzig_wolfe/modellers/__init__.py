"""Models of PySCIPOpt, PuLP and Pyomo. None of these is imported unless a model of it is given."""
