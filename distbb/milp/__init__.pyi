from .arrays import (
    Answer as Answer,
    Indices as Indices,
    Mask as Mask,
    Milp as Milp,
    Vector as Vector,
    as_milp as as_milp,
)
from .background import Background as Background
from .boxes import Box as Box, PackedBoxes as PackedBoxes, pack_boxes as pack_boxes, unpack_boxes as unpack_boxes
from .checks import broken_rows as broken_rows, cleaned as cleaned, dual_bound as dual_bound
from .divisibility import common_step as common_step
from .linear import (
    completed as completed,
    new_highs as new_highs,
    new_lp as new_lp,
    rough_relaxation as rough_relaxation,
    solve_relaxation as solve_relaxation,
)
from .posing import Posed as Posed, pose as pose
from .preparing import Prepared as Prepared, prepare as prepare
from .repeated import RepeatedSolver as RepeatedSolver
from .scip import ScipModel as ScipModel, new_scip as new_scip, optimise as optimise
from .scip_tree import Focus as Focus, ScipTree as ScipTree
from .search import solve_milp as solve_milp, split_milp as split_milp
from .tightening import implied_limits as implied_limits, within as within
from .tolerances import FEASIBLE as FEASIBLE, NOISE as NOISE, ROUNDING as ROUNDING, SLACK as SLACK, SOLVER as SOLVER
