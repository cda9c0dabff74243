"""Cutting stock by branch-and-price: cut the ordered pieces from as few rolls as possible."""

from typing import Any

import numpy as np

import distbb


class CuttingStock(distbb.ColumnProblem):
    granularity = 1

    def __init__(self, roll: int, widths: list[int], demands: list[int]) -> None:
        self.roll, self.widths, self.demands = roll, np.array(widths), np.array(demands)

    def master(self) -> distbb.Master:
        """A pattern has a count for each width, and last a variable that is always 1 and pays for the roll."""
        size = len(self.widths)
        pattern = distbb.Block(
            costs=[0] * size + [1],
            usage=np.eye(size, size + 1),
            lower=[0] * size + [1],
            upper=[*np.minimum(self.demands, self.roll // self.widths), 1],
            copies=int(self.demands.sum()),
            optional=True,
        )
        return distbb.Master(blocks=[pattern], lower=self.demands)

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        """A knapsack over the width that is left once the pieces that branching demands are cut."""
        room = self.roll - int(self.widths @ request.lower[:-1])
        if room < 0:
            return distbb.Priced([], bound=np.inf)
        best = np.tile(request.lower, (room + 1, 1))  # the cheapest pattern within each width
        for item, width in enumerate(self.widths):
            for _ in range(int(request.upper[item] - request.lower[item]) if width <= room else 0):
                more = best[:-width] + np.eye(len(request.costs))[item]
                better = more @ request.costs < best[width:] @ request.costs
                best[width:][better] = more[better]
        return distbb.Priced([best[-1]], bound=best[-1] @ request.costs)

    def decode(self, points: list[list[Any]], variables: Any) -> list[list[int]]:
        return [pattern[:-1].astype(int).tolist() for pattern in points[0]]

    def objective(self, solution: list[list[int]]) -> float:
        if (np.dot(solution, self.widths) > self.roll).any() or (np.sum(solution, axis=0) < self.demands).any():
            raise distbb.Infeasible("a pattern is too wide, or an order is not met")
        return len(solution)


def build() -> CuttingStock:
    return CuttingStock(100, [45, 36, 31, 14], [97, 610, 395, 211])


if __name__ == "__main__":
    print(distbb.solve(build()))
