"""An installed kind with two kernels in two files, whose compiling a test can watch and hold up."""

import os
import textwrap

_FILES = {
    "toy-1.dist-info/METADATA": "Name: toy\nVersion: 1\n",
    "toy-1.dist-info/entry_points.txt": "[distbb.kinds]\ntoy = toy.kind:KIND\n",
    "toy.json": '{"kind": "toy"}',
    "toy/__init__.py": """
        from distbb.compiling import Kernels

        KERNELS = Kernels("toy", "toy").serve("toy")
    """,
    "toy/inner.py": """
        from distbb.compiling.decorators import lean_kernel

        @lean_kernel
        def inner():
            return 1
    """,
    "toy/outer.py": """
        import distbb
        from distbb.compiling.decorators import lean_kernel
        from .inner import inner

        @lean_kernel
        def outer():
            return inner()

        class Toy(distbb.Problem):
            def root(self):
                return None

            def expand(self, state, context):
                context.offer({})
                return []

            def objective(self, solution):
                return outer()
    """,
    "toy/kind.py": """
        import distbb
        from . import KERNELS

        class ToyKind(distbb.Kind):
            name = summary = layout = "toy"
            instance_type = solution_type = distbb.Fields
            check = None

            def build(self, instance, options):
                KERNELS.compile()
                from .outer import Toy

                return Toy()

            def describe(self, instance, solution, options):
                return ""

        KIND = ToyKind()
    """,
    "toy/warm_up.py": """
        import os, time
        from pathlib import Path
        from .inner import inner
        from .outer import outer

        HOME = Path(__file__).parent.parent

        def warm_up():
            inner()
            if inner.stats.cache_misses:  # an actor only loads it
                with (HOME / "compilers").open("a") as log:
                    print(os.getpid(), file=log)
            while (HOME / "hold").exists():
                time.sleep(0.02)
            outer()
    """,
}


class ToyKind:
    def __init__(self, home):
        for name, text in _FILES.items():
            (home / name).parent.mkdir(exist_ok=True)
            (home / name).write_text(textwrap.dedent(text))
        self.home, self.hold, self.cache = home, home / "hold", home / "cache"
        self.options = {"cwd": home, "env": {**os.environ, "PYTHONPATH": str(home), "NUMBA_CACHE_DIR": str(self.cache)}}

    def compilers(self):
        """The ids of the processes that have got halfway through compiling."""
        log = self.home / "compilers"
        return [int(line) for line in log.read_text().split()] if log.exists() else []
