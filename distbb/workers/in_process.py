"""A worker in the driver's own process and thread."""

import time
from collections.abc import Callable

from ..problem import Problem
from ..search.dispatch import Dispatcher, NoHelpers
from ..search.messages import DriverUpdate, Lease, WorkerUpdate
from ..search.node_loop import NodeLoop, Relocate, Rules
from .protocol import FIRST, HALT, Event, Heard


class InProcess:
    """Implements `Workers`. `send` returns when the slice is over, and events are handled as they occur."""

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        epoch: int,
        handle: Callable[[Event], None],
        give_way: Callable[[], bool] | None,
    ) -> None:
        """If actors are to follow, `give_way` leaves them time to start, and says whether one is ready."""
        loop = NodeLoop(problem, rules, (epoch, FIRST), lambda found: handle(Heard(FIRST, WorkerUpdate(found))))
        self._loop: NodeLoop | None = loop
        self._handle, self._give_way = handle, give_way
        if give_way is not None:
            mailbox = loop.context.mailbox
            mailbox.on_post = lambda: handle(Heard(FIRST, WorkerUpdate(items=mailbox.take_items())))
            loop.spread = Dispatcher(loop.context, NoHelpers(self._relocate_if_possible)).map

    def send(self, lease: Lease, time_left: float, update: DriverUpdate | None) -> None:
        assert self._loop is not None
        deadline = time.monotonic() + time_left
        if update is not None:
            self.tell(FIRST, update)
        if self._give_way is not None:
            self._give_way()
        self._handle(self._loop.run(lease, deadline - time.monotonic()))

    def tell(self, worker: int, update: DriverUpdate) -> None:
        if self._loop is not None:
            self._loop.context.hear(update)

    def listen(self, worker: int, delay: float) -> None:
        """It speaks without being asked."""

    def await_free(self, worker: int) -> None:
        """Only leases ever occupy it."""

    def retire(self, worker: int) -> None:
        self._loop = None

    def close(self, patience: float) -> None:
        self._loop = None

    def halt(self) -> None:
        self.tell(FIRST, HALT)

    def is_in_expand(self) -> bool:
        return (loop := self._loop) is not None and loop.context.in_expand

    def note_break(self) -> None:
        if (loop := self._loop) is not None:
            loop.context.was_broken_into = True

    def _relocate_if_possible(self) -> None:
        """A node is in `parallel_map`, which only an actor can spread."""
        if self._give_way is not None and self._give_way():
            raise Relocate
