"""The search itself, with no Ray and no I/O. Everything here minimises: a maximisation is negated."""
