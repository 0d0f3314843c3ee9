"""The backtest of a model at each level of a log's traffic."""

from sojourn.inference.backtests import TOLERANCE, Backtest, Fields, miss_text, predict, side_by_side
from sojourn.inference.logs.levels import Traffic
from sojourn.inference.logs.recording import Recording
from sojourn.units import format_rate

CUSTOMERS = 150_000
# Nearer to its capacity than this, a stage of a test is too short to show a steady queue.
_SATURATED = 0.93


class ByLoad:
    """`trace` has the log's arrivals, `alone` its times with no wait, and `capacity` is one replica's."""

    def __init__(
        self,
        kind: str,
        model: Fields,
        recording: Recording,
        traffic: Traffic,
        trace: Fields,
        alone: Fields,
        capacity: float,
    ) -> None:
        durations, tick, replicas = recording.requests.durations, recording.tick, model.get("replicas", 1)
        top, has_several = traffic.levels[-1], len(traffic.levels) > 1
        rows, misses, is_off = [], [], False
        for level in traffic.levels:
            # An autoscaler takes replicas away at light load.
            count = replicas if level is top else recording.replicas_serving(level.rows) or replicas
            load, busy = {"arrival_rate": level.rate, "replicas": count}, level.rate / count / capacity
            test = Backtest(durations[level.rows], alone, busy, tick)
            name = test.compare("predicted", predict(kind, model | load, CUSTOMERS))
            if name and busy < _SATURATED:
                misses.append((test, name, f" That is at {format_rate(level.rate, 's')}." * has_several))
            is_off |= abs(test.off("mean")) > TOLERANCE
            rows.append(load | {"count": level.rows.size} | side_by_side(test.sides))

        whole = Backtest(durations, alone, traffic.highest / (capacity * replicas), tick)
        whole.sides["predicted"] = test.sides["predicted"]
        #: Whether the model needs the log's own arrivals. With bursts, no miss is put down to chance.
        self.needs_replay = is_off and traffic.is_bursty
        if misses or self.needs_replay or has_several:
            side = "predicted" if has_several else "replayed"
            name = whole.compare(side, predict(kind, model | {"interarrival_time": trace}, CUSTOMERS))
            if self.needs_replay:
                is_nearer = side == "replayed" and abs(whole.off("mean", side)) < abs(whole.off("mean")) / 2
                misses = [(whole, name, "")] if name and not is_nearer else []
            elif top.rate > _SATURATED * capacity * replicas and not name:
                # The backlog of an overload spills into the stages after it.
                misses = []
        self.answer = side_by_side(whole.sides) | {"by_load": rows}

        optimistic = [(test, name, where) for test, name, where in misses if test.off(name) < 0]
        #: Whether every miss is on the safe side.
        self.is_safe = not optimistic
        self.miss = None
        if misses:
            test, name, where = (optimistic or misses)[-1]
            self.miss = miss_text(test.sides, name) + where
