"""A newsvendor-like problem: run three generators to follow a load, and pay for what is short or spilt."""

import numpy as np

import distbb

LOAD = [30, 55, 90, 120, 70, 20]


def generator(least: float, most: float, running: float, fuel: float) -> distbb.MilpBlock:
    """Its variables are whether it runs in each hour, and then its output. It never runs for one hour alone."""
    hours, eye = len(LOAD), np.eye(len(LOAD))
    alone = eye - np.eye(hours, k=1) - np.eye(hours, k=-1)
    return distbb.MilpBlock(
        costs=[running] * hours + [fuel] * hours,
        usage=np.hstack([0 * eye, eye]),
        upper=[1] * hours + [most] * hours,
        integer=[True] * hours + [False] * hours,
        matrix=np.block([[least * eye, -eye], [-most * eye, eye], [alone, 0 * eye]]),
        row_upper=0,
    )


def build() -> distbb.NewsvendorProblem:
    blocks = [generator(35, 60, 90, 2), generator(20, 40, 40, 4), generator(5, 30, 15, 7)]
    return distbb.NewsvendorProblem(blocks, demand=LOAD, shortage_cost=12, surplus_cost=3)


if __name__ == "__main__":
    print(distbb.solve(build(), workers=0))
