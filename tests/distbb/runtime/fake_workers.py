"""Workers whose every step a test chooses, with a clock that only the test moves."""

import dataclasses
import math
from collections import deque

from distbb.search.messages import WorkerUpdate
from distbb.search.node_loop import NodeLoop
from distbb.workers.protocol import Freed, Heard, Joined, Lost, Occupied


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


class FakeWorker:
    def __init__(self, loop):
        self.loop, self.leases, self.helpers, self.items = loop, deque(), None, []
        self.is_heard = self.is_awaited = False


class FakeWorkers:
    """Implements `Workers`, and asserts the scheduler's side of it. Events wait in `events` to be delivered."""

    def __init__(self, problem, rules, events):
        self.problem, self.rules, self.events = problem, rules, events
        self.alive, self.retired, self.is_closed = {}, [], False

    def send(self, lease, time_left, update):
        if worker := self._reach(lease.worker):
            assert not worker.is_awaited
            worker.leases.append(lease)
            if update is not None:
                self.tell(lease.worker, update)

    def tell(self, number, update):
        if worker := self._reach(number):
            worker.loop.context.hear(dataclasses.replace(update, items=[]))
            worker.items += update.items
            worker.helpers = worker.helpers if update.helpers is None else update.helpers

    def listen(self, number, delay):
        if worker := self._reach(number):
            assert not worker.is_heard
            worker.is_heard = True

    def await_free(self, number):
        if worker := self._reach(number):
            assert not worker.is_awaited
            worker.is_awaited = True

    def retire(self, number):
        self._reach(number)
        self.alive.pop(number, None)
        self.retired.append(number)

    def close(self, patience):
        self.is_closed = True

    def _reach(self, number):
        """None for one that has died, which the scheduler may not know yet."""
        assert number not in self.retired
        return self.alive.get(number)

    # What a test makes happen.

    def start(self, number):
        self.alive[number] = FakeWorker(NodeLoop(self.problem, self.rules, (number,), lambda _: None))
        self.events.append(Joined(number, 0.0))

    def run(self, number, nodes=1):
        worker = self.alive[number]
        lease = worker.leases.popleft()
        report = worker.loop.run(
            dataclasses.replace(lease, seconds=60, max_nodes=min(lease.max_nodes, nodes)), math.inf
        )
        report.seconds = report.nodes / 1000  # keeps the run repeatable
        self.events.append(report)

    def refuse(self, number):
        self.alive[number].leases.popleft()
        self.events.append(Occupied(number))

    def free(self, number):
        self.alive[number].is_awaited = False
        self.events.append(Freed(number))

    def speak(self, number, **update):
        assert self.alive[number].is_heard
        self.alive[number].is_heard = False
        self.events.append(Heard(number, WorkerUpdate(**update)))

    def die(self, number):
        del self.alive[number]
        self.events.append(Lost(number, "a test killed it"))
