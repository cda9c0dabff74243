"""Runs benchmarks one after another, and writes each one's table into docs/benchmarks.md."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path

from .processes import in_new_process

NAMES = (
    *("engine", "bundle", "speed-up", "batch", "scale", "sizes", "ccumrp", "gap", "dantzig-wolfe", "large-models"),
    *("detection", "routing", "bilevel", "aggregation", "lotsizing", "time-limits", "scheduling", "fleet", "sparc"),
    "many-blocks",
)
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--instances", type=Path, help="a folder with a subfolder of instances per problem")
    arguments = parser.parse_args()
    runs = {}
    for name in arguments.names or NAMES:
        if name not in NAMES:
            parser.error(f"there is no benchmark '{name}'")
        runs[name] = import_module(f".{name.replace('-', '_')}", __package__).run
        if inspect.signature(runs[name]).parameters and arguments.instances is None:
            parser.error(f"the benchmark '{name}' needs --instances")
    for name, run in runs.items():
        text = in_new_process(run, arguments.instances) if inspect.signature(run).parameters else in_new_process(run)
        print(text, end="\n\n", flush=True)
        before, _, after = re.split(rf"(?s)(<!-- {name} -->.*?<!-- end -->)", PAGE.read_text())
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- end -->{after}")


if __name__ == "__main__":
    main()
