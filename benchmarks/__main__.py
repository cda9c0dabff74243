"""Runs benchmarks one after another, and writes each one's table into docs/benchmarks.md."""

import argparse
import inspect
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from .families import write_families
from .processes import in_new_process

_MILPS = "milp", "milp-small", "milp-open", "milp-faults"
_STOCHASTIC = "stochastic", "stochastic-workers", "stochastic-rounds"
NAMES = (
    *("engine", "bundle", "speed-up", "batch", "scale", "sizes", "ccumrp", "gap", "dantzig-wolfe", "large-models"),
    *("detection", "routing", "bilevel", "aggregation", "lotsizing", "time-limits", "scheduling", "fleet", "sparc"),
    *("many-blocks", *_MILPS, *_STOCHASTIC, "stochastic-scale"),
)
PUBLIC = "gap", "dantzig-wolfe", "large-models", "bilevel", *_MILPS, *_STOCHASTIC
"""These have published instances alone."""
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--instances", type=Path, help="a folder with a subfolder of instances per problem")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in NAMES:
            parser.error(f"there is no benchmark '{name}'")
        if name in PUBLIC and arguments.instances is None:
            parser.error(f"the benchmark '{name}' needs --instances: see docs/benchmarks.md")
    with tempfile.TemporaryDirectory() as generated:
        for name in arguments.names or NAMES:
            run = import_module(f".{name.replace('-', '_')}", __package__).run
            if not inspect.signature(run).parameters:
                _publish(name, in_new_process(run))
            elif arguments.instances is not None:
                _publish(name, in_new_process(run, arguments.instances))
            elif name in PUBLIC:
                print(f"Leaving out '{name}', which needs --instances.", file=sys.stderr)
            else:  # the page keeps its table, which is of other instances
                if not any(Path(generated).iterdir()):
                    write_families(Path(generated))
                print(in_new_process(run, Path(generated)), end="\n\n", flush=True)


def _publish(name: str, text: str) -> None:
    print(text, end="\n\n", flush=True)
    before, _, after = re.split(rf"(?s)(<!-- {name} -->.*?<!-- end -->)", PAGE.read_text())
    PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- end -->{after}")


if __name__ == "__main__":
    main()
