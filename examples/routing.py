"""Vehicle routing by branch-cut-and-price, with capacity cuts and branching on arcs. Place 0 is the depot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

import distbb

Array = NDArray[Any]


class Routing(distbb.ColumnProblem):
    """A route is a point with a 0 or 1 for each arc. There are as many vehicles as needed, and up to 62 customers."""

    granularity = 1

    def __init__(self, distances: Array, demands: Array, capacity: int) -> None:
        """All are whole numbers, and each customer's demand is positive."""
        self.distances, self.demands, self.capacity, self.size = distances, demands, capacity, len(demands)

    def master(self) -> distbb.Master:
        arcs_into = np.tile(np.eye(self.size), self.size)
        no_loops = 1 - np.eye(self.size).ravel()
        route = distbb.Block(
            costs=self.distances.ravel(), usage=arcs_into[1:], upper=no_loops, copies=self.size - 1, optional=True
        )
        return distbb.Master(blocks=[route], lower=1, upper=1)

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        return self._routes(request, is_exact=True)

    def quick_price(self, request: distbb.Pricing) -> Any:
        return self._routes(request, is_exact=False).points

    def separate_rows(self, totals: list[Array], variables: Array, context: distbb.Context) -> Iterator[distbb.Row]:
        """A set of customers needs enough vehicles for its demand. Sets grow from each customer along the flow."""
        flow = totals[0].reshape(self.size, self.size)
        for first in range(1, self.size):
            inside, shortfalls = np.arange(self.size) == first, []
            for _ in range(self.size - 2):
                ties = np.where(inside, -1, inside @ (flow + flow.T))
                inside = inside | (np.arange(self.size) == 1 + ties[1:].argmax())
                needed = -(-self.demands[inside].sum() // self.capacity)
                shortfalls.append((needed - flow[~inside][:, inside].sum(), needed, inside))
            if shortfalls and (worst := max(shortfalls, key=lambda entry: entry[0]))[0] > 0.02:
                yield distbb.Row({0: np.outer(~worst[2], worst[2])}, lower=worst[1])

    def choose_branch(self, totals: list[Array], variables: Array, context: distbb.Context) -> distbb.Row | None:
        """The number of vehicles. Else a long arc: with its reverse at first, as a route costs the same backwards."""
        flow = totals[0].reshape(self.size, self.size)
        if abs(flow[0].sum() - round(flow[0].sum())) > 1e-5:
            return distbb.Row({0: np.arange(self.size**2) < self.size})
        for both_ways in (1, 0):
            use = flow + both_ways * flow.T
            if (fraction := np.abs(use - np.rint(use))).max() > 1e-5:
                arc = np.zeros_like(flow)
                arc.flat[((fraction > 1e-5) * fraction * (1 + self.distances)).argmax()] = 1
                return distbb.Row({0: arc + both_ways * arc.T})
        return None

    def decode(self, points: list[list[Array]], variables: Array) -> list[list[int]]:
        routes = []
        for point in points[0]:
            following = point.reshape(self.size, self.size).argmax(axis=1).tolist()
            routes.append([following[0]])
            while following[routes[-1][-1]]:
                routes[-1].append(following[routes[-1][-1]])
        return routes

    def objective(self, solution: list[list[int]]) -> float:
        if sorted(customer for route in solution for customer in route) != list(range(1, self.size)):
            raise distbb.Infeasible("a customer is not visited once")
        if any(self.demands[route].sum() > self.capacity for route in solution):
            raise distbb.Infeasible("a vehicle is too full")
        return float(sum(self.distances[[0, *route], [*route, 0]].sum() for route in solution))

    def _routes(self, request: distbb.Pricing, is_exact: bool) -> distbb.Priced:
        """Cuts and branching rows arrive as costs, and forbidden arcs as limits."""
        costs = np.where(request.upper > 0, request.costs, np.inf).reshape(self.size, self.size)
        target = min(request.target, 0.0)  # a vehicle may stay at home
        places, parents, values = _label(costs, self.demands, self.capacity, target, is_exact)
        points = []
        for label in np.argsort(values)[: min(10, (values < target).sum())]:
            arcs, following = np.zeros_like(costs), 0
            while label >= 0:
                arcs[places[label], following], following, label = 1, places[label], parents[label]
            points += [arcs.ravel()] if (arcs.ravel() >= request.lower).all() else []
        return distbb.Priced(points, bound=min(values.min(), target))


@njit(nogil=True)
def _label(costs: Array, demands: Array, capacity: int, target: float, is_exact: bool) -> tuple[Array, Array, Array]:
    """Paths from the depot, lightest first. Returns each one's end, its parent, and its cost once it goes home."""
    size = len(demands)
    rest = np.empty((capacity + 1, size))  # the cheapest way home by the room left, if customers could be repeated
    for room in range(capacity + 1):
        for place in range(size):
            rest[room, place] = costs[place, 0]
            for step in range(1, size):
                if demands[step] <= room:
                    rest[room, place] = min(rest[room, place], costs[place, step] + rest[room - demands[step], step])
    labels = [(0, -1, 0, 0.0)]  # a path's end, its parent, the customers that it can no longer visit, and its cost
    waiting = [[0][: int(load == 0)] for load in range(capacity + 1)]
    kept = [[(0, 0.0)][:0] for _ in range(size)]
    for load in range(capacity + 1):
        for _, label in sorted([(labels[label][3], label) for label in waiting[load]]):
            place, _, barred, cost = labels[label]
            for step in range(1, size):
                barred |= int(load + demands[step] > capacity) << step
            for others, theirs in kept[place]:
                if theirs <= cost and (others & ~barred == 0 or not is_exact):
                    break
            else:
                kept[place].append((barred, cost))
                for step in range(1, size):
                    further, heavier = cost + costs[place, step], load + demands[step]
                    if not barred >> step & 1 and further + rest[capacity - heavier, step] < target:
                        waiting[heavier].append(len(labels))
                        labels.append((step, label, barred | 1 << step, further))
    values = np.array([label[3] + costs[label[0], 0] for label in labels])
    return np.array([label[0] for label in labels]), np.array([label[1] for label in labels]), values


def build(customers: int = 30, capacity: int = 100, seed: int = 0) -> Routing:
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (customers + 1, 2))
    distances = np.rint(np.linalg.norm(places[:, None] - places, axis=2))
    return Routing(distances, np.append(0, rng.integers(5, 26, customers)), capacity)


if __name__ == "__main__":
    print(distbb.solve(build(), progress=True))
