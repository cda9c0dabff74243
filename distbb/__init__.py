"""Distributed branch-and-bound.

The names in `__init__.pyi` are the whole public interface. Each is loaded on first use, so that `import distbb` and
`distbb --help` stay quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
