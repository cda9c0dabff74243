"""`distbb solve`."""

import time

from . import arguments as arg


def solve(
    file: arg.File,
    kind: arg.KindName = None,
    settings: arg.Settings = None,
    workers: arg.Workers = None,
    address: arg.Address = None,
    time_limit: arg.TimeLimit = None,
    node_limit: arg.NodeLimit = None,
    gap: arg.Gap = None,
    seed: arg.Seed = 0,
    as_json: arg.AsJson = False,
) -> None:
    """Solve a problem to proven optimality."""
    started = time.monotonic()
    from ..runtime import solve as runtime
    from ..search.pruning import DEFAULT_GAP
    from .output import finish, stdout_to_stderr
    from .subject import open_subject

    with stdout_to_stderr():
        subject = open_subject(file, kind, arg.parse_settings(settings))
        problem = subject.problem
        result = runtime.solve(
            problem,
            workers=workers,
            address=address,
            time_limit=time_limit and max(0.0, time_limit - (time.monotonic() - started)),
            node_limit=node_limit,
            gap=DEFAULT_GAP if gap is None else gap,
            seed=seed,
            progress=True,
        )
    finish(result, subject.describe, as_json)
