"""The memory that Python, the filter's driver and a model's compiled functions share.

A visit is one time of one series. The gap before it is made of legs, each from one stop to the
next in equal steps. A row holds a value for each observed column, NaN where there is none; then
the time and the inputs, as the observations see them; and in an aim, each column's replicates.
"""

import numba
import numpy as np
from numba import types

from ..kernel.compiler import DOUBLES, caller
from ..kernel.layout import JOB

LEG = np.dtype(
    [
        *((name, np.float64) for name in ("since", "until", "visit", "window")),
        ("steps", np.int64),
        ("blind", np.int64),  # how many of its first steps are not steered
        ("fires", np.int64),  # as it begins
    ]
)
SINCE, UNTIL, VISIT, WINDOW, STEPS, BLIND, FIRES, LEG_SIZE = range(8)
NO_STOP = -1  # what a leg fires if it only takes a shorter step

# What each filter reports, before its last states.
LOGLIK, ROUNDS, FAILED, OVERRUN, REPORT_SIZE = range(5)
PREDICTIONS = 16  # drawn for each visit of a trace

_WHOLE_NUMBERS = (
    *("sets", "first_set", "series", "visits", "row_size", "aims", "first_varied", "varied"),
    *("particles", "padded"),  # 0 particles: each lane is a set of its own, and none is resampled
    *("carries", "traces"),  # whether the scheme needs an opening step; whether all is kept
    *("weigh", "steer", "reopen", "pass_stop"),  # functions; the last two only where eventful
    *("first_visits", "first_legs", "first_rows"),  # of each series, visit and visit, and the end
    *("legs", "leg_inputs", "rows", "aim_rows", "starts", "own"),  # read
    *("clouds", "ancestors", "weights", "normals", "steered"),  # scratch
    *("reports", "shares", "sizes", "smoothed", "predicted"),  # written; only reports always
)
_FRACTIONS = (
    "miss",
    "early",  # the share of paths that are steered from the window's start
    "ever",  # and by its end
)
FILTER = np.dtype(
    [*((name, np.float64) for name in _FRACTIONS), *((name, np.int64) for name in _WHOLE_NUMBERS)]
)

DRIVER = types.void(numba.from_dtype(JOB), numba.from_dtype(FILTER))
# (work, parameters, row, log weights, the log weight of missing an exact count)
WEIGH = types.int64(*(DOUBLES,) * 4, types.float64)
# (work, parameters, aim, log weights, increments, further normals, 1 for each path that is steered,
# t, dt, the time left after it)
STEER = types.int64(*(DOUBLES,) * 7, *(types.float64,) * 3)
call_weigh, call_steer = caller(WEIGH), caller(STEER)
