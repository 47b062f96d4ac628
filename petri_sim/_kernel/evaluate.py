"""Works out expressions during a run: guards, delays, ranks and colour updates.

`petri_sim._assembler` has turned each into instructions in `state.code`, and `evaluate` runs them.
They work on one running value, the accumulator. An instruction's `op` gives a value, its `combine`
may join that to the value before, and `next` names the instruction that follows. So ``colour("due")
- now()`` is COLOUR, and then NOW combined by SUBTRACT. A stack holds the left side of an operation
whose right side takes several instructions.

`at` is a position in `state.code` or in `data`. `token` is the row of the token whose colours the
expression reads.
"""

import math

from petri_sim._kernel.draws import mix, poisson_quantile, quantile, to_uniform
from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import NONE, Array, State

# The values of an instruction's `op`.
NUMBER, COLOUR, COLOUR_OF, NOW, SINCE, COUNT, ENTERED, CHANGED = range(8)
# SAMPLE is a DRAW with a key, and then its QUANTILE.
DRAW, QUANTILE, SAMPLE, PICK, LOOKUP, WORKING_TIME = range(8, 14)
JUMP_IF, SWITCH, SWITCH_COLOUR, PUSH, POP, WORKING_TIME_IN_ERAS = range(14, 20)
# The values of its `combine`. They start at 1, because 0 is for none.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, POWER, MINIMUM, MAXIMUM = range(1, 9)
LESS, AT_MOST, EQUAL, UNEQUAL, POISSON = range(9, 14)


@inlined
def draw_next(state: State, stream: int) -> float:
    """Return a stream's next uniform number, which depends on how many it has given before."""
    row = state.streams[stream]
    row.drawn += 1
    return to_uniform(mix(state.clock[0].key ^ row.name, row.drawn))


@inlined
def _combine(op: int, left: float, right: float) -> float:
    if op == ADD:
        return left + right
    if op == SUBTRACT:
        return left - right
    if op == MULTIPLY:
        return left * right
    if op == DIVIDE:
        return left / right
    if op == MODULO:
        return left % right
    if op == POWER:
        return left**right
    if op == MINIMUM:
        return min(left, right)
    if op == MAXIMUM:
        return max(left, right)
    if op == LESS:
        return 1.0 if left < right else 0.0
    if op == AT_MOST:
        return 1.0 if left <= right else 0.0
    if op == POISSON:
        return poisson_quantile(left, right)
    return 1.0 if (left == right) == (op == EQUAL) else 0.0


@called
def _working_time(data: Array, at: int, size: int, now: float, work: float) -> float:
    """Return the time from now until `work` is done, if it advances only in repeating windows.

    From `at` on, `data` holds the period, the open time in one, and each window's start and end.
    """
    period, open_time = data[at], data[at + 1]
    # Count from the start of this period, as if its open time so far had been part of the work.
    phase = now % period
    for window in range(at + 2, at + size, 2):
        work += max(0.0, min(phase, data[window + 1]) - data[window])
    periods = max(0.0, math.ceil(work / open_time) - 1.0)
    work -= periods * open_time
    end = 0.0
    for window in range(at + 2, at + size, 2):
        end = min(data[window] + work, data[window + 1])
        work -= data[window + 1] - data[window]
        if work <= 0.0:
            break
    return max(0.0, periods * period + end - phase)


@inlined
def _open_time_until(data: Array, at: int, size: int, time: float) -> float:
    """Return the open time from 0 until `time`, for windows stored as `_working_time` has them."""
    period = data[at]
    phase = time % period
    total = (time - phase) / period * data[at + 1]
    for window in range(at + 2, at + size, 2):
        total += max(0.0, min(phase, data[window + 1]) - data[window])
    return total


@called
def _working_time_in_eras(data: Array, at: int, size: int, now: float, work: float) -> float:
    """Return as `_working_time` does, if the windows move or stay shut from one era to the next.

    From `at` on, `data` holds the number of eras, their starts, their offsets, and the windows.
    """
    if work <= 0.0:
        return 0.0
    count = int(data[at])
    starts = at + 1
    offsets = starts + count
    windows = offsets + count
    windows_size = at + size - windows

    era = 0
    later = count
    while later - era > 1:
        middle = (era + later) // 2
        if data[starts + middle] <= now:
            era = middle
        else:
            later = middle

    time = now
    while True:
        end = data[starts + era + 1] if era + 1 < count else math.inf
        offset = data[offsets + era]
        if not math.isnan(offset):
            needed = _working_time(data, windows, windows_size, time + offset, work)
            if not time + needed > end:
                return (time - now) + needed
            work += _open_time_until(data, windows, windows_size, time + offset)
            work -= _open_time_until(data, windows, windows_size, end + offset)
        time = end
        era += 1


@inlined
def _case(state: State, at: int, value: float) -> int:
    """Return the instruction at which a switch goes on, or ``~n`` if its result is the number n.

    The first entry of its jump table is the default.
    """
    step = state.code[at]
    case = value - step.number
    return state.jumps[step.start + (int(case) + 1 if 0.0 <= case < step.length else 0)]


@inlined
def _draw_keyed(state: State, at: int, token: int) -> float:
    """Return the uniform number fixed by the run's seed, the stream and two colours of a token."""
    step = state.code[at]
    key = mix(state.clock[0].key ^ state.streams[step.a].name, int(state.colours[token, step.b]))
    return to_uniform(mix(key, int(state.colours[token, step.c])))


@called
def _sample(state: State, at: int, token: int) -> float:
    """Return a keyed draw from the distribution of the instruction `at`."""
    step = state.code[at]
    return quantile(step.family, state.data, step.start, step.length, _draw_keyed(state, at, token))


@inlined
def evaluate(state: State, at: int, token: int) -> float:
    """Return the value, for `token`, of the expression that starts at the instruction `at`."""
    # Speed: most expressions only pick a number or a distribution by the token's colours.
    while state.code[at].op == SWITCH_COLOUR:
        at = _case(state, at, state.colours[token, state.code[at].c])
        if at < 0:
            return float(~at)
    if state.code[at].next == NONE:
        if state.code[at].op == SAMPLE:
            return _sample(state, at, token)
        if state.code[at].op == NUMBER:
            return state.code[at].number
        if state.code[at].op == COLOUR:
            return state.code[at].number * state.colours[token, state.code[at].a]
    return _interpret(state, at, token)


@called
def _interpret(state: State, at: int, token: int) -> float:
    """Return as `evaluate` does, by running the instructions one by one."""
    data = state.data
    value = 0.0
    depth = 0
    while True:
        step = state.code[at]
        op, before, following = step.op, value, step.next
        if op == NUMBER:
            value = step.number
        elif op == SWITCH_COLOUR or op == SWITCH:
            following = _case(state, at, value if op == SWITCH else state.colours[token, step.c])
            if following < 0:
                return float(~following)
        elif op == DRAW:
            value = draw_next(state, step.a) if step.b < 0 else _draw_keyed(state, at, token)
        elif op == QUANTILE:
            value = quantile(step.family, data, step.start, step.length, value)
        elif op == SAMPLE:
            value = _sample(state, at, token)
        elif op == COLOUR:
            value = step.number * state.colours[token, step.a]
        elif op == COLOUR_OF:
            value = state.colours[step.b, step.a]
        elif op == NOW:
            value = state.clock[0].now
        elif op == SINCE:
            value = state.tokens[token].since
        elif op == COUNT:
            value = float(state.places[step.a].token_count)
        elif op == ENTERED:
            value = float(state.places[step.a].entered)
        elif op == CHANGED:
            value = state.places[step.a].changed
        elif op == PICK:
            option = 0
            while option < step.length - 1 and value >= data[step.start + option]:
                option += 1
            value = float(option)
        elif op == LOOKUP:
            value = data[step.start + int(value)] if 0.0 <= value < step.length else math.nan
        elif op == WORKING_TIME:
            value = _working_time(data, step.start, step.length, state.clock[0].now, value)
        elif op == JUMP_IF:
            if value != 0.0:
                following = step.a
        elif op == PUSH:
            state.stack[depth] = value
            depth += 1
        elif op == WORKING_TIME_IN_ERAS:
            value = _working_time_in_eras(data, step.start, step.length, state.clock[0].now, value)
        else:
            # POP: the left side comes off the stack, to be combined with the accumulator.
            depth -= 1
            before = state.stack[depth]
        if step.combine:
            value = _combine(step.combine, before, value)
        if following == NONE:
            return value
        at = following
