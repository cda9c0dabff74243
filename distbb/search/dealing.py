"""Deals the idle workers out to the busy ones, as helpers."""

from collections.abc import Collection


class Dealer:
    """A helper stays with its worker for as long as fairness allows, so a deal sends few messages."""

    def __init__(self) -> None:
        self.hands: dict[int, list[int]] = {}

    def deal(self, idle: Collection[int], busy: Collection[int]) -> dict[int, list[int]]:
        """The hands that change, in time linear in the workers. Of the busy, the first are served best."""
        least, extra = divmod(len(idle), len(busy)) if busy else (0, 0)
        free, hands, sizes = set(idle), {}, {}
        for worker in sorted(busy, key=lambda worker: len(self.hands.get(worker, ())) <= least):
            sizes[worker], extra = least + (extra > 0), extra - 1
            hands[worker] = [helper for helper in self.hands.get(worker, ()) if helper in free][: sizes[worker]]
            free.difference_update(hands[worker])
        for worker, hand in hands.items():
            hand += (free.pop() for _ in range(sizes[worker] - len(hand)))
        hands = {worker: hand for worker, hand in hands.items() if hand}
        before, self.hands = self.hands, hands
        return {w: hands.get(w, []) for w in before.keys() | hands.keys() if hands.get(w) != before.get(w)}
