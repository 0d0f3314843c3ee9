"""The records of a simulation. Each class is the layout of a table, and is never instantiated.

A *frame* is a process of the simulation. A *run* is one replication of a timeline, and a *row* holds the
sums of one of its intervals.
"""

from sojourn.simulation.events.kernel.tables import Index, world_table
from sojourn.simulation.events.program import Node
from sojourn.simulation.events.scenario import Setting

#: Frame 0 is never used, so that a table of zeros links to nothing.
NOBODY = 0
#: The parent of a request's own frame.
USER = -1

# What a frame waits for. The last four are the world's own frames, which never end.
FREE, READY, WAITING, SERVED, RUNNABLE, SHARING, HOLDING = range(7)
BATCHED, DELAYED, TRYING, BACKING_OFF, FORKED = range(7, 12)
SOURCE, INTERVAL, DECISION, LAUNCH = range(12, 16)

# Of events at one instant, the lowest rank goes first: a server is given up before it is asked for, and
# what ends just in time has not timed out.
COMPLETION, RESUMPTION, DEADLINE, CHANGE, ARRIVAL = range(5)

# The ways of serving.
FULL_SPEED, CORES, BATCHES = range(3)


class Frame:
    """A list of steps under way: a request's own, or that of a try, of a branch or of a visit's calls."""

    index: Index
    state: Index
    node: Index
    #: NOBODY once no one waits for its end.
    parent: Index
    child: Index
    older: Index
    younger: Index
    #: Links of the line that it stands in.
    before: Index
    after: Index
    below: Index
    #: The successes that its step still needs, and the failures that it can still bear.
    needed: Index
    spare: Index
    source: Index
    replica: Index
    #: The rows in which its request and its visit are counted.
    row: Index
    visit_row: Index
    #: Part of an initial backlog, and so in no times or shares.
    uncounted: bool
    born: float
    arrived: float
    #: When it last began to wait, or to hold its server.
    since: float
    waited: float
    #: The part of that before it had a slot.
    waited_in_line: float
    work: float
    #: The least goes first.
    key: float


class Timer:
    #: The bits of a time.
    due: int
    #: The rank, the order of setting, and the frame, from the highest bits to the lowest.
    order: int


class Arm:
    """A branch of a choice or of a fork."""

    node: int
    #: The chance of this arm or an earlier one.
    chance: float


class Source:
    """The arrivals of a class. Its frame's index is its own plus 1."""

    entry: int
    stream: int
    #: -1 if another place has the same figures.
    place: int
    #: 0 is served first.
    priority: int
    closed: bool
    memoryless: bool
    thinking: int
    #: Gaps pass at `pace` times their drawn speed; in a closed class, times the number who think.
    pace: float
    speed: float
    #: 1 / speed.
    stretch: float
    #: What is left of the gap, while `speed` is 0.
    left: float
    mean_gap: float


class Station:
    place: int
    #: The order of its line, and its way of serving.
    order: int
    serving: int
    balancer: int
    capacity: int
    patience: int
    #: The uniform draws of its balancer.
    stream: int
    first_replica: int
    #: How many replicas it may ever have.
    max_replicas: int
    servers: int
    #: Of each replica: how many are let in, and the processors that they share.
    slots: int
    cores: int
    #: Whether `servers` sets the slots, and not the cores.
    has_slots: bool
    #: The most work that a replica does in a unit of time, if its servers alone do not bound that.
    speed: float
    #: Whether each piece of work keeps a core to its end.
    in_order: bool
    #: The work that each period allows. The period is 0 if there is no quota.
    quota: float
    period: float
    replicas: int
    scale: float
    turn: int
    #: While it is scaled to 0: the autoscaler's frame, which an arrival wakes.
    frame_to_wake: int
    #: Those present at uncapped visits.
    uncapped: int
    # Totals from the start, for judging stability.
    entered: int
    served: int
    offered: float
    #: The time for which slots were held beyond their work.
    held: float


class Control:
    """The control variates of one station: see `controls`."""

    station: int
    #: The sums of the surplus that comes from work, and from gaps.
    work: float
    gaps: float
    #: That of both, weighted by the number waiting.
    backlog: float


class Replica:
    present: Index
    #: The slots that are taken.
    busy: Index
    #: From its way of serving: the processors in use, and those who have a slot but are held up.
    working: Index
    stalled: Index
    #: Its counts as they were last added to the station's gauges.
    shown_present: Index
    shown_waiting: Index
    shown_busy: Index
    shown_working: Index
    #: The head of its line, or the root of its heap.
    first: Index
    #: The heap of those who may be preempted.
    preemptible: Index
    rank: Index
    number: Index


class Processor:
    """The cores of one replica."""

    #: The root of the heap of those who are running, their number, and the one that has the timer.
    first: Index
    running: Index
    timed: Index
    #: In an event loop: the root of the heap of those who wait for a core, their number, and all so far.
    runnable: Index
    waiting: Index
    tickets: int
    #: Under a quota: what is left of it and of the period, and what the timer is set for.
    budget: float
    period_left: float
    throttled: bool
    alarm: Index
    #: The work that each has been given, the time that each has lost, and as of when.
    progress: float
    lag: float
    updated: float


class Model:
    """What the replicas of a station with batches have in common."""

    base: float
    per_prefill_token: float
    per_decode_request: float
    per_context_token: float
    max_tokens: int
    cache: float
    #: The stream of prompts, and the time as which a token is drawn.
    prompts: int
    token_time: float


class Batch:
    """The LLM engine of one replica."""

    #: Of those who decode: the root of their heap, and the newest. Then the line of the others with a slot.
    first: Index
    newest: Index
    pending: Index
    #: The frame that has the timer.
    timed: Index
    #: How many decode, how many are in the step, and how many have finished and are yet to leave.
    decoding: int
    active: int
    leaving: int
    cached: float
    #: The steps so far.
    steps: float
    #: The steps under way: how many, the first one's time and tokens, and whether an arrival could join.
    run: float
    step_time: float
    tokens: float
    is_open: bool


class Sequence:
    """The tokens of the frame that has the same index. Its times count from its arrival."""

    #: Its neighbours among those who decode, in order of arrival.
    older: Index
    newer: Index
    prompt: float
    output: float
    #: Until it decodes: the output so far, and how much of that and of the prompt is in the cache.
    produced: float
    computed: float
    first_token: float
    #: When it was last evicted; the number of the gaps that evictions have caused, and their sum.
    evicted: float
    long_gaps: float
    long_gap_time: float


class Rank:
    """A replica in the ranking of least connections."""

    replica: Index
    present: Index


class Stream:
    """Draws made beforehand, from `next` up to `end`."""

    next: int
    end: int


class Gauge:
    """One quantity at one place. A count also has a level, and its integral over time."""

    level: int
    since: float
    area: float
    #: That integral at the autoscaler's last decision.
    area_before: float
    #: Its column of cells, or -1 if it is not collected.
    column: int
    #: The first value, about which moments are taken; negative until there is one.
    origin: float
    #: Where its next sample goes, and where their room ends; both 0 if it is not binned.
    next: int
    end: int


class Cell:
    """As a row of `Tally.sums`."""

    weight: float
    positive: float
    first: float
    second: float


class Interval:
    duration: float
    row: int
    #: Added to every stream's index, so that a warm-up leaves the draws of the run itself as they are.
    streams: int


class Decision:
    wanted: int
    target: int


class Scaler:
    station: int
    scales_replicas: bool
    metric: int
    #: The share of the servers that should be busy; or the cores in use, or the requests, for each one ready.
    target: float
    growth: float
    first_step: int
    tolerance: float
    least: int
    most: int
    period: float
    startup_time: float
    #: How many decisions the window holds, and how many are kept.
    window: int
    kept: int
    initial: int
    ready: int
    decided: int
    launched: int
    #: What a replica has once it is ready.
    servers: int


class World:
    frames: list[Frame]
    timers: list[Timer]
    nodes: list[Node]
    arms: list[Arm]
    sources: list[Source]
    stations: list[Station]
    replicas: list[Replica]
    ranks: list[Rank]
    processors: list[Processor]
    models: list[Model]
    batches: list[Batch]
    sequences: list[Sequence]
    streams: list[Stream]
    draws: list[float]
    gauges: list[Gauge]
    cells: list[Cell]
    values: list[float]
    weights: list[float]
    rows: list[float]
    intervals: list[Interval]
    settings: list[Setting]
    paces: list[float]
    decisions: list[Decision]
    controls: list[Control]
    surpluses: list[float]

    source_count: int
    station_count: int
    interval_count: int
    control_count: int
    #: Where the rows of the arms, and of the gaps, begin among the surpluses.
    first_of_arms: int
    first_of_gaps: int
    columns: int
    #: The place of all requests together, or -1 if another has the same figures.
    whole_place: int
    #: The row for what belongs to no interval.
    no_row: int
    initial_number: int
    cyclic: bool
    one_visit: bool
    #: Whether all times are whole numbers.
    whole: bool
    #: Past this, the origin of time is moved.
    rebase_after: float

    now: float
    #: Frames: the room for them, how many were ever used, and how many of the requests' are alive.
    room: int
    used: int
    alive: int
    free: int
    #: No action takes more frames than this.
    spare: int
    first_ready: int
    last_ready: int
    sequence: int
    #: -1 between runs.
    interval: int
    row: int
    stream_offset: int
    #: Of the initial number, those yet to be let in.
    backlog: int

    #: The loop stops when one of these counts reaches its `last_`, or when it `needs_buffers`.
    actions: int
    arrivals: int
    runs: int
    last_action: int
    last_arrival: int
    last_run: int
    needs_buffers: bool
    #: Whether arrivals have ended, so that it stops when nobody is left.
    is_closed: bool
    rebased_at: int

    has_scaler: bool
    scaler: Scaler


#: The layout of the table whose one row is the world, and the way from that row to the world's own tables.
WORLDS, as_world = world_table(World)
