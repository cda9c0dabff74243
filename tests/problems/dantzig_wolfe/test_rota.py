"""One worker of a crew runs SCIP on the whole model."""

import math

from distbb_problems.dantzig_wolfe import rota
from distbb_problems.dantzig_wolfe.rota import Rota


class Member:
    """A worker's rota, and as much of its context as that uses."""

    def __init__(self, crew, offset=0.0):
        self.crew, self.inbox, self.rota = crew, [], Rota(0.25, offset)
        self.turn(0.0)
        self.rota._next_call = 0.0
        crew.append(self)

    def share(self, item):
        for other in self.crew:
            if other is not self and self in self.crew:
                other.inbox.append(item)

    def shared(self):
        items, self.inbox = self.inbox, []
        return items

    def turn(self, spent, bound=-math.inf):
        return self.rota.share(self, spent, bound)


def test_the_longest_run_gets_the_crews_share_and_tells_its_bound_until_it_falls_silent(monkeypatch):
    crew = []
    first, second, third = (Member(crew) for _ in range(3))
    assert first.turn(1.0) == 0.25
    assert [second.turn(5.0, 7.0), third.turn(0.0), first.turn(1.0), second.turn(5.0, 7.0)] == [0.5, 0, 0, 0.75]
    monkeypatch.setattr(rota, "_SILENCE", 0.0)
    assert (first.turn(1.0), first.rota.bound) == (0.25, 7.0)


def test_a_bound_with_another_offset_is_not_taken():
    crew = []
    new, released = Member(crew), Member(crew, offset=100.0)
    new.turn(5.0, 7.0)
    assert (released.turn(0.0), released.rota.bound) == (0.25, -math.inf)


def test_a_newcomer_takes_an_old_calls_bound_but_does_not_wait_for_its_worker():
    crew = []
    gone, late = Member(crew), Member(crew)
    gone.turn(5.0, 7.0)
    late.rota = Rota(0.25, 0.0)
    assert (late.turn(0.0), late.rota.bound) == (0.25, 7.0)
