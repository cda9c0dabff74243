"""Lagrangian relaxation: the dual methods, and the search that is built on them."""
