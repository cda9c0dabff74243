"""An older program's helper is not taken for the hook that has its name."""

import functools
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import distbb
from distbb.cli.check import _read_result
from distbb.search.hooks import has_hook
from tests.toys import Tree


class Older(distbb.ColumnProblem):
    def master(self):
        return distbb.Master(blocks=[distbb.Block(costs=[cost], usage=[[2]]) for cost in (3, 4, 5)], lower=3)

    def price(self, request):
        point = self.choose_branch(request.costs, request.lower, request.upper)
        return distbb.Priced([point], request.costs @ point)

    def objective(self, solution):
        return sum(self.separate_rows(solution, row, cost) for row, cost in enumerate((3, 4, 5)))

    def separate_rows(self, solution, row, cost):
        return cost * solution[row][0][0]

    def choose_branch(self, costs, lower, upper):
        return np.where(costs < 0, upper, lower)


class Newer(Older):
    def choose_branch(self, totals, variables, context):
        return distbb.Row({0: [1]})


def test_helpers_with_as_many_arguments_as_the_hooks_are_left_alone(caplog):
    assert distbb.solve(Older(), workers=0).objective == 7
    assert "Older.price calls choose_branch" in caplog.text


def test_a_helper_is_given_no_stuck_node():
    class Picky(Older):
        def objective(self, solution):
            self.solve_stuck_node(solution, 0)
            return super().objective(solution)

        def solve_stuck_node(self, solution, banned):
            if solution[banned][0][0]:
                raise distbb.Infeasible("banned")

    assert distbb.solve(Picky(), workers=0).objective == 9


def test_a_kinds_helper_reads_no_solution_file(tmp_path):
    class OlderKind(distbb.Kind):
        name, solution_suffix = "older", ".sol"
        build = check = describe = None

        def read_solution_file(self, path):
            raise AssertionError

    (path := tmp_path / "x.sol").write_text("1 2")
    with pytest.raises(distbb.InputError, match="expects a JSON object"):
        _read_result(path, SimpleNamespace(kind=OlderKind(), instance=None))


def test_a_class_that_uses_row_may_call_its_hook():
    assert has_hook(Newer(), distbb.ColumnProblem, "choose_branch", distbb.Row)


def ban():
    return [distbb.Row({0: [1]}, upper=0)]


class Banner:
    def rows(self):
        return ban()


library = ModuleType("library")
library.make = ban


@pytest.mark.parametrize(
    "source",
    [ban, lambda: ban(), lambda: library.make(), Banner().rows, ban().copy, functools.partial(list, ban())],
    ids=["function", "global", "module", "object", "list", "partial"],
)
def test_lazy_rows_made_outside_a_class_that_calls_its_hook_still_hold(source):
    class Lazy(Older):
        def objective(self, solution):
            return sum(cost * block[0][0] for cost, block in enumerate(solution, 3))

        def separate_rows(self, totals, variables, context):
            return self.source()

        def price(self, request):
            point = np.where(request.costs < 0, request.upper, request.lower)
            return distbb.Priced([point], request.costs @ point)

        def choose_branch(self, totals, variables, context):
            self.separate_rows(totals, variables, context)

    (problem := Lazy()).source = source
    assert distbb.solve(problem, workers=0).objective == 9


def test_a_programs_own_row_is_no_sign_of_the_hook():
    program = {"Older": Older}
    exec("class Row: ...\nclass Own(Older):\n    def first(self): return Row()", program)
    assert not has_hook(program["Own"](), distbb.ColumnProblem, "choose_branch", distbb.Row)


@pytest.mark.parametrize("wrap", [lambda method: method, property, staticmethod, classmethod, functools.cache])
def test_any_sort_of_method_counts_as_a_caller(wrap):
    class Idle(Tree):
        def work_while_idle(self, context):
            super().work_while_idle(context)

    class Calling(Idle):
        @wrap
        def warm_up(self):
            return [self.work_while_idle(turn) for turn in range(2)]

    assert has_hook(Idle(1), distbb.Problem, "work_while_idle")
    assert not has_hook(Calling(1), distbb.Problem, "work_while_idle")
