"""The memory that Python, the driver and a model's step function share."""

import numpy as np

BLOCK = 64  # paths stepped together: their rows stay in L1, and one word holds a flag for each

# Each state owns one row of BLOCK numbers for each of these fields.
(
    VALUE,
    PREVIOUS,  # the value before the last step
    CARRY,  # what a scheme hands on to its next step; it scales with the value
    LOW,  # a value outside [LOW, HIGH] needs the driver's attention
    HIGH,
    SUM,
    SQUARES,
    BARRIER,  # the threshold, or -inf once the path has crossed it
    LIFTS,  # how many times the value has been scaled up to keep it from underflowing
    SCALE,  # what undoes those lifts
    CROSSED,  # the time of the first crossing
    CUT,  # 1 once the value has been cut at zero, or pushed against it
    TOUCHED,  # 1 if the noise took it to zero within the last step
    LOG_AT_BURN_IN,
    STATE_SIZE,
) = range(0, 15 * BLOCK, BLOCK)

# What the kernel reports for each path and state.
OUTCOMES = ("final", "time_mean", "time_square", "growth", "first_below", "cut", "failed_at")

# A bridge between two points that are both further from the threshold than sqrt(NEAR) standard
# deviations of a step crosses it with a probability under exp(-2 NEAR), and is not looked at.
NEAR = 10.0

OVERFLOW = 1e100  # a path beyond this has failed; squares and their sums still fit

STEPS_PER_DRAW = 4  # normals are drawn for this many steps at once; a multiple of four
STEPS_PER_TICK = 256

# What the driver is called with. An array is given by its address.
_WHOLE_NUMBERS = (
    *("states", "processes", "steps", "burn_in_steps", "refined", "records"),
    *("first_path", "paths", "sample_paths"),
    *("step", "coefficient"),  # the model's two functions
    *("key", "parameters", "start", "below", "alert", "record_steps"),  # read
    *("signed", "demographic", "sizes"),  # read, for each state
    *("control", "work", "streams", "noise", "given_increments", "kept_increments"),
    *("moments", "samples", "outcomes"),  # written
)
JOB = np.dtype([("t_end", np.float64), *((name, np.int64) for name in _WHOLE_NUMBERS)], align=True)
