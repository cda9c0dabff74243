"""Workers in threads of this process, with a channel between them that a test can disturb."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import distbb
from distbb.search.codec import encode
from distbb.search.dispatch import Dispatcher
from distbb.search.messages import DriverUpdate, Lease
from distbb.search.node_loop import Rules
from distbb.search.nodes import pack
from distbb.search.pruning import Pruning
from distbb.workers.worker import Shipment, Worker


class Lone(distbb.Problem):
    """Its root is `action(problem, context)`."""

    def __init__(self, action):
        self.action = action

    def setup(self):
        self.calls = 0

    def root(self):
        return None

    def expand(self, state, context):
        self.outcome = self.action(self, context)

    def objective(self, solution):
        return solution

    def square(self, number):
        self.calls += 1
        time.sleep(0.01)
        return number * number


def new_worker(problem, number=0):
    worker = Worker()
    assert worker.start(Shipment(encode((problem, Rules(Pruning(), "best-first", 0))), {}, [], 0), number) is None
    worker.tell(DriverUpdate())
    return worker


def root_lease():
    return Lease(1, 0, [pack([(0.0, 0, -math.inf, 0, None)])], math.inf, 0.0, 1, 100, 4)


class Team:
    """`serve(helper, calls)` stands between the root's worker and each helper."""

    def __init__(self, action, helpers, serve=Worker.make_calls):
        self.head, *self.others = (new_worker(Lone(action), number) for number in range(helpers + 1))
        self.problem, self.context = self.head.loop.problem, self.head.loop.context
        self.head.loop.spread = Dispatcher(self.context, self).map
        self.given_up, self._serve, self._threads = [], serve, ThreadPoolExecutor(2 * helpers)

    def run(self, time_left=math.inf):
        try:
            return self.head.run(root_lease(), time_left, None)
        finally:
            self._threads.shutdown(wait=False)

    def helpers(self):
        return range(len(self.others))

    def ask(self, helper, calls):
        return self._threads.submit(self._serve, self.others[helper], calls)

    def collect(self, tickets, seconds):
        return {ticket: ticket.result() for ticket in wait(tickets, seconds, FIRST_COMPLETED).done}

    def give_up_on(self, helper):
        self.given_up.append(helper)
