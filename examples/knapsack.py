"""A whole problem in three methods: the 0-1 knapsack."""

from collections.abc import Iterator

import distbb

State = tuple[int, int, int, tuple[int, ...]]  # the next item, the value so far, the room left, the items taken


class Knapsack(distbb.Problem):
    sense = "max"

    def __init__(self, values: list[int], weights: list[int], capacity: int) -> None:
        self.values, self.weights, self.capacity = values, weights, capacity
        self.order = sorted(range(len(values)), key=lambda item: -values[item] / weights[item])

    def root(self) -> State:
        return 0, 0, self.capacity, ()

    def expand(self, state: State, context: distbb.Context) -> Iterator[distbb.Child]:
        position, value, room, taken = state
        context.offer(taken)
        if position < len(self.order):
            item = self.order[position]
            bound = value + room * self.values[item] / self.weights[item]  # no item left is worth more per unit
            if self.weights[item] <= room:
                packed = position + 1, value + self.values[item], room - self.weights[item], (*taken, item)
                yield distbb.Child(bound, packed)
            yield distbb.Child(bound, (position + 1, value, room, taken))

    def objective(self, solution: tuple[int, ...]) -> float:
        if sum(self.weights[item] for item in solution) > self.capacity:
            raise distbb.Infeasible("the items are too heavy")
        return sum(self.values[item] for item in solution)


def build(capacity: int = 165) -> Knapsack:
    return Knapsack([92, 57, 49, 68, 60, 43, 67, 84, 87, 72], [23, 31, 29, 44, 53, 38, 63, 85, 89, 82], capacity)


if __name__ == "__main__":
    result = distbb.solve(build())
    print(result.status, result.objective, result.solution)
