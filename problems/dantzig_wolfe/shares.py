"""How the time is divided between branch-and-price, SCIP on the whole model, and the neighbourhood search."""

import math

_LEAST, _MOST = 0.1, 0.9
_MEMORY, _GRACE_SECONDS = 2.0, 2.0
_MOST_NEIGHBOURHOODS, _LEAST_NEIGHBOURHOODS, _WORTHWHILE = 0.6, 0.05, 0.02


class Shares:
    """Time follows the bound: branch-and-price keeps most of it while its nodes are ahead of SCIP."""

    def __init__(self, first: float) -> None:
        self._first = first
        self._behind = 0.0
        """The seconds lately spent on nodes that were not ahead, less a multiple of those on nodes that were."""
        self._without_gain = 1.0

    @property
    def of_scip(self) -> float:
        """Of its time and that of branch-and-price. A root may well lag for a while before it leaps ahead."""
        if self._behind < 0:
            return max(min(_LEAST, self._first), self._first * math.exp(self._behind / _MEMORY))
        return max(self._first, _MOST - (_MOST - self._first) / (1 + (self._behind / _GRACE_SECONDS) ** 2))

    @property
    def of_neighbourhoods(self) -> float:
        """Of all the time."""
        return max(_LEAST_NEIGHBOURHOODS, _MOST_NEIGHBOURHOODS / (1 + self._without_gain))

    def observe_node(self, seconds: float, is_ahead: bool) -> None:
        if is_ahead:
            self._behind = max(self._behind * math.exp(-2 * seconds / _MEMORY) - seconds, -2 * _MEMORY)
        else:
            self._behind += seconds * (4 if self._behind < 0 else 1)

    def observe_neighbourhoods(self, seconds: float, gain: float) -> None:
        """`gain` is the share of the gap that was closed."""
        self._without_gain = (self._without_gain + seconds) / (1 + gain / _WORTHWHILE)
