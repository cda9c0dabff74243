"""One run of SCIP that searches box after box, and hands out its open nodes as boxes.

So its presolve, cuts, conflicts and pseudocosts serve every box. Nodes can be added to SCIP's tree only as children of
the node in focus. One unrestricted copy of the root, the *hub*, is therefore always kept open. When SCIP comes to it,
the waiting boxes and a new hub become its children.
"""

import tempfile
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path as FilePath
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Branchrule, Eventhdlr

from .arrays import Vector
from .background import Background, ScipThread
from .boxes import Box, Path
from .posing import Posed
from .scip import ScipModel
from .tolerances import FEASIBLE

_LAST = 1e19
"""The hub's estimate."""
_MOST_HUBS = 20_000
"""Each lies a level deeper, and SCIP's depth is limited to 65,534."""
_RELIABLE = 5
"""SCIP trusts a pseudocost after that many observations."""
_FIRST = 10**8
_KEEPING_ALL_OPTIMA = {
    "misc/allowstrongdualreds": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
}
_ALLOWANCE = "branching/relpscost/sbiterofs"
_KEEPING_VARIABLES = {"presolving/donotaggr": True, "presolving/donotmultaggr": True}
_SELECTORS: dict[str, dict[str, float]] = {
    "estimate": {"bestnodefreq": 0, "minplungedepth": 100, "maxplungedepth": 100, "memsavepriority": _FIRST},
    "hybridestim": {"bestnodefreq": 0, "minplungedepth": 0, "maxplungedepth": 0, "estimweight": 1e-4},
}
"""Neither goes by the bound alone, or it would always take the hub."""
_IN_THE_TREE = {f"nodeselection/{name}/{key}": to for name, keys in _SELECTORS.items() for key, to in keys.items()}
_NOT_RUN, _BRANCHED = {"result": SCIP_RESULT.DIDNOTRUN}, {"result": SCIP_RESULT.BRANCHED}


class Focus(NamedTuple):
    """The node that SCIP is about to begin."""

    number: int
    parent: int
    bound: float
    limits: Callable[[], tuple[Vector, Vector]]


class ScipTree:
    """Points are those of the prepared model; bounds, cutoffs and boxes those of its original. No claim is checked.

    With `reduces`, the root may drop an optimum because it keeps another. It therefore hears of no cutoff and no
    point, so that it is the same on every machine, and `fingerprint` shows that. No later node drops an optimum.
    """

    def __init__(self, posed: Posed, reduces: bool) -> None:
        self.posed, self.scip = posed, posed.new_scip()
        self._background = Background(self.scip)
        self._thread = self._background.thread
        self._nodes = _Nodes(self.scip, self._thread, posed, reduces)
        self._hears_at_root = not reduces
        self._effort, self._is_in_node = (True, True), False

    @property
    def has_root(self) -> bool:
        return self._nodes.root_seconds is not None

    @property
    def fingerprint(self) -> int | None:
        """A checksum of the model as the root left it. None until then, and for a root that keeps all optima."""
        return self._nodes.fingerprint

    @property
    def root_bound(self) -> float:
        """On all points. Once SCIP `is_finished`, it has searched them all."""
        return self._thread.bound + self.posed.constant

    @property
    def best_cost(self) -> float:
        """That of SCIP's best point, as SCIP sees it. It has dropped the nodes that cannot beat this."""
        return self._thread.best_cost - self.scip.margin + self.posed.constant

    @property
    def is_finished(self) -> bool:
        return self._thread.is_finished and not self.has_failed

    @property
    def has_failed(self) -> bool:
        return self._nodes.is_lost or (self._thread.has_ended and not self._thread.is_finished)

    @property
    def is_ready(self) -> bool:
        """SCIP waits before a node. Only then can boxes come and go."""
        return self.has_root and self._thread.is_waiting and not self.has_failed

    @property
    def is_worn(self) -> bool:
        return self._nodes.hubs > _MOST_HUBS

    @property
    def has_work(self) -> bool:
        return not (self._thread.has_ended or (self._thread.is_waiting and self._nodes.is_empty))

    @property
    def searched(self) -> int:
        return self._nodes.searched if self.has_root else self._thread.nodes

    @property
    def seconds(self) -> float:
        return self._thread.seconds

    @property
    def root_seconds(self) -> float:
        return self._nodes.root_seconds or 0.0

    def set_effort(self, is_strong: bool, has_heuristics: bool) -> None:
        """Strong nodes get cuts, and learn from LPs that pass the cutoff. The fast heuristics always run."""
        if (effort := (is_strong, has_heuristics)) != self._effort:
            self._effort, model = effort, self.scip.model
            model.setSeparating(SCIP_PARAMSETTING.DEFAULT if is_strong else SCIP_PARAMSETTING.OFF)
            model.setHeuristics(SCIP_PARAMSETTING.DEFAULT if has_heuristics else SCIP_PARAMSETTING.FAST)
            model.setParam("conflict/useboundlp", "b" if is_strong else "o")
            self.scip.stop_calling()

    def share_strong_branching(self, trees: int) -> None:
        """SCIP starts with an allowance for it. If each of many trees spent it all, more workers would not help."""
        model = self.scip.model
        model.resetParam(_ALLOWANCE)
        model.setParam(_ALLOWANCE, model.getParam(_ALLOWANCE) // trees)

    def set_order(self, dives: bool) -> None:
        """Dive from the node with the best estimate, or else take the one with the least bound each time."""
        self.scip.model.setParam("nodeselection/hybridestim/stdpriority", 0 if dives else _FIRST)

    def set_finisher(self, finisher: Callable[[Focus], bool] | None) -> None:
        """It sees each node first, in SCIP's thread, and says whether it has closed it."""
        self._nodes.finisher = finisher

    def tell(self, cutoff: float, hint: Vector | None) -> bool:
        """False while SCIP does not listen."""
        if listens := self.has_root or self._hears_at_root:
            self._background.tell(cutoff - self.posed.constant, hint)
        return listens

    def run(self, seconds: float, goes_on: Callable[[], bool]) -> list[Vector]:
        """A turn, which ends early with the root and when no box is left.

        If the last one ended inside a node, this ends with that node. Slow nodes would otherwise seldom be listed.
        """
        points = self._background.run(seconds, goes_on, ends_step=self._is_in_node)
        self._is_in_node = self.has_root and not self._thread.is_waiting
        return points

    def take_points(self) -> list[Vector]:
        return self._background.take_points()

    def load(self, boxes: Iterable[Box]) -> None:
        """Search these in place of the open nodes."""
        self._nodes.load(list(boxes))
        self._is_in_node = False

    def pseudocosts(self) -> bytes:
        """The gains of branching that SCIP has seen, for `learn` in another tree with the same fingerprint."""
        gains = self._gains()
        places = np.flatnonzero(~np.isnan(gains))
        return places.astype("<i4").tobytes() + gains[places].astype("<f4").tobytes()

    def learn(self, pseudocosts: bytes) -> None:
        """Take over those that are new here. That spares SCIP the strong branching which found them."""
        places, gains = np.frombuffer(pseudocosts, "<i4"), np.frombuffer(pseudocosts, "<f4")
        own, half, variables = self._gains(), len(places) // 2, self._nodes.branchable
        for place, gain in zip(places[:half].tolist(), gains[half:].tolist(), strict=True):
            for _ in range(_RELIABLE if place < len(own) and np.isnan(own[place]) else 0):
                self.scip.model.updateVarPseudocost(variables[place // 2], 1.0 if place % 2 else -1.0, gain, 1.0)

    def _gains(self) -> Vector:
        """Down and up for each variable. Where SCIP has seen none it answers with the mean, which becomes a NaN."""
        pseudocost, variables = self.scip.model.getVarPseudocost, self._nodes.branchable
        gains = np.array([[pseudocost(variable, 0), pseudocost(variable, 1)] for variable in variables]).reshape(-1, 2)
        for column in gains.T:
            values, counts = np.unique(column, return_counts=True)
            if counts[values > 0].max(initial=0) > 1:
                column[column == values[(counts * (values > 0)).argmax()]] = np.nan
        return gains.ravel()

    def open_boxes(self) -> dict[int, Box]:
        """By a key for `drop`."""
        return self._nodes.open_boxes()

    def drop(self, keys: Iterable[int]) -> None:
        self._nodes.drop(keys)


class _Nodes:
    """What SCIP's callbacks need. It holds no reference to the `ScipTree`, whose end stops the thread."""

    def __init__(self, scip: ScipModel, thread: ScipThread, posed: Posed, reduces: bool) -> None:
        self.root_seconds: float | None = None
        self.fingerprint: int | None = None
        self.searched = self.hubs = 0
        self.finisher: Callable[[Focus], bool] | None = None
        self.branchable: list[Any] = []
        self.is_lost = False
        self._scip, self._model, self._thread, self._reduces = scip, scip.model, thread, reduces
        self._constant, self._prepared = posed.constant, posed.prepared
        self._hub, self._is_at_hub = -1, False
        self._waiting: dict[int, Box] = {}  # by negative keys
        self._boxes: dict[int, Box] = {}  # those whose nodes have not been in focus yet
        self._paths: dict[int, Path] = {}
        self._dropped: set[int] = set()
        if not reduces:
            self._model.setParams(_KEEPING_ALL_OPTIMA | _KEEPING_VARIABLES)
        self._model.includeBranchrule(_HubRule(self), "hub", "", priority=_FIRST, maxdepth=-1, maxbounddist=1.0)
        self._model.includeEventhdlr(_Events(SCIP_EVENTTYPE.NODEFOCUSED, self._focus), "focus", "")
        self._model.includeEventhdlr(_Events(SCIP_EVENTTYPE.BESTSOLFOUND, lambda _: thread.report()), "points", "")

    @property
    def is_empty(self) -> bool:
        return self._is_at_hub and not self._waiting and not self._model.getNNodesLeft() > 1

    def load(self, boxes: list[Box]) -> None:
        self._dropped = {node.getNumber() for node in self._open()} | self._dropped
        self._waiting, self._boxes, self._paths = dict(enumerate(boxes, -len(boxes))), {}, {}

    def open_boxes(self) -> dict[int, Box]:
        boxes, cutoff = dict(self._waiting), self._model.getCutoffbound()
        for node in self._open():
            if (bound := node.getLowerbound()) < cutoff:
                boxes[node.getNumber()] = Box(self._zero + self._slope * bound, self._path(node))
        return boxes

    def drop(self, keys: Iterable[int]) -> None:
        """`cutoffNode` would put SCIP's queue of leaves out of order, so a node is cut off when it comes into focus."""
        self._dropped.update(key for key in keys if self._waiting.pop(key, None) is None)

    def branch(self) -> dict[str, Any]:
        model = self._model
        if not (self._is_at_hub or model.getDepth() == 0):
            return _NOT_RUN
        self._hub, self._is_at_hub = model.createChild(-_LAST, _LAST).getNumber(), False
        self.hubs += 1
        for box in self._waiting.values():
            if (bound := max(self._inner(box.bound), model.getCurrentNode().getLowerbound())) < model.getCutoffbound():
                model.updateNodeLowerbound(child := model.createChild(-bound, bound), bound)
                self._boxes[child.getNumber()], self._paths[child.getNumber()] = box, box.path
        self._waiting = {}
        return _BRANCHED

    def _focus(self, event: Any) -> None:
        node = event.getNode()
        if self.root_seconds is None:
            if node.getDepth() == 0 or node.getNumber() != self._hub:
                return
            self._end_root()
        if self._is_at_hub or node.getDepth() == 0:  # SCIP has split the hub by a rule of its own, or has restarted
            self.is_lost = True
            self._thread.stop()
        number = node.getNumber()
        self._is_at_hub = number == self._hub
        if self._is_at_hub and self.is_empty:
            self._dropped.clear()
            self._thread.must_wait = True
        if self._thread.must_wait and not self._thread.between_steps():
            self._model.interruptSolve()
        elif number in self._dropped:
            self._dropped.remove(number)
            self._model.cutoffNode(node)
        elif not self._is_at_hub:
            self.searched += 1
            is_empty = number in self._boxes and not self._enter(self._boxes.pop(number))
            if is_empty or self._is_finished_off(node):
                self._model.cutoffNode(node)

    def _is_finished_off(self, node: Any) -> bool:
        if self.finisher is None:
            return False
        bound = self._zero + self._slope * node.getLowerbound()
        return self.finisher(Focus(node.getNumber(), node.getParent().getNumber(), bound, self._limits))

    def _limits(self) -> tuple[Vector, Vector]:
        """Those of the node in focus, on the integer variables that presolve has left."""
        prepared, places = self._prepared, self._integers
        lower, upper = np.full((2, len(prepared.origin)), [[-np.inf], [np.inf]])
        lower[places] = [self._variables[place][0].getLbLocal() for place in places]
        upper[places] = [self._variables[place][0].getUbLocal() for place in places]
        return prepared.restored(np.ceil(lower - FEASIBLE)), prepared.restored(np.floor(upper + FEASIBLE))

    def _enter(self, box: Box) -> bool:
        """Limits that are set now are no branchings, and so leave the pseudocosts alone. False if they cross."""
        tighten, variables = (self._model.tightenVarLb, self._model.tightenVarUb), self._variables
        for side, limit in box.limits():
            if side // 2 < len(variables):
                variable, origin, unit = variables[side // 2]
                if tighten[side % 2](variable, (limit - origin) / unit, True)[0]:
                    return False
        return True

    def _end_root(self) -> None:
        model, prepared = self._model, self._prepared
        model.setParams(_KEEPING_ALL_OPTIMA | _IN_THE_TREE)
        own = [model.getTransformedVar(variable) for variable in self._scip.variables]
        self._variables = list(zip(own, prepared.origin.tolist(), prepared.units.tolist(), strict=True))
        if self._reduces:
            known = {variable.ptr() for variable in own}
            self._variables += ((new, 0.0, 1.0) for new in model.getVars(transformed=True) if new.ptr() not in known)
            with tempfile.TemporaryDirectory(prefix="distbb-") as folder:
                model.writeProblem(file := f"{folder}/root.cip", trans=True, verbose=False)
                self.fingerprint = zlib.crc32(FilePath(file).read_bytes() + prepared.origin.data + prepared.units.data)
        self.branchable = [each for each, _, _ in self._variables if each.isActive() and each.isIntegral()]
        self._integers = [at for at in np.flatnonzero(prepared.milp.integer).tolist() if own[at].isActive()]
        self._positions = {variable.ptr(): position for position, (variable, _, _) in enumerate(self._variables)}
        zero, self._slope = self._scip.presolved_costs()
        self._zero = zero - self._scip.margin + self._constant
        self._scip.stop_calling()
        self.searched, self.root_seconds = self._thread.nodes, time.thread_time()

    def _inner(self, bound: float) -> float:
        return max((bound - self._zero) / self._slope, -_LAST)

    def _open(self) -> list[Any]:
        """With the node in focus, which SCIP has not begun."""
        nodes = [self._model.getCurrentNode(), *(node for group in self._model.getOpenNodes() for node in group)]
        return [node for node in nodes if (number := node.getNumber()) != self._hub and number not in self._dropped]

    def _path(self, node: Any) -> Path:
        """A branching that is left out only makes the box larger."""
        below = []
        while node is not None and (number := node.getNumber()) not in self._paths:
            below.append((number, node))
            node = node.getParent()
        path = None if node is None else self._paths[number]
        for number, node in reversed(below):
            for variable, limit, side in zip(*node.getParentBranchings() or ((), (), ()), strict=True):
                if (position := self._positions.get(variable.ptr())) is not None:
                    _, origin, unit = self._variables[position]
                    path = path, 2 * position + side, origin + unit * limit
            self._paths[number] = path
        return path


class _HubRule(Branchrule):  # type: ignore[misc]
    def __init__(self, nodes: _Nodes) -> None:
        self._nodes = nodes

    def branchexeclp(self, allows_constraints: bool) -> dict[str, Any]:
        return self._nodes.branch()

    branchexecps = branchexecext = branchexeclp


class _Events(Eventhdlr):  # type: ignore[misc]
    def __init__(self, kind: int, handle: Callable[[Any], None]) -> None:
        self._kind, self.eventexec = kind, handle

    def eventinit(self) -> None:
        self.model.catchEvent(self._kind, self)
