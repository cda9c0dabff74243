"""`ColumnProblem`: the user's side of branch-and-price."""

from collections.abc import Iterable
from typing import Any

from ..problem import Child, Context
from .expansion import Expander
from .hooks import ColumnHooks


class ColumnProblem(ColumnHooks):
    """A problem of blocks that share linear rows, solved by branch-and-price.

    Write `master`, `price` and `objective`; the other hooks have defaults.
    """

    __expander: Expander | None = None

    def root(self) -> Any:
        self.__expander = None  # the data may have changed since an earlier search, and with it the blocks' points
        return Expander(self).root()

    def expand(self, state: Any, context: Context) -> Iterable[Child]:
        # A copy of a problem must not use its original's hooks, or pricers that `setup` built there.
        if self.__expander is None or self.__expander.problem is not self:
            self.__expander = Expander(self)
        return self.__expander.expand(state, context)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the worker's pool and pseudocosts."""
        return {name: value for name, value in vars(self).items() if name != "_ColumnProblem__expander"}
