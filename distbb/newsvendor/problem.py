"""`NewsvendorProblem`: one multiplier per demand, between minus its shortage cost and its surplus cost."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..colgen.model import Model, checked_vector
from ..colgen.pricing import bound_beside, checked_answer, pricer_name
from ..colgen.records import Block, Master, Priced, Pricing, Vector
from ..errors import Infeasible, InputError, SearchError, Unresolved
from ..lagrangian.dual import solve_dual
from ..lagrangian.node import Integers, LagrangianNode, State, unpack
from ..lagrangian.problem import Inexact, LagrangianProblem
from ..lagrangian.records import DualResult, DualSettings, Evaluation
from ..problem import Context
from ..search.dispatch import parallel_map
from .milp import MilpBlock, MilpPricer

_TOLERANCE = 1e-7
_NOISE = 1e-11

_BlockTask = tuple[int, Vector, Vector, Vector, Vector | None]
"""A block, with its own costs and limits, and any point that it is known to have."""


class NewsvendorProblem(LagrangianProblem):
    """Minimise the blocks' costs + shortage_cost · (demand - y)⁺ + surplus_cost · (y - demand)⁺.

    y is the sum of the blocks' `usage` · x. Write `price` for the blocks that are not `MilpBlock`s. A solution is a
    list with a point for each block; a block with several copies counts as that many. `node.lower` and `node.upper`
    hold the integer variables of all blocks, in order.
    """

    __last: "Vector | None" = None
    """The oracle's last point, which later answers of the pricer are held against."""

    def __init__(
        self, blocks: Sequence[Block], demand: ArrayLike, shortage_cost: ArrayLike, surplus_cost: ArrayLike
    ) -> None:
        model = Model(Master(blocks=blocks), 1.0)
        self.demand = checked_vector(demand, model.rows, "demand")
        self.shortage_cost = checked_vector(shortage_cost, model.rows, "shortage_cost")
        self.surplus_cost = checked_vector(surplus_cost, model.rows, "surplus_cost")
        costs = np.array([self.shortage_cost, self.surplus_cost])
        if not (np.isfinite(self.demand).all() and np.isfinite(costs).all() and (costs >= 0).all()):
            raise InputError("demand, shortage_cost and surplus_cost should be finite, and the costs at least 0")
        for index, part in enumerate(model.parts):
            if part.optional or not np.isfinite([part.lower, part.upper]).all():
                raise InputError(f"blocks[{index}]: its variables need finite limits, and it cannot be optional")
        self.__blocks = blocks
        self.__owners = [index for index in range(len(blocks)) for _ in range(model.parts[index].copies)]
        self.__parts = parts = [model.parts[index] for index in self.__owners]
        ends = np.cumsum([part.size for part in parts])
        self.__spans = [slice(end - part.size, end) for part, end in zip(parts, ends, strict=True)]
        self.__costs, self.__lower, self.__upper, self.__integer = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("costs", "lower", "upper", "integer")
        )
        self.__usage = sparse.csr_array(sparse.hstack([part.usage for part in parts]))
        self.__pricers: dict[int, MilpPricer] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out SCIP's models."""
        return {**vars(self), "_NewsvendorProblem__pricers": {}, "_NewsvendorProblem__last": None}

    def root(self) -> State:
        self.__last = None  # the data may have changed since an earlier search
        return super().root()

    def price(self, request: Pricing) -> Priced:
        """A block's cheapest point within the limits, and a proven bound; no point only if there is none."""
        if not isinstance(block := self.__blocks[request.block], MilpBlock):
            raise InputError(f"blocks[{request.block}]: is no MilpBlock, so the problem must define `price`")
        if request.block not in self.__pricers:
            part = self.__parts[self.__owners.index(request.block)]
            self.__pricers[request.block] = MilpPricer(block, part, f"blocks[{request.block}]")
        return self.__pricers[request.block].price(request)

    def mismatch_cost(self, excess: ArrayLike) -> float:
        """The cost of supply - demand. Of a dual result's `residual`, it is the averaged solution's recovered value."""
        return float(np.maximum(self.surplus_cost * excess, -self.shortage_cost * excess).sum())  # type: ignore[operator]

    def solve_root_dual(self, settings: DualSettings | None = None) -> DualResult:
        """The Lagrangian dual of the whole problem, with no search."""
        self.setup()
        node, (lower, upper) = unpack(self.root(), -math.inf, math.inf), self.multiplier_bounds()
        return solve_dual(
            lambda at: self.oracle(node, at), node.multipliers, lower=lower, upper=upper, settings=settings
        )

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        if not self.__integer.any():  # one fixed stand-in, so that the root is closed by `decode`
            return [0], [0]
        return self.__lower[self.__integer], self.__upper[self.__integer]

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return -self.shortage_cost, self.surplus_cost

    def oracle(self, node: LagrangianNode, multipliers: Vector) -> Evaluation:
        costs, limits = self.__costs + multipliers @ self.__usage, self.__limits(node.lower, node.upper)
        answers = parallel_map(self.__price_block, self.__tasks(costs, *limits, self.__last))
        point, constant = np.concatenate([point for point, _ in answers]), float(multipliers @ self.demand)
        self.__last = point
        return Evaluation(
            value=float(costs @ point) - constant,
            subgradient=self.__usage @ point - self.demand,
            primal=np.concatenate([point[self.__integer], point[~self.__integer]]),
            bound=sum(bound for _, bound in answers) - constant,
        )

    def repair(self, node: LagrangianNode, evaluation: Evaluation, context: Context) -> None:
        """Every answer of the oracle is a solution, once its shortage and surplus are paid."""
        point, order = np.empty(len(self.__costs)), np.argsort(~self.__integer, kind="stable")
        point[order] = evaluation.primal
        if self.__value(point) < context.cutoff:
            context.offer([point[span].tolist() for span in self.__spans])

    def heuristics(self, node: LagrangianNode, dual: DualResult, context: Context) -> None:
        """Take each block's point that is nearest to the convexified solution."""
        lower, upper = self.__limits(node.lower, node.upper)
        pull = np.zeros(len(lower))
        pull[self.__integer] = (node.lower + node.upper) / 2 - dual.primal[: node.lower.size]
        try:
            points = [point for point, _ in parallel_map(self.__price_block, self.__tasks(pull, lower, upper))]
            context.offer(self.decode(np.concatenate(points)[self.__integer].astype(np.int64)))
        except Inexact as found:
            context.offer(found.solution)
        except Unresolved:
            return

    def decode(self, values: Integers) -> Any:
        lower, upper = self.__limits(values, values)
        if self.__integer.all():
            return [lower[span].tolist() for span in self.__spans]
        from .completion import complete

        cheapest = partial(self.__cheapest, lower, upper)
        points, bound = complete(self.__parts, cheapest, self.demand, self.shortage_cost, self.surplus_cost)
        point = np.clip(np.concatenate(points), lower, upper)
        solution, value = [point[span].tolist() for span in self.__spans], self.__value(point)
        if value - bound > _NOISE * max(1.0, abs(value)):
            raise Inexact(solution, bound)
        return solution

    def objective(self, solution: Any) -> float:
        """Each point is confirmed by pricing its block within limits that hold nothing else."""
        if [len(point) for point in solution] != [part.size for part in self.__parts]:
            raise Infeasible("a solution has one point for each block, with a value for each variable")
        point = np.concatenate(solution, dtype=np.float64)
        slack = _TOLERANCE * np.maximum(1.0, np.abs(point)) * ~self.__integer
        lower, upper = np.maximum(point - slack, self.__lower), np.minimum(point + slack, self.__upper)
        if not (lower <= upper).all() or (point != np.rint(point))[self.__integer].any():
            raise Infeasible("a variable is outside its limits, or an integer one is fractional")
        for block, part in enumerate(self.__parts):
            try:
                self.__cheapest(lower, upper, block, np.zeros(part.size))
            except Unresolved:
                raise Infeasible(f"block {block}'s point could not be confirmed") from None
        return self.__value(point)

    def __value(self, point: Vector) -> float:
        return float(self.__costs @ point) + self.mismatch_cost(self.__usage @ point - self.demand)

    def __limits(self, least: Integers, most: Integers) -> tuple[Vector, Vector]:
        lower, upper = self.__lower.copy(), self.__upper.copy()
        lower[self.__integer], upper[self.__integer] = least, most
        return lower, upper

    def __cheapest(self, lower: Vector, upper: Vector, block: int, costs: Vector) -> tuple[Vector, float]:
        span = self.__spans[block]
        return self.__price_block((block, costs, lower[span], upper[span], None))

    def __tasks(self, costs: Vector, lower: Vector, upper: Vector, known: Vector | None = None) -> list[_BlockTask]:
        return [
            (block, costs[span], lower[span], upper[span], None if known is None else known[span])
            for block, span in enumerate(self.__spans)
        ]

    def __price_block(self, task: _BlockTask) -> tuple[Vector, float]:
        block, costs, lower, upper, known = task
        span, owner = self.__spans[block], self.__owners[block]
        request = Pricing(block=owner, costs=costs, lower=lower, upper=upper, target=math.inf, seconds=math.inf)
        points, bound = checked_answer(request, self.price(request), self.__integer[span])
        if known is not None:
            bound = bound_beside(request, bound, known, "which an earlier answer gave")
        if points:
            return points[0], bound
        if bound < math.inf:
            raise SearchError(f"{pricer_name(request)} should give a point, or else an infinite bound")
        raise Infeasible(f"block {owner} has no point within the limits")
