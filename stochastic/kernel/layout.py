"""The memory that Python, the drivers and a model's compiled functions share.

A block's work is a list of slots: one for each state, output, event and parameter that paths have
their own values of, and a last one for the path itself. A slot is rows of BLOCK numbers.
"""

import numpy as np

BLOCK = 64  # paths stepped together: their rows stay in L1, and one word holds a flag for each

# The rows of a state or an output. A parameter fills the first two.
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
    JUMP_FLOOR,  # a jump to below this needs attention
    STATE_SIZE,
) = range(0, 16 * BLOCK, BLOCK)

# An event's VALUE is 1 while its condition holds, or else the hazard that is left until it fires.
FIRINGS, LAST_FIRED, LAST_PAUSE = range(CARRY, CARRY + 3 * BLOCK, BLOCK)

# The rows of the path's own slot.
(
    FAILED_AT,
    LEFT,  # the time until the jump process is to stop
    BITS,  # of its next jump
    WAIT,  # the hazard from its last jump to the next
    SPENT,  # how much of that is gone
    WINDOW,  # how far ahead rates that move with time are bounded
    JUMPED,  # negative if it did in the last round
    CHANNEL,  # the reaction or event that a flagged path took, or -1 - one whose rate is unsound
    DRAWS,  # how many single random numbers it has used
    WEIGHT,  # of each end of the last step, in the time sums
) = range(0, 10 * BLOCK, BLOCK)

# A block's cursor, from which it can be resumed.
ALIVE, FLAGGED, RECORD, STOP, ROUNDS, ACTIVE, OVERRUN, CURSOR_SIZE = range(8)

# Each path has four streams of random numbers. These are their places in the key.
INCREMENTS, HALVINGS, SINGLES, CUTS, JUMPS, KEY_SIZE = 0, 4, 8, 9, 13, 17
STREAMS = (INCREMENTS, HALVINGS, CUTS, JUMPS)

# What `rule` can be asked for on one path. The index follows: of a slot, an edge or a pair.
VARIANCE, DRIFT, CURRENT, SET, LEAST, GAP, PASSED, DECIDES, SLOPE = range(0, 9 << 32, 1 << 32)
TIMED, WHEN, AT_RATE = range(3)  # the kinds of event

# Why a run cannot go on. The job's `fault` holds this, an index, a state, the time and a value.
(
    BAD_RATE,
    BAD_EVENT_RATE,
    NEGATIVE_COUNT,
    BAD_SET,
    BROKEN_COUNT,
    ENDLESS,
    CHATTERS,
    EXPLODES,
    OVER_BUDGET,
) = range(1, 10)
FAULT_SIZE = 5  # the path's states follow

# What the kernel reports for each path and column.
OUTCOMES = ("final", "time_mean", "time_square", "growth", "first_below", "cut", "failed_at")

# A bridge between two points that are both further from the threshold than sqrt(NEAR) standard
# deviations of a step crosses it with a probability under exp(-2 NEAR), and is not looked at.
NEAR = 10.0
RIGHT_ON = 1e-9  # of such a standard deviation

OVERFLOW = 1e100  # a path beyond this has failed; squares and their sums still fit

STEPS_PER_DRAW = 4  # normals are drawn for this many steps at once; a multiple of four
STEPS_PER_TICK = 256

# What a driver is called with. An array is given by its address.
_WHOLE_NUMBERS = (
    *("states", "columns", "events", "slots", "processes", "reactions"),
    *("steps", "burn_in_steps", "refined", "records", "eventful", "flows"),
    *("first_path", "paths", "sample_paths", "from_step", "to_step", "budget"),
    "lenient",  # if so, a fault or a spent budget ends only the paths that it concerns
    *("step", "rule", "jump"),  # the model's functions
    *("stride", "leap"),  # how the eventful driver flows and jumps; zero if it does not
    *("key", "parameters", "below", "alert", "record_steps"),  # read
    *("starts", "start_stride"),  # [path, state and then own parameter]; a stride of 0 shares them
    *("signed", "demographic", "whole", "sizes", "leads", "kinds"),  # read, for each slot
    *("edges", "edge_slots", "edge_leads"),  # how many; each one's event, and its first state
    *("stops", "stop_times", "stop_fires", "inputs", "input_values", "input_offset"),
    *("work", "streams", "noise", "cursor", "block_bytes"),  # the first block's; 0 reuses them
    *("trial", "spare", "control", "fault", "given_increments", "kept_increments"),
    *("moments", "samples", "outcomes"),  # written
)
JOB = np.dtype(
    [("t_end", np.float64), ("slack", np.float64), *((name, np.int64) for name in _WHOLE_NUMBERS)],
    align=True,
)
