"""What a worker has learned in branch-and-price. It tells the others, so that each need not find it out alone."""

from dataclasses import dataclass, field

from ..search.services import current_worker
from .branching import BranchRecord, Pseudocosts
from .model import Column, Model
from .pricing import ColumnPool
from .state import State, pack_columns, unpack_columns

_MOST_SHARED = 200


@dataclass(slots=True)
class _Shared:
    branches: list[tuple[BranchRecord, float]] = field(default_factory=list)
    """Each with the value that its child reached."""
    columns: State | None = None
    dive_seconds: float = 0.0
    budget_change: float = 0.0


class Learned:
    def __init__(self, model: Model, dive_seconds: float) -> None:
        self.pool, self.pseudocosts, self.dive_seconds = ColumnPool(model), Pseudocosts(model), dive_seconds
        self.budget = 0.0
        """All workers have one budget of seconds for heuristics. It never exceeds 0, at which a dive may start."""
        self._model, self._outgoing = model, _Shared()
        # A problem may hold several masters. Those of one shape share a topic, which at worst misleads branching.
        self._topic = "colgen", model.rows, hash(tuple(part.size for part in model.parts))

    def note_branch(self, record: BranchRecord, reached: float) -> None:
        self.pseudocosts.update(record, reached)
        self._outgoing.branches.append((record, reached))

    def note_dive(self, seconds: float) -> None:
        self._outgoing.dive_seconds = self.dive_seconds = seconds
        self.add_to_budget(-seconds)

    def add_to_budget(self, seconds: float) -> None:
        self.budget = min(self.budget + seconds, 0.0)
        self._outgoing.budget_change += seconds

    def send(self, columns: list[Column]) -> None:
        shared, self._outgoing = self._outgoing, _Shared()
        if (worker := current_worker()) is None or not worker.can_share:
            return
        if columns:
            shared.columns = pack_columns(columns[-_MOST_SHARED:])
        if shared != _Shared():
            worker.post(self._topic, shared)

    def receive(self, takes_columns: bool) -> None:
        for shared in worker.read(self._topic) if (worker := current_worker()) else ():
            for record, value in shared.branches:
                self.pseudocosts.update(record, value)
            if shared.columns and takes_columns:
                for column in unpack_columns(self._model, shared.columns):
                    self.pool.add(column.block, column.values)
            self.budget = min(self.budget + shared.budget_change, 0.0)
            self.dive_seconds = shared.dive_seconds or self.dive_seconds
