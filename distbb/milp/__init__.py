"""Builds, solves, re-solves and checks a MILP. This package is private: it may change in any release.

The built-in problems import the names in `__init__.pyi`, and the readers in `files`. Each name is loaded on first use,
so that reading a file needs no SciPy, and only a solve needs a solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
