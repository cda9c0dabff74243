"""Plots each dual method's bound and recovered value by iteration. Usage: dual_methods.py FLEET.json PICTURE.png"""

import sys

from matplotlib.figure import Figure

import distbb

if __name__ == "__main__":
    problem = distbb.load(sys.argv[1])
    assert isinstance(problem, distbb.NewsvendorProblem)
    axes = (figure := Figure(figsize=(7, 4), layout="constrained")).add_subplot()
    for method in ("convex", "subgradient", "volume", "bundle"):
        dual = problem.solve_root_dual(distbb.DualSettings(method=method, iteration_limit=300, trace=True))
        steps = [state.iterations for state in dual.trace]
        recovered = [problem.mismatch_cost(state.residual) for state in dual.trace]
        (line,) = axes.plot(steps, [state.bound for state in dual.trace], label=f"{method}: bound")
        axes.plot(steps, recovered, "--", color=line.get_color(), label=f"{method}: recovered value")
        print(f"{method}: bound {dual.bound:.2f}, recovered {recovered[-1]:.2f}, {dual.iterations} iterations")
    axes.set(xlabel="iteration", ylabel="cost", xscale="log")
    axes.legend(ncols=2, fontsize=8)
    figure.savefig(sys.argv[2])
