"""Shared items, the incumbent, counts and idle work, as a worker sees them."""

import gc
import math
import threading
import time

import pytest

import distbb
from distbb.search import exchange
from distbb.search.exchange import Mailbox, SharedLog
from distbb.search.messages import Incumbent
from distbb.workers.protocol import HALT
from tests.distbb.search.threaded import Lone, new_worker, root_lease
from tests.support import wait_until
from tests.toys import Scripted


def items_of(*items, topic=None):
    mailbox = Mailbox()
    mailbox.on_post = lambda: None
    for item in items:
        mailbox.post(topic, item)
    return mailbox.take_items()


def heard_by(log, worker):
    mailbox = Mailbox()
    for taken in getattr(log.update_for(worker, Incumbent(), math.inf), "items", []):
        mailbox.deliver(taken)
    return mailbox.read(None)


def test_each_worker_hears_the_others_once_and_a_newcomer_catches_up():
    log = SharedLog()
    log.post(1, items_of("a", "b"))
    log.post(2, items_of("c"))
    log.post(2, items_of("a column", topic="a layer's own"))
    assert [heard_by(log, worker) for worker in (1, 2, 1, 3)] == [["c"], ["a", "b"], [], ["a", "b", "c"]]


def test_the_oldest_items_go_when_nobody_reads_them(monkeypatch):
    monkeypatch.setattr(exchange, "_MOST_BYTES", 10_000)
    log, mailbox = SharedLog(), Mailbox()
    for number in range(1000):
        log.post(1, taken := items_of(number))
        mailbox.deliver(taken)
    for kept in heard_by(log, 2), mailbox.read(None):
        assert 10 < len(kept) < 100
        assert kept == list(range(1000 - len(kept), 1000))


def test_a_lone_worker_hears_nothing_and_reads_a_copy_of_its_incumbent():
    class Lists(Scripted):
        def objective(self, solution):
            return 3 + sum(solution)

    seen = []

    def action(context):
        seen.append(context.incumbent)
        context.offer([1, 2])
        context.incumbent.append(9)
        context.share("hello")
        context.count(5)
        seen.extend([context.incumbent, context.shared()])

    result = distbb.solve(Lists(action), workers=0)
    assert (seen, result.nodes, result.inner_nodes) == ([None, [1, 2], []], 3, 5)


@pytest.mark.parametrize("nodes", [-1, math.nan])
def test_a_count_that_is_no_number_of_nodes_is_refused(nodes):
    with pytest.raises(distbb.SearchError, match=r"context\.count"):
        distbb.solve(Scripted(lambda context: context.count(nodes)), workers=0)


def test_inner_nodes_survive_a_resume(tmp_path):
    distbb.solve(Scripted(lambda context: context.count(5)), workers=0, node_limit=2, run_dir=tmp_path / "run")
    assert distbb.resume(tmp_path / "run", workers=0).inner_nodes == 5


class Dreamer(Lone):
    def setup(self):
        self.is_dreaming = threading.Event()

    def work_while_idle(self, context):
        context.offer(7)
        self.is_dreaming.set()
        while context.time_left > 0:
            time.sleep(0.001)
        self.is_dreaming.clear()


def test_idle_work_offers_and_gives_way_to_a_node():
    worker = new_worker(Dreamer(lambda problem, context: (problem.is_dreaming.is_set(), context.time_left)))
    problem = worker.loop.problem
    assert problem.is_dreaming.wait(60)
    report = wait_until(lambda: worker.run(root_lease(), math.inf, None))
    worker.tell(HALT)
    gc.unfreeze()
    assert (report.nodes, report.incumbent.value, problem.outcome) == (1, 7, (False, math.inf))
