"""Small problems whose answers are known without the search."""

import itertools
import os
import time
from pathlib import Path

import numpy as np

import distbb


class Tree(distbb.Problem):
    """A complete binary tree in which nothing can be pruned. Leaf k is worth 1 + |k - 5| / 2**depth."""

    def __init__(self, depth, sleep=0.0, padding=0):
        self.depth, self.sleep, self.padding = depth, sleep, padding
        self.size = 2 ** (depth + 1) - 1

    def root(self):
        return 1, b""

    def expand(self, state, context):
        number = state[0]
        if self.sleep:
            time.sleep(self.sleep)
        if number >= 2**self.depth:
            context.offer(number - 2**self.depth)
            return
        for child in (2 * number, 2 * number + 1):
            yield distbb.Child(context.depth / (self.depth + 1), (child, bytes(self.padding)))

    def objective(self, solution):
        return 1 + abs(solution - 5) / 2**self.depth


class Subset(distbb.Problem):
    """A random knapsack, as a maximisation or negated, with array states and NumPy bounds."""

    def __init__(self, seed, items=10, sense="max", granularity=0, prunes_itself=False):
        rng = np.random.default_rng(seed)
        self.values, self.weights = rng.integers(10, 60, items), rng.integers(5, 30, items)
        self.capacity = self.weights.sum() // 2
        self.sense, self.granularity, self.prunes_itself = sense, granularity, prunes_itself
        self.sign = 1 if sense == "max" else -1

    def root(self):
        return np.zeros(0, bool)

    def expand(self, state, context):
        if len(state) == len(self.values):
            context.offer(state)
            return
        for choice in (True, False):
            child = np.append(state, choice)
            room = self.capacity - self.weights[: len(child)] @ child
            rest = slice(len(child), None)
            density = (self.values[rest] / self.weights[rest]).max(initial=0)
            bound = np.float64(self.values[: len(child)] @ child + min(room * density, self.values[rest].sum()))
            if room >= 0 and not (self.prunes_itself and bound <= self.sign * context.cutoff):
                yield distbb.Child(self.sign * bound, child)

    def objective(self, solution):
        if self.weights @ solution > self.capacity:
            raise distbb.Infeasible("too heavy")
        return self.sign * (self.values @ solution)

    def brute_force(self):
        subsets = np.array(list(itertools.product((0, 1), repeat=len(self.values))))
        return self.sign * (subsets @ self.values)[subsets @ self.weights <= self.capacity].max()


class Scripted(distbb.Problem):
    """The root has children "left" (bound 1) and "right" (bound 2); `action(context)` expands "left"."""

    def __init__(self, action):
        self.action = action

    def root(self):
        return "root"

    def expand(self, state, context):
        if state == "root":
            return [distbb.Child(1, "left"), distbb.Child(2, "right")]
        return self.action(context) if state == "left" else []

    def objective(self, solution):
        if solution == "guess":
            raise distbb.Infeasible("only a guess")
        return solution


class Gated(Tree):
    """Slow while the file `gate` exists, so that a test decides how long it lasts. Workers sign in beside it."""

    def __init__(self, depth, gate, padding=0):
        super().__init__(depth, padding=padding)
        self.gate = Path(gate)

    def setup(self):
        self.gate.with_name(f"worker-{os.getpid()}").touch()

    def expand(self, state, context):
        if self.gate.exists():
            time.sleep(0.02)
        return super().expand(state, context)


class Countdown(distbb.Problem):
    """The root stays for that many turns, and then offers 1."""

    def __init__(self, turns, sleep=0.0):
        self.turns, self.sleep = turns, sleep

    def root(self):
        return self.turns

    def expand(self, state, context):
        assert context.depth == 0
        time.sleep(self.sleep)
        if state:
            yield distbb.Stay(0.0, state - 1)
        else:
            context.offer(5)

    def objective(self, solution):
        return 1 + abs(solution - 5) / 16


class Hoard(Tree):
    """A node holds many of the tree's, expands one in each turn, and gives some away if workers are idle."""

    def root(self):
        return (1,)

    def expand(self, state, context):
        *rest, number = state
        time.sleep(self.sleep)
        context.count(1)
        if number >= 2**self.depth:
            context.offer(number - 2**self.depth)
        else:
            rest += 2 * number, 2 * number + 1
        for _ in range(min(context.idle_workers, len(rest) - 1)):
            yield distbb.Child(0.0, (rest.pop(0),))
        if rest:
            yield distbb.Stay(0.0, tuple(rest))
