"""What the workers of one branch-and-price tell each other, so that each need not find it out alone."""

from dataclasses import dataclass, field

from ..search.services import current_worker
from .branching import Lesson
from .model import Model
from .state import State


@dataclass(slots=True)
class Findings:
    lessons: list[tuple[Lesson, float]] = field(default_factory=list)
    """Each with the value that its child reached."""
    columns: State | None = None
    dive_seconds: float = 0.0
    credit: float = 0.0
    """Seconds for heuristics, earned less spent."""


class Channel:
    """A search may hold several masters. Those of one shape share a channel, which at worst misleads branching."""

    def __init__(self, model: Model) -> None:
        self.outgoing = Findings()
        self._topic = "colgen", model.rows, hash(tuple(part.size for part in model.parts))

    @property
    def is_open(self) -> bool:
        return (worker := current_worker()) is not None and worker.can_share

    @property
    def has_colleagues(self) -> bool:
        """The worker that searches while Ray starts shares too, but nobody would take a node off it."""
        return (worker := current_worker()) is not None and worker.has_peers

    def send(self) -> None:
        findings, self.outgoing = self.outgoing, Findings()
        if findings != Findings() and (worker := current_worker()):
            worker.post(self._topic, findings)

    def receive(self) -> list[Findings]:
        return [] if (worker := current_worker()) is None else worker.read(self._topic)
