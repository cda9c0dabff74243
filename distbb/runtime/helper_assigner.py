"""Assigns the idle workers to the busy ones, as helpers."""

from collections.abc import Collection


class HelperAssigner:
    """A helper stays with its worker for as long as fairness allows, so a round sends few messages."""

    def __init__(self) -> None:
        self.assignments: dict[int, list[int]] = {}

    def assign(self, idle: Collection[int], busy: Collection[int]) -> dict[int, list[int]]:
        """The assignments that change, in time linear in the workers. Of the busy, the first are served best."""
        least, extra = divmod(len(idle), len(busy)) if busy else (0, 0)
        free, after, sizes = set(idle), {}, {}
        for worker in sorted(busy, key=lambda worker: len(self.assignments.get(worker, ())) <= least):
            sizes[worker], extra = least + (extra > 0), extra - 1
            after[worker] = [helper for helper in self.assignments.get(worker, ()) if helper in free][: sizes[worker]]
            free.difference_update(after[worker])
        for worker, helpers in after.items():
            helpers += (free.pop() for _ in range(sizes[worker] - len(helpers)))
        after = {worker: helpers for worker, helpers in after.items() if helpers}
        before, self.assignments = self.assignments, after
        return {
            each: after.get(each, []) for each in before.keys() | after.keys() if after.get(each) != before.get(each)
        }
