"""The data of an instance, the solver's options and the shape of a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

import distbb

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_DEVICES = 2000
MAX_STAGES = 100
MAX_VARIABLES = 10_000
"""The limit on stages × devices."""

TOLERANCE = 1e-9
"""A device is covered once its probability reaches `alpha` less this."""

Probability = Annotated[float, Field(ge=0, le=1, strict=True)]
Cost = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12, strict=True)]
Device = Annotated[int, Field(strict=True)]


def check_size(devices: int, stages: int) -> None:
    """Refuse dimensions at which a single node would take too much time or memory."""
    if stages * devices > MAX_VARIABLES:
        raise ValueError(f"stages: {stages} stages × {devices} devices is over the limit of {MAX_VARIABLES:,}")


class Instance(distbb.Fields):
    """Devices, the chance that each hears each other, and the limits on a broadcast."""

    alpha: float = Field(gt=0, le=1, strict=True, description="probability that every device must reach")
    stages: int = Field(ge=1, le=MAX_STAGES, strict=True, description="stages, the seeding stage included")
    max_grants: int = Field(ge=0, strict=True, description="most grants in one stage")
    grant_cost: Cost | list[list[Cost]] = Field(
        description="cost of a grant (a seed costs 1): a number, or a (stages - 1) × devices table"
    )
    positions: list[tuple[Coordinate, Coordinate]] | None = Field(
        None, min_length=1, max_length=MAX_DEVICES, description="[x, y] of each device, in metres"
    )
    success: list[list[Probability]] | None = Field(
        None,
        min_length=1,
        max_length=MAX_DEVICES,
        description="chance that a broadcast is heard, a row per sender; from positions if left out",
    )
    reach: float = Field(290.0, gt=0, description="metres at which about half of the broadcasts are heard")
    spread: float = Field(0.2, gt=0, description="width of the fade around reach, in log-distance")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.success is None and self.positions is None:
            raise ValueError("success: is missing, and there are no positions to derive it from")
        devices = self.devices
        check_size(devices, self.stages)
        if self.positions is not None and len(self.positions) != devices:
            raise ValueError(f"positions: has {len(self.positions)} entries, but success has {devices} rows")
        table = self.grant_cost if isinstance(self.grant_cost, list) else None
        if table is not None and len(table) != self.stages - 1:
            raise ValueError(f"grant_cost: has {len(table)} rows, but needs stages - 1 = {self.stages - 1}")
        for name, rows in ("success", self.success), ("grant_cost", table):
            for index, row in enumerate(rows or []):
                if len(row) != devices:
                    raise ValueError(f"{name}[{index}]: has {len(row)} entries for {devices} devices")
        return self

    @property
    def devices(self) -> int:
        """The number of devices."""
        return len(self.success or self.positions or [])

    def success_matrix(self) -> NDArray[np.float64]:
        """The chance that a broadcast is heard, a row per sender, with a zero diagonal."""
        import numpy as np

        if self.success is not None:
            matrix = np.array(self.success, dtype=np.float64)
        else:
            from scipy.special import ndtr

            x, y = np.array(self.positions, dtype=np.float64).T
            distance = np.hypot(x[:, None] - x, y[:, None] - y)
            with np.errstate(divide="ignore", over="ignore"):  # devices in one place get the limit, 0.99
                matrix = 0.99 * ndtr(np.log(self.reach / distance) / self.spread)
        np.fill_diagonal(matrix, 0.0)
        return matrix

    def cost_table(self) -> NDArray[np.float64]:
        """The cost of each device (column) as a seed (row 0) and of its grant in each later stage."""
        import numpy as np

        table = np.ones((self.stages, self.devices))
        if self.stages > 1:
            table[1:] = self.grant_cost
        return table


class Options(distbb.Fields):
    """How to solve, and what to show."""

    method: Literal["covering", "paper"] = Field(
        "covering", description="covering: the strongest; paper: the method of Cacciola et al."
    )
    node_seconds: float = Field(1.0, gt=0, description="time limit of the bundle method at one node")
    simulate: int = Field(0, ge=0, le=100_000_000, description="show true coverage from this many simulated broadcasts")


class Solution(distbb.Fields):
    """A broadcast plan."""

    seeds: list[Device] = Field(description="devices that the base station sends to")
    grants: list[list[Device]] = Field(description="devices that broadcast, a list per stage after the first")
