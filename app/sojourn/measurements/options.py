"""The options of reading a file. The query of /measurements, the client and `{file: ...}` all take these."""

from typing import NamedTuple


class Option(NamedTuple):
    """`read` checks the values, and takes each as text, so a caller need only pass them on."""

    name: str
    description: str
    choices: tuple[str, ...] = ()
    #: The kind of value, as JSON Schema names it. An "array" is of texts, and repeats in a query.
    type: str = "string"

    @property
    def keyword(self) -> str:
        return "as_" if self.name == "as" else self.name


_OF_AN_LLM = {
    "max_sequences": ("the server's max_num_seqs", "integer"),
    "max_batched_tokens": ("its max_num_batched_tokens", "integer"),
    "kv_cache_tokens": ("the size of its cache in tokens, which vLLM prints as it starts", "integer"),
    "input_tokens": ("the mean length of a prompt, if the file does not say", "number"),
    "output_tokens": ("the mean length of an answer, likewise", "number"),
    "input_cv": ("the standard deviation of the prompts' lengths over their mean", "number"),
    "output_cv": ("the same of the answers' lengths", "number"),
    "duration": ("for how long each run sent requests, as 180s, if the file does not say", "string"),
}
LLM_OPTIONS = tuple(_OF_AN_LLM)

OPTIONS = {
    option.name: option
    for option in (
        Option(
            "as",
            "What to make of the file; durations by default.",
            ("durations", "arrivals", "intervals", "service_times", "network", "model", "fleet", "workload"),
        ),
        Option("column", "A column's name or position, a dotted JSON field, a metric, or start..end."),
        Option("unit", "The unit of bare numbers.", ("ns", "us", "ms", "s", "min", "h", "d")),
        Option(
            "where",
            "name=value keeps the rows with that value, as failed=false does; name!=value drops them.",
            type="array",
        ),
        Option("interval", "The width of an interval, such as 15min."),
        Option("servers", "How many requests a replica worked on at once.", type="integer"),
        Option("discipline", "Whether the servers took requests in order, or shared.", ("fcfs", "ps")),
        Option("timestamps", "Whether a request is stamped when it starts or ends.", ("start", "end")),
        Option("replica", "The column that tells replicas apart, or none."),
        Option(
            "pattern",
            "For a text log: a regular expression with the named groups duration, time, status and labels.",
        ),
        Option(
            "replay",
            "Whether the distribution of gaps keeps their order; auto does if they are bursty.",
            ("auto", "true", "false"),
        ),
        Option("cores", "For a model: the cores of a replica.", type="integer"),
        Option("scheduling", "For a model: how requests share the cores.", ("shared", "event-loop")),
        Option("cpu_limit", "For a model: a replica's limit in CPUs, as 0.5 or 500m."),
        Option(
            "replicas", "For a model: how many replicas wrote a log that does not name them.", type="integer"
        ),
        Option("cpu_time", "For a model: the mean CPU time of a request, as 5ms."),
        Option(
            "objective",
            "For Prometheus's series: what must hold, as response_time.p99 <= 300ms.",
            type="array",
        ),
        Option(
            "traffic",
            "For Prometheus's series: the multiple of the peak to count replicas for.",
            type="number",
        ),
        *(
            Option(name, f"For an LLM's benchmark: {meaning}.", type=kind)
            for name, (meaning, kind) in _OF_AN_LLM.items()
        ),
    )
}
