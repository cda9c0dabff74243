"""The bundle method's arithmetic, compiled once on each machine like a kind's kernels."""

from ...compiling import Kernels

KERNELS = Kernels(__name__, "the bundle method").serve("distbb.lagrangian")
