"""Stored pickles name private modules and classes. This table leads from each released name to today's."""

MOVED: dict[str, str] = {
    "distbb_problems.bilevel.judge:Judge": "distbb_problems.bilevel.oracle:FollowerOracle",
    "distbb_problems.bilevel.clauses": "distbb_problems.bilevel.relaxation",
    "distbb_problems.bilevel.pessimism:Pessimist": "distbb_problems.bilevel.follower:WorstReplies",
    "distbb_problems.bilevel.follower:Repeated": "distbb_problems.bilevel.exact_solver:ExactSolver",
    "distbb_problems.bilevel.turns": "distbb_problems.bilevel.interdiction",
    "distbb_problems.bilevel.turns:Trail": "distbb_problems.bilevel.interdiction:Path",
    "distbb_problems.bilevel.exact:_Endless": "distbb_problems.bilevel.exact:_Infinity",
    "distbb_problems.dantzig_wolfe.structure": "distbb_problems.dantzig_wolfe.reformulation",
    "distbb_problems.dantzig_wolfe.solutions": "distbb_problems.milp.solutions",
    "distbb_problems.dantzig_wolfe.instance:Row": "distbb_problems.dantzig_wolfe.instance:Constraint",
    "distbb_problems._models.fields:Row": "distbb_problems._models.fields:Constraint",
    "distbb.colgen.hooks:ColumnHooks": "distbb.colgen.problem:ColumnProblem",
    "distbb_problems.lotsizing.search:Desk": "distbb_problems.lotsizing.search:Workspace",
    "distbb_problems.lotsizing.bound:Ladder": "distbb_problems.lotsizing.bound:LeaderTable",
    "distbb_problems.lotsizing.deviations:Detours": "distbb_problems.lotsizing.deviations:FollowerTable",
    "distbb_problems.ccumrp.base": "distbb_problems.ccumrp.problem",
    "distbb_problems.sparc.base": "distbb_problems.sparc.problem",
    "distbb_problems._small_milp:Room": "distbb_problems._small_milp:Workspace",
}
"""From "module" to "module", or from "module:Name" to "module:Name". The longer key is tried first."""


def todays_name(module: str, name: str) -> tuple[str, str]:
    module, _, name = MOVED.get(f"{module}:{name}", f"{MOVED.get(module, module)}:{name}").partition(":")
    return module, name
