"""The restricted master: one HiGHS LP per node, which grows by columns and keeps its basis."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Literal

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..milp.arrays import Milp
from ..milp.checks import is_ray
from ..milp.linear import new_highs
from ..milp.tolerances import NOISE
from .model import Column, Model
from .node import ColumnNode, holds, recedes
from .records import Vector
from .solution import MasterSolution

_STATUS, _BASIS = highspy.HighsModelStatus, highspy.HighsBasisStatus
_MANY = 200
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class RestrictedMaster:
    """Its rows are the model's, then the quotas. Its columns: the model's own, any that only serve `start_at`, the
    artificial ones, and the generated ones.
    """

    def __init__(self, model: Model, node: ColumnNode) -> None:
        self.columns: list[Column] = []
        self.positions: list[int] = []
        """Each column's region."""
        self._model, self._node = model, node
        self._known: set[tuple[int, bool, bytes]] = set()
        self._costs: list[float] = []
        self._weight = 1.0
        self._solved_columns = 0
        self._has_all_columns = True
        """False once HiGHS has refused a column."""
        self._quota_rows: list[list[int]] = [[] for _ in node.regions]
        for row, members in enumerate(node._quotas, model.rows):
            for position in members:
                self._quota_rows[position].append(row)
        pairs = [(position, row) for position, rows in enumerate(self._quota_rows) for row in rows]
        self._memberships = np.array(pairs, np.intp).reshape(-1, 2).T
        self._lp = lp = new_highs()
        self._set(presolve="off", simplex_strategy=_DUAL_SIMPLEX)
        self._set(primal_feasibility_tolerance=1e-8, dual_feasibility_tolerance=1e-8, small_matrix_value=1e-12)

        least, most = np.array(list(node._quotas.values()), np.float64).reshape(-1, 2).T
        lower, upper = np.append(model.lower, least), np.append(model.upper, most)
        lp.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), np.zeros(0, np.int32), np.zeros(0))
        own = model.parts[model.own]
        usage = own.usage.tocsc()
        self._append(
            own.costs, node.variables.lower, node.variables.upper, usage.indptr[:-1], usage.indices, usage.data
        )
        self._starters = slice(own.size, own.size + model.rows * (len(node.regions) >= max(_MANY, 2 * model.rows)))
        each = np.arange(self._starters.stop - own.size)
        zeros = np.zeros(len(each))
        self._append(zeros, zeros, zeros, each, each, np.ones(len(each)))
        short, over = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(model.upper))
        self._artificial_rows = np.append(short, over)
        self._artificial_signs = np.repeat([1.0, -1.0], [len(short), len(over)])
        zeros = np.zeros(len(self._artificial_rows))
        self._append(zeros, zeros, zeros, np.arange(len(zeros)), self._artificial_rows, self._artificial_signs)
        self._artificials = slice(self._starters.stop, self._starters.stop + len(zeros))

    def set_objective(self, weight: float, penalty: float | None) -> None:
        """Weigh the true costs, and charge `penalty` for the artificial variables, or with None forbid them."""
        self._weight = weight
        own, artificials = self._model.parts[self._model.own], np.arange(self._artificials.stop)[self._artificials]
        count = len(artificials)
        costs = weight * np.concatenate([own.costs, np.zeros(self._artificials.stop - own.size), self._costs])
        costs[artificials] = penalty or 0.0
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        upper = np.full(count, 0.0 if penalty is None else np.inf)
        self._lp.changeColsBounds(count, artificials.astype(np.int32), np.zeros(count), upper)

    def confine(self, centre: Vector, radius: float) -> None:
        """Price the artificial variables of the model's rows so that the duals stay within `radius` of the centre."""
        which = np.flatnonzero(self._artificial_rows < self._model.rows)
        costs = self._artificial_signs[which] * centre[self._artificial_rows[which]] + radius
        self._lp.changeColsCost(len(which), (self._artificials.start + which).astype(np.int32), costs)

    def start_at(self, duals: Vector) -> None:
        """Where the columns added since the last solve are many, let the dual simplex method start from these duals.

        Each region's cheapest column is basic, and for each row a variable that is fixed at 0 and costs its dual. The
        pivots then follow the regions whose cheapest column changes. From any other basis, each region takes several.
        """
        model, first, regions = self._model, self._artificials.stop, len(self._node.regions)
        if min(regions, len(self.columns) - self._solved_columns) < max(_MANY, 2 * model.rows):
            return
        costs = model.reduced_costs(duals, self._weight).parts
        values = [math.inf if column.is_ray else float(costs[column.block] @ column.values) for column in self.columns]
        cheapest = {self.positions[index]: index for index in np.argsort(values)[::-1] if values[index] < math.inf}
        columns = [_BASIS.kNonbasic] * (first + len(self.columns))
        columns[self._starters] = [_BASIS.kBasic] * model.rows
        rows = [_BASIS.kNonbasic] * model.rows
        for members in self._node._quotas:
            key = cheapest.get(min(members)) if len(members) == 1 else None
            rows.append(_BASIS.kBasic if key is None else _BASIS.kNonbasic)
            if key is not None:
                columns[first + key] = _BASIS.kBasic
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = columns, rows
        self._lp.changeColsCost(model.rows, np.arange(first, dtype=np.int32)[self._starters], duals)
        self._lp.setBasis(basis)
        self._set(simplex_strategy=_DUAL_SIMPLEX)

    def inherit(self, columns: Iterable[Column]) -> None:
        """Add those of `columns` that belong to a region."""
        groups: dict[tuple[int, bool], list[Column]] = {}
        for column in columns:
            groups.setdefault((column.block, column.is_ray), []).append(column)
        values = {key: np.array([column.values for column in group]) for key, group in groups.items()}
        self.add(
            (position, groups[key][index])
            for position, region in enumerate(self._node.regions)
            for key in ((region.block, False), (region.block, True))
            if key in groups
            for index in np.flatnonzero((recedes if key[1] else holds)(region, values[key]))
        )

    def add(self, placed: Iterable[tuple[int, Column]]) -> int:
        """Add columns to regions, and return how many were new."""
        new: dict[int, list[Column]] = {}
        for position, column in placed:
            if (key := (position, column.is_ray, column.values.tobytes())) not in self._known:
                self._known.add(key)
                new.setdefault(position, []).append(column)
        if not new:
            return 0
        costs, usages = [], []
        for position, columns in new.items():
            part, values = self._model.parts[columns[0].block], np.array([column.values for column in columns]).T
            costs.append(part.costs @ values)
            usages.append(part.multiplier @ values)
            self.columns += columns
            self.positions += [position] * len(columns)
        cost = np.concatenate(costs)
        self._costs += cost.tolist()
        matrix = np.hstack(usages).T
        which, rows = np.nonzero(matrix)
        added = zip(self.positions[-len(cost) :], self.columns[-len(cost) :], strict=True)
        quotas = [[] if column.is_ray else self._quota_rows[position] for position, column in added]
        owners = np.append(which, np.repeat(np.arange(len(cost)), [*map(len, quotas)]))
        order, zeros = np.argsort(owners, kind="stable"), np.zeros(len(cost))
        data = np.append(matrix[which, rows], np.ones(len(owners) - len(which)))[order]
        rows = np.append(rows, np.fromiter(chain.from_iterable(quotas), np.intp))[order]
        starts = np.searchsorted(owners[order], np.arange(len(cost)))
        self._append(self._weight * cost, zeros, zeros + np.inf, starts, rows, data)
        return len(cost)

    def solve(self, seconds: float) -> MasterSolution | Literal["unbounded", "failed"]:
        """An infeasible LP has failed too, since only a Farkas proof from the pricers may close a node."""
        if not self._has_all_columns:
            return "failed"
        lp = self._lp
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)
        lp.run()
        self._solved_columns = len(self.columns)
        self._set(simplex_strategy=_PRIMAL_SIMPLEX)  # from now on there is a feasible basis to start from
        if lp.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kModelEmpty, _STATUS.kTimeLimit):
            self._solve_afresh()
        if lp.getModelStatus() in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            return self._solution()
        return "unbounded" if lp.getModelStatus() == _STATUS.kUnbounded and self._has_ray() else "failed"

    def solve_in_integers(self, seconds: float, cutoff: float) -> MasterSolution | None:
        """The best choice of whole columns found in that time. This spoils the LP."""
        lp, own = self._lp, self._model.parts[self._model.own]
        self.set_objective(self._weight, None)
        points = self._artificials.stop + np.flatnonzero([not column.is_ray for column in self.columns])
        whole = np.append(np.flatnonzero(own.integer), points).astype(np.int32)
        lp.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        self._set(presolve="on", simplex_strategy=_DUAL_SIMPLEX, objective_bound=cutoff - self._model.offset)
        self._set(time_limit=seconds, mip_max_nodes=500)
        lp.run()
        return self._solution() if lp.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible else None

    def _set(self, **options: float | str) -> None:
        for name, value in options.items():
            self._lp.setOptionValue(name, value)

    def _solve_afresh(self) -> None:
        """Anything but an optimum is rare, so it is worth a second opinion from another method and no basis."""
        lp = self._lp
        for strategy, tolerance in ((_DUAL_SIMPLEX, 1e-8), (_PRIMAL_SIMPLEX, 1e-7), (_DUAL_SIMPLEX, 1e-5)):
            lp.clearSolver()
            self._set(simplex_strategy=strategy, dual_feasibility_tolerance=tolerance)
            lp.run()
            if lp.getModelStatus() in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnbounded):
                break
        lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)

    def _has_ray(self) -> bool:
        """Whether HiGHS's ray is one in the blocks' own variables, by the rows as the problem gave them."""
        model, (_, found, weights) = self._model, self._lp.getPrimalRay()  # type: ignore[attr-defined]
        if not found:
            return False
        weights = np.where(np.abs(weights) > NOISE * np.abs(weights).max(), weights, 0.0)
        steps = [np.zeros(part.size) for part in model.parts[: model.own]] + [weights[: self._starters.start]]
        for column, weight in zip(self.columns, weights[self._artificials.stop :], strict=True):
            if column.is_ray and weight > 0:
                steps[column.block] += weight * column.values
        ray = np.concatenate(steps)
        own = self._node.variables
        free = np.full(len(ray) - len(own.lower), np.inf)  # the pricers answer for their rays
        limits = np.append(-free, own.lower), np.append(free, own.upper)
        matrix = sparse.csr_array(sparse.hstack([part.usage for part in model.parts]))
        costs = np.concatenate([part.costs for part in model.parts])
        return is_ray(Milp(costs, *limits, np.zeros(len(ray), bool), matrix, model.lower, model.upper), ray)

    def _solution(self) -> MasterSolution:
        solution, rows, first = self._lp.getSolution(), self._model.rows, self._artificials.stop
        values, duals = np.array(solution.col_value), np.zeros(self._lp.getNumRow())
        if solution.dual_valid:
            duals[:] = solution.row_dual
            duals[np.abs(duals) <= NOISE * min(1.0, np.abs(duals).max(initial=0.0))] = 0.0
        return MasterSolution(
            self._model,
            self._node,
            self.columns,
            self.positions,
            value=self._lp.getObjectiveValue() + self._weight * self._model.offset,
            weights=values[first:],
            variables=values[: self._starters.start],
            infeasibility=float(values[self._artificials].sum()),
            duals=self._model.signed(duals[:rows]),
            targets=np.bincount(self._memberships[0], duals[self._memberships[1]], len(self._quota_rows)).astype(float),
            reduced_costs=np.array(solution.col_dual)[first:],
        )

    def _append(
        self,
        costs: Vector,
        lower: Vector,
        upper: Vector,
        starts: NDArray[np.integer],
        rows: NDArray[np.integer],
        data: Vector,
    ) -> None:
        status = self._lp.addCols(
            len(costs), costs, lower, upper, len(data), starts.astype(np.int32), rows.astype(np.int32), data
        )
        self._has_all_columns &= status != highspy.HighsStatus.kError
