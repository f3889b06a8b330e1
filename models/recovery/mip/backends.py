"""Solve a docplex model, warm start included, with CPLEX or with HiGHS."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import NamedTuple

import highspy
import numpy as np
from docplex.mp.constants import ComparisonType
from docplex.mp.model import Model
from docplex.mp.utils import DOcplexException

from models.recovery.deadline import Deadline

_INTEGRALITY = 1e-8
"""A big-M multiplies whatever a binary is allowed to be off by."""


class Limits(NamedTuple):
    """Both back ends run on one thread, so that a limit on nodes gives the same answer everywhere."""

    deadline: Deadline
    nodes: int
    gap: float
    """A solution this near the bound is the best."""
    seed: int


class Solution(NamedTuple):
    values: Sequence[float] | None
    """By variable index."""
    bound: float
    backend: str


def run(model: Model, backend: str, limits: Limits) -> Solution:
    if backend == "cplex":
        return _cplex(model, limits)
    if backend == "auto" and find_spec("cplex"):
        try:
            return _cplex(model, limits)
        except DOcplexException:  # above all, a model too large for the licence
            pass
    return _highs(model, limits)


def _cplex(model: Model, limits: Limits) -> Solution:
    settings = model.parameters
    settings.threads, settings.randomseed = 1, limits.seed
    settings.timelimit = min(limits.deadline.left, 1e9)
    settings.mip.limits.nodes = limits.nodes
    tolerances = settings.mip.tolerances
    tolerances.mipgap, tolerances.absmipgap, tolerances.integrality = 0, limits.gap, _INTEGRALITY
    solution = model.solve()
    if solution is None:
        return Solution(None, -math.inf, "cplex")
    return Solution(
        solution.get_values(list(model.iter_variables())), model.solve_details.best_bound, "cplex"
    )


def _highs(model: Model, limits: Limits) -> Solution:
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(_as_highs(model))
    for start, _ in model.iter_mip_starts():
        warm = highspy.HighsSolution()
        warm.col_value = start.get_values(list(model.iter_variables()))
        highs.setSolution(warm)
    settings = {
        "threads": 1,
        "random_seed": limits.seed,
        "time_limit": limits.deadline.left,
        "mip_max_nodes": limits.nodes,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": limits.gap,
        "mip_feasibility_tolerance": _INTEGRALITY,
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(None, -math.inf, "highs")
    return Solution(list(highs.getSolution().col_value), info.mip_dual_bound, "highs")


def _as_highs(model: Model) -> highspy.HighsLp:
    variables, rows = list(model.iter_variables()), list(model.iter_linear_constraints())
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(variables), len(rows)
    costs = np.zeros(len(variables))
    for variable, coefficient in model.objective_expr.iter_terms():
        costs[variable.index] = coefficient
    lp.col_cost_, lp.offset_ = costs, model.objective_expr.get_constant()
    lp.col_lower_ = np.array([variable.lb for variable in variables], float)
    lp.col_upper_ = np.array([variable.ub for variable in variables], float)
    kinds = highspy.HighsVarType
    lp.integrality_ = [
        kinds.kInteger if variable.is_discrete() else kinds.kContinuous for variable in variables
    ]
    sides = np.array([row.cplex_num_rhs() for row in rows], float)
    lp.row_lower_ = np.where([row.sense is ComparisonType.LE for row in rows], -np.inf, sides)
    lp.row_upper_ = np.where([row.sense is ComparisonType.GE for row in rows], np.inf, sides)
    terms = [list(row.iter_net_linear_coefs()) for row in rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *map(len, terms)])
    lp.a_matrix_.index_ = [variable.index for row in terms for variable, _ in row]
    lp.a_matrix_.value_ = [coefficient for row in terms for _, coefficient in row]
    return lp
