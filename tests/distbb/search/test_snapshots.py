"""States that change after their `yield`, and states that point to their parents."""

import array
from collections import Counter, defaultdict, deque, namedtuple
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import distbb
from distbb.search.codec import decode, encode, is_plain
from distbb.search.snapshots import Snapshots

Pair = namedtuple("Pair", "name cell")


class Plain:
    def __init__(self, cell):
        self.cell = cell


@dataclass(frozen=True, slots=True)
class Frozen:
    cell: object


@dataclass(frozen=True)
class Fixed:
    number: int = 0


class Thawed(Fixed):
    pass


class Made(Plain):
    def __new__(cls, *_):
        return super().__new__(cls)


class Hashed(list):
    __hash__ = object.__hash__


class Couple(tuple):
    pass


def only(items):
    return next(iter(items))


SHAPES = {
    "list": (lambda: [0] * 4, lambda state: state),
    "array": (lambda: np.zeros(4), lambda state: state),
    "large array": (lambda: (1, np.zeros(400)), lambda state: state[1]),
    "nested": (lambda: {"rows": [[0] * 4]}, lambda state: state["rows"][0]),
    "bytes": (lambda: Pair("a", bytearray(4)), lambda state: state.cell),
    "object": (lambda: Plain([0] * 4), lambda state: state.cell),
    "object in a tuple": (lambda: (1, Plain(deque([0] * 4))), lambda state: state[1].cell),
    "frozen": (lambda: Frozen(Counter()), lambda state: state.cell),
    "defaultdict": (lambda: defaultdict(Counter), lambda state: state["a"]),
    "object, deep": (lambda: (1, (2, [Plain([0] * 4)])), lambda state: state[1][1][0].cell),
    "object among many": (lambda: (*range(20), Plain([0] * 4)), lambda state: state[-1].cell),
    "object in a frozenset": (lambda: (frozenset([Plain([0] * 4)]),), lambda state: only(state[0]).cell),
    "object in a set": (lambda: {Plain([0] * 4)}, lambda state: only(state).cell),
    "object as a key": (lambda: {Plain([0] * 4): 1}, lambda state: only(state).cell),
    "object in an array": (lambda: np.array([Plain([0] * 4)]), lambda state: state[0].cell),
    "own constructor": (lambda: Made([0] * 4), lambda state: state.cell),
    "namespace": (lambda: SimpleNamespace(cell=[0] * 4), lambda state: state.cell),
    "hashable list": (lambda: (Hashed([0] * 4),), only),
    "tuple's subclass": (lambda: Couple([[0] * 4, 1]), only),
    "extension type": (lambda: (array.array("b", [0] * 4),), only),
}


class Backtracking(distbb.Problem):
    """Sets a bit, yields, and clears it, all in the state that it was given. The best sets all four."""

    def __init__(self, make, cell):
        self.root, self.cell = make, cell

    def root(self): ...

    def expand(self, state, context):
        bits, child = self.cell(state), distbb.Child(-4, state)
        if context.depth == 4:
            context.offer([int(bits[place]) for place in range(4)])
            return
        bits[context.depth] = 1
        yield child
        bits[context.depth], child.bound = 0, -3
        yield child

    def objective(self, bits):
        return -sum(bits)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_child_is_what_it_was_at_its_yield(shape):
    assert distbb.solve(Backtracking(*SHAPES[shape]), workers=0).objective == -4


@pytest.mark.long
def test_also_on_actors(local_ray):
    assert distbb.solve(Backtracking(*SHAPES["object"]), workers=2).objective == -4


def test_a_stop_does_not_save_a_state_that_is_half_changed(tmp_path):
    class Stopped(distbb.Problem):
        def root(self):
            return []

        def expand(self, numbers, context):
            if context.depth == 0:
                yield distbb.Child(1, [3, 2])
            while numbers:
                number = numbers.pop()
                if not (mark := tmp_path / "stopped").exists():
                    mark.touch()
                    raise KeyboardInterrupt
                context.offer(number)

        def objective(self, number):
            return number

    assert distbb.solve(Stopped(), workers=0, run_dir=tmp_path / "run").bound == 1
    result = distbb.resume(tmp_path / "run", workers=0)
    assert (result.status, result.objective, result.nodes) == ("optimal", 2, 2)


def test_a_list_that_first_appears_after_many_immutable_states():
    class Late(distbb.Problem):
        def root(self):
            return "root", 0

        def expand(self, state, context):
            if state[0] == "root":
                yield from (distbb.Child(0, ("wide", number)) for number in range(1500))
            elif state == ("wide", 1400):
                yield distbb.Child(0, ("leaf", cell := [1]))
                cell[0] = 2
            elif state[0] == "leaf":
                context.offer(state[1][0])

        def objective(self, solution):
            return solution

    assert distbb.solve(Late(), workers=0).objective == 1


@pytest.mark.parametrize("cls", [Thawed, lambda: Plain(None)])
def test_an_object_that_first_appears_after_many_immutable_states(cls):
    class Late(distbb.Problem):
        def root(self):
            return None

        def expand(self, state, context):
            if state is None:
                yield from (distbb.Child(0, (number,)) for number in range(1500))
                reused = cls()
                for reused.worth in (1, 2):
                    yield distbb.Child(0, reused)
            elif not isinstance(state, tuple):
                context.offer(state.worth)

        def objective(self, solution):
            return solution

    assert distbb.solve(Late(), workers=0).objective == 1


def test_a_generator_of_random_numbers_is_kept_as_it_was():
    kept = Snapshots().take((1, rng := np.random.default_rng(0)), None)
    assert rng.random() == kept[1].random()


def test_values_of_other_libraries_do_not_count_as_changes():
    snapshots, linked = Snapshots(), Plain([Enum("Side", "left").left, Fraction(1, 3), PurePath("a"), len, Plain])
    linked.cell += [{Plain(linked): deque([linked])}, SimpleNamespace(back=linked), {1, (2, 3)}]
    assert snapshots.settled(snapshots.take(linked, None)) is linked


def test_what_does_not_change_keeps_its_references_and_its_sharing():
    snapshots, table, linked = Snapshots(), np.zeros(1000), Plain([])
    linked.cell.append(Plain(linked))
    children = [snapshots.settled(snapshots.take(state, None)) for state in (linked, (1, table), (2, table))]
    assert children[0] is linked
    assert children[1][1] is children[2][1] is not table


class TwoLevels(distbb.Problem):
    """The root has the children 0 and 1. Each of them has one leaf, of which the first is the better."""

    def __init__(self, wrap, unwrap):
        self.wrap, self.unwrap = wrap, unwrap

    def root(self):
        return None

    def expand(self, state, context):
        if context.depth == 2:
            context.offer(self.unwrap(state))
        elif context.depth == 1:
            yield distbb.Child(1, self.wrap(state))
        else:
            yield from (distbb.Child(0, number) for number in (0, 1))

    def objective(self, number):
        return number + 1


@pytest.mark.parametrize("selection", ["best-bound", lambda state, bound, depth: depth])
def test_an_object_that_a_later_node_changes(selection):
    def wrap(number):
        box.cell = number
        return "leaf", box

    box = Plain(None)
    assert distbb.solve(TwoLevels(wrap, lambda state: state[1].cell), workers=0, selection=selection).objective == 1


def test_a_part_is_copied_by_its_shortest_way_and_a_cycle_stays_one():
    snapshots, ring = Snapshots(), [Plain([0]) for _ in range(12)]
    for place, link in enumerate(ring):
        link.following = ring[(place + 1) % 12]
    kept = snapshots.take(ring, None)
    for link in ring:
        link.cell[0] = 1
    state = snapshots.settled(kept)
    assert [link.cell for link in state] == [[0]] * 12
    assert [link.following for link in state] == [*state[1:], state[0]]


@pytest.mark.parametrize("container", [list, set])
def test_the_instances_objects_keep_their_identity_in_a_state_that_changes(container):
    snapshots, jobs = Snapshots(), [Plain(7) for _ in range(20)]
    kept = snapshots.take((1, chosen := container(jobs[:10]), holder := Plain(jobs[0])), None)
    chosen.clear()
    holder.cell = jobs[1]
    _, chosen, holder = snapshots.settled(kept)
    assert (chosen, holder.cell) == (container(jobs[:10]), jobs[0])


class ReadOnly(dict):
    def __copy__(self):
        return ReadOnly(self)

    def __setitem__(self, *_):
        raise TypeError("read-only")

    clear = __setitem__


def test_a_read_only_container_passes():
    assert Snapshots().take((1, ReadOnly(a=1, b=[2])), None) == (1, {"a": 1, "b": [2]})


class Dotted(dict):
    __getattr__ = dict.__getitem__


def test_dicts_with_habits_of_their_own():
    _, table, dotted = Snapshots().take((1, original := sparse.dok_array(np.eye(3)[:2]), Dotted(a=1)), None)
    original[0, 0] = 5
    assert (table[0, 0], dotted.a) == (1, 1)


def test_siblings_that_hold_the_instance_get_lists_of_their_own():
    snapshots, instance, fixed = Snapshots(), Plain([1, 2]), [0, 0]
    first, second = (snapshots.settled(snapshots.take(Plain([instance, fixed]), None)).cell for _ in range(2))
    assert first[0] is second[0] is instance
    assert first[1] is not second[1]


@pytest.mark.parametrize("inner", [[0], bytearray(1), np.zeros(1), Plain([0]), Frozen([0])])
def test_a_tuple_is_no_constant_for_being_one_of_many(inner):
    snapshots, state = Snapshots(), (1, ((2, 3), Fixed(), (4, inner))[:: 1 if isinstance(inner, Frozen) else 2])
    assert all(snapshots.take(state, None)[1][-1][1] is not inner for _ in range(2))


@dataclass
class Link:
    parent: object
    number: int


class Path(distbb.Problem):
    def __init__(self, link):
        self.link = link

    def root(self):
        return None

    def expand(self, state, context):
        if context.depth < 5000:
            return [distbb.Child(0, self.link(state, context.depth))]
        context.offer(state)
        return []

    def objective(self, state):
        total = 0
        while state is not None:
            state, number = state if isinstance(state, tuple) else (state.parent, state.number)
            total += number
        return total


@pytest.mark.parametrize("link", [Link, lambda parent, number: (parent, number)], ids=["objects", "tuples"])
def test_states_that_point_to_their_parents_go_to_any_depth(workers, tmp_path, link):
    distbb.solve(Path(link), workers=0, run_dir=tmp_path, node_limit=4000)
    assert distbb.resume(tmp_path, workers=workers).objective == sum(range(5000))


def test_deep_plain_data_stays_plain_and_a_deep_cycle_is_refused_with_its_cause():
    chain = first = [np.arange(2)]
    for _ in range(100_000):  # from Python 3.14 on, pickle goes as deep as the C stack lets it
        chain.append(chain := [np.arange(2)])
    assert is_plain(encoded := encode(first))
    assert decode(encoded)[1][1][0].tolist() == [0, 1]
    chain.append(first)
    with pytest.raises(Exception, match="nested too deeply"):
        encode(first)
