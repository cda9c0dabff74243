"""Runs short searches of every kind, and prints what numba compiled for them."""

import numpy as np
from numba.core import event

import distbb
from distbb.kinds.registry import find_kind
from distbb.search.codec import decode, encode
from distbb_problems import dantzig_wolfe

# Sizes of 1 matter: NumPy calls any slice of such an array contiguous, and numba compiles for each layout.
CASES = [
    ("aggregation", {"nodes": 2}, {}),
    ("aggregation", {"nodes": 7}, {"subset_senders": 3}),
    ("aggregation", {"nodes": 4}, {"pricer": "scip", "subset_senders": 0, "annealing": False}),
    *(
        ("ccumrp", sizes, {"method": method, "node_seconds": 0.02})
        for sizes in ({"devices": 1, "stages": 1}, {"devices": 3, "stages": 2}, {"devices": 14, "radius": 600})
        for method in ("covering", "paper")
    ),
    *(("bilevel", {"type": type, "variables": size}, {}) for type in ("packing", "interdiction") for size in (1, 5)),
    ("completion-time", {"jobs": 12}, {}),
    ("fleet", {"planes": 1, "periods": 1}, {}),
    ("fleet", {"planes": 5, "periods": 8, "form": "mixed"}, {}),
    *(("fleet", {"planes": 4, "periods": 6}, {"method": method}) for method in ("convex", "subgradient", "volume")),
    ("gap", {"agents": 1, "jobs": 1}, {}),
    ("gap", {"agents": 4, "jobs": 20, "type": "d"}, {}),
    ("gap", {"agents": 3, "jobs": 12}, {"sense": "max"}),
    ("lotsizing", {"periods": 1}, {}),
    ("lotsizing", {"periods": 12}, {"lookahead": 1}),
    ("order-acceptance", {}, {}),
    ("sparc", {"subcarriers": 1, "users": 1}, {}),
    ("sparc", {"subcarriers": 9, "users": 3, "ratio": 0.999}, {}),
    ("sparc", {"subcarriers": 4, "users": 2, "ratio": 0.999}, {"method": "outer-approximation"}),
]


def problems():
    for name, settings, options in CASES:
        kind = find_kind(name, name)
        instance = kind.generate(kind.generator_type(**settings), np.random.default_rng(1))
        yield kind.build(instance, kind.options_type(**options))
    yield dantzig_wolfe.KIND.build(knapsacks(), dantzig_wolfe.Options(compact_share=0))


def knapsacks():
    """Two blocks that are each one knapsack row, which is what the kind's kernel prices."""
    variables = [dict(name=f"x{index}", cost=-3 - index, upper=2, integer=True) for index in range(6)]
    rows = [
        dict(variables=[0, 1, 2], coefficients=[2, 3, 4], upper=7, block=0),
        dict(variables=[3, 4, 5], coefficients=[3, 4, 5], upper=11, block=1),
        dict(variables=list(range(6)), coefficients=[1, 2, 2, 1, 2, 3], upper=8),
    ]
    return dantzig_wolfe.Instance(variables=variables, rows=rows)


if __name__ == "__main__":
    with event.install_recorder("numba:compile") as recorder:
        for problem in problems():
            # An actor's copy, whose arrays have been through a pickle, and then the original.
            for copy in decode(encode(problem)), problem:
                distbb.solve(copy, workers=0, node_limit=8)
    for _, compiling in recorder.buffer:
        print("compiled", compiling.data["dispatcher"], compiling.data["args"])
