"""The `stochastic` kind."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import distbb
from distbb.compiling import Kernels
from distbb.milp.files import sol_file
from distbb.milp.files.model_kinds import TwoStages
from distbb.milp.files.neighbours import SMPS

from .._models.fields import Solution
from .._models.kind import ModelKind
from .description import describe, draw
from .generate import Settings, generate
from .instance import Instance, Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KERNELS = Kernels(__package__, "stochastic").serve(__package__)


class StochasticKind(ModelKind, TwoStages):
    name = "stochastic"
    summary = "Any two-stage stochastic MILP, from SMPS files, by decomposition"
    layout = (
        "STEM.cor is the core model in MPS, STEM.tim splits it into two stages, and STEM.sto has the scenarios, as\n"
        "SCENARIOS, INDEP or BLOCKS. Name any of them, or a STEM.smps that lists the three. Each may be packed.\n"
        'Solution: {"values": {"x_1": 1, ...}}, for the first stage.'
    )
    instance_type = Instance
    options_type = Options
    generator_type = Settings
    suffixes = SMPS

    describe = staticmethod(describe)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        if options.sample not in (None, instance.sample):
            raise distbb.InputError("--set sample: draws from SMPS files, but this program came in another form")
        _KERNELS.compile()
        from .problem import build

        return build(instance, options.method)

    def check(self, instance: Instance, solution: Solution) -> float:
        from .check import check

        return check(instance, solution.values)

    def draw(self, instance: Instance, solution: Solution, axes: "Axes") -> str | None:
        _KERNELS.compile()
        return draw(instance, solution, axes)

    def export(self, instance: Instance, options: Options, suffix: str) -> str:
        from .export import export

        return export(instance, options, suffix)

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        from .smps import read

        return read(path, options)

    def write_solution(self, instance: Any, solution: Solution) -> str:
        """It states no value, which only solving the scenarios would give."""
        return sol_file.write(solution.values, None)


KIND = StochasticKind()
