"""The paper's integer program, solved by HiGHS."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from lizard_gym._support.checks import Array

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "threads": 1,
    # These programs are small and nearly integral: presolve and start-up heuristics only cost time.
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
}
# HiGHS's tolerances are absolute, so gains are stretched until tie-breaks stand clear of them.
_LARGEST_GAIN = 1e6

# One solver per thread, refilled for each program. It lives here so that no agent's pickle holds one.
_local = threading.local()


class Infeasible(ValueError):
    """No plan meets every constraint."""


class Rows(NamedTuple):
    """A block of constraints `lower <= A x <= upper`, with A given entry by entry."""

    row: Array
    column: Array
    value: Array
    lower: Array
    upper: Array


def at_most(row: Array | int, value: Array, upper: Array | float) -> Rows:
    """Constraints in which column c adds `value[c]` to row `row[c]`."""
    upper = np.atleast_1d(np.asarray(upper, dtype=float))
    rows = np.broadcast_to(row, value.shape)
    return Rows(rows, np.arange(len(value)), value, np.full(len(upper), -np.inf), upper)


def one_each(target: Array) -> Rows:
    ones = np.ones(target.max() + 1)
    return Rows(target, np.arange(len(target)), np.ones(len(target)), ones, ones)


def best_choice(values: Array, keep: Array, weights: Array, capacity: float, more: Sequence[Rows] = ()) -> Array:
    """One binary column for each arm in `keep`, in row-major order; `more` constrains those columns."""
    target, level = np.nonzero(keep)
    gains = values[target, level] - values[target, keep.argmax(axis=1)[target]]
    blocks = [one_each(target), at_most(0, weights[level], capacity), *more]
    taken = maximise(gains, np.ones(len(gains), dtype=bool), blocks) > 0.5
    return level[taken]


def maximise(gains: Array, integral: Array, blocks: Sequence[Rows]) -> Array:
    """The best x in [0, 1]."""
    if not np.isfinite(gains).all():
        raise ValueError("values must be finite")  # HiGHS would call the result optimal
    offsets = np.cumsum([0] + [len(block.lower) for block in blocks])
    row = np.concatenate([block.row + offset for block, offset in zip(blocks, offsets, strict=False)])
    _, column, value, lower, upper = (np.concatenate(part) for part in zip(*blocks, strict=True))
    order = np.argsort(column, kind="stable")
    order = order[value[order] != 0]

    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(gains), len(lower)
    model.col_cost_ = -gains / (np.abs(gains).max() or 1.0) * _LARGEST_GAIN
    model.col_lower_, model.col_upper_ = np.zeros(len(gains)), np.ones(len(gains))
    model.row_lower_, model.row_upper_ = lower, upper
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[whole] for whole in integral.tolist()]
    model.a_matrix_.start_ = np.searchsorted(column[order], np.arange(len(gains) + 1))
    model.a_matrix_.index_, model.a_matrix_.value_ = row[order], value[order]
    return _run(model)


def _run(model: Any) -> Array:
    if not hasattr(_local, "highs"):
        _local.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            _local.highs.setOptionValue(name, value)
    highs = _local.highs
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the program")
    if highs.run() == highspy.HighsStatus.kError:
        # Another caller has started HiGHS with another thread count; 0 accepts whatever that is.
        highs.setOptionValue("threads", 0)
        highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        raise Infeasible("no plan meets every constraint")
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS found no optimum: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)
