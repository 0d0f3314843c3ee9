"""Linux's bandwidth control: each period allows so much work, and then nothing runs until the next.

An idle replica has no timer, and finds its place in the period when work next comes.
"""

from sojourn.simulation.events.kernel.meters import observe
from sojourn.simulation.events.kernel.state import Processor, Station, World
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.quantities import THROTTLED

#: What a processor's timer is set for.
FINISH, EXHAUSTION, RENEWAL = range(3)

# Work that fits the quota exactly is not held back for the sake of rounding.
_TIE = 1e-7


@inlined
def spend(station: Station, cpu: Processor, work: float, passed: float) -> None:
    cpu.budget -= work
    cpu.period_left -= passed
    if cpu.period_left <= 0:
        cpu.period_left = station.period - (-cpu.period_left) % station.period
        cpu.budget, cpu.throttled = station.quota, False


@routine
def next_event(world: World, station: Station, cpu: Processor, work: float, row: int) -> float:
    """Sets the alarm, and returns its delay. `work` is what all cores do until the first request ends."""
    busy, tie = min(cpu.running, station.cores), _TIE * station.quota
    cpu.alarm = FINISH if work <= max(cpu.budget, 0.0) + tie else EXHAUSTION
    if cpu.alarm == EXHAUSTION and cpu.budget <= tie and not cpu.throttled:
        cpu.throttled = True
        observe(world, station.place, THROTTLED, row, station.period)
    delay = (work if cpu.alarm == FINISH else cpu.budget) / busy
    if cpu.throttled or cpu.period_left < delay:
        cpu.alarm, delay = RENEWAL, cpu.period_left
    return delay


@inlined
def on_timer(world: World, cpu: Processor) -> bool:
    """Whether the timer that ran out was the quota's. If so, rounding is not left to decide its effect."""
    if cpu.alarm == EXHAUSTION:
        cpu.budget = 0.0
    elif cpu.alarm == RENEWAL:
        cpu.period_left = world.now - cpu.updated
    return cpu.alarm != FINISH
