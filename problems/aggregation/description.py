"""A schedule in a planner's words, as a table and as a map."""

from typing import TYPE_CHECKING, Any

from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    slots = [slot for slot in solution.slots if slot]
    power = sum(link.power for slot in slots for link in slot)
    lines = [f"{len(slots)} slot{'s' * (len(slots) != 1)} to sink {instance.sink}, with total power {power:.6g}."]
    for number, slot in enumerate(slots, 1):
        links = ", ".join(f"{link.sender}→{link.receiver} at {link.power:.3g}" for link in slot)
        lines.append(f"Slot {number}: {links}")
    return "\n".join(lines)


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    rows = [{"slot": time, **link.model_dump()} for time, slot in enumerate(solution.slots) for link in slot]
    return {name: [row[name] for row in rows] for name in ("slot", "sender", "receiver", "power")}


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str:
    places = instance.positions
    for time, slot in enumerate(slot for slot in solution.slots if slot):
        colour = f"C{time % 10}"
        axes.plot([], [], color=colour, label=f"slot {time + 1}")
        for link in slot:
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 2, "shrinkB": 3}
            axes.annotate("", places[link.receiver], places[link.sender], arrowprops=arrow)
    axes.scatter([x for x, _ in places], [y for _, y in places], 12, color="0.3")
    axes.scatter(*places[instance.sink], 60, color="black", marker="s", label="sink")
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), ncols=1 + len(solution.slots) // 16)
    return "The aggregation tree. Links of one colour share a slot."
