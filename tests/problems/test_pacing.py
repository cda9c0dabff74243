import time
from types import SimpleNamespace

from distbb_problems._pacing import Budget, TimeSlice


def test_a_slice_ends_with_its_length_or_with_the_search():
    context, work = SimpleNamespace(time_left=1.0), [10]
    turn = TimeSlice(context, 2, lambda: work[0])
    work[0] = 11
    assert (turn.elapsed, turn.goes_on()) == (1, True)
    work[0] = 12
    assert not turn.goes_on()
    endless = TimeSlice(context)
    assert endless.goes_on()
    context.time_left = 0.0
    assert not endless.goes_on()


def test_waiting_uses_up_no_slice():
    turn = TimeSlice(SimpleNamespace(time_left=1.0), 0.1)
    time.sleep(0.15)
    assert turn.goes_on()


def test_a_run_may_overdraw_a_budget_and_idle_work_only_so_far():
    context, budget = SimpleNamespace(time_left=1.0), Budget(1.0, most_ahead=2.0)
    assert budget.allows(context)
    assert not budget.allows(SimpleNamespace(time_left=0.0))
    budget.spend_while_idle(10.0)
    assert (budget.credit, budget.allows(context)) == (-2.0, False)
    budget.spend(3.0)
    budget.spend_while_idle(1.0)
    assert budget.credit == -5.0
