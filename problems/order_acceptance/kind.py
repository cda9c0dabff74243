"""The `order-acceptance` kind."""

import distbb

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution


class OrderAcceptanceKind(distbb.Kind):
    name = "order-acceptance"
    summary = "Bilevel scheduling: accept jobs that stay on time in the order that a follower chooses"
    layout = (
        'JSON: {"kind": "order-acceptance", "mode": "pessimistic", "processing": [...], "due": [...],\n'
        '       "leader_weight": [...], "follower_weight": [...]}\n'
        'Solution: {"sequence": [4, 0, 2]}.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("processing", "due", "leader_weight", "follower_weight")
    prints_table = True

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    draw = staticmethod(draw)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        from .problem import OrderAcceptance

        return OrderAcceptance(instance, options)


KIND = OrderAcceptanceKind()
