from .actors.connection import local_ray as local_ray
from .colgen.node import ColumnNode as ColumnNode
from .colgen.problem import ColumnProblem as ColumnProblem
from .colgen.records import Block as Block, Master as Master, Priced as Priced, Pricing as Pricing, Row as Row
from .errors import (
    Infeasible as Infeasible,
    InputError as InputError,
    SearchError as SearchError,
    Unbounded as Unbounded,
    Unresolved as Unresolved,
)
from .files.data_file import DataFile as DataFile
from .files.text import read_text as read_text
from .kinds.fields import Fields as Fields
from .kinds.kind import Kind as Kind
from .kinds.loading import load as load
from .lagrangian.dual import solve_dual as solve_dual
from .lagrangian.node import LagrangianNode as LagrangianNode
from .lagrangian.problem import LagrangianProblem as LagrangianProblem
from .lagrangian.records import DualResult as DualResult, DualSettings as DualSettings, Evaluation as Evaluation
from .newsvendor.milp import MilpBlock as MilpBlock
from .newsvendor.problem import NewsvendorProblem as NewsvendorProblem
from .problem import Child as Child, Context as Context, Problem as Problem, Stay as Stay
from .race import Race as Race
from .result import Progress as Progress, Result as Result
from .runtime.solve import resume as resume, solve as solve
from .search.dispatch import parallel_map as parallel_map
