"""Which of a file's columns or labels says how a request ended, and which of its values mean failure."""

import re
from collections.abc import Callable, Collection, Mapping
from http import HTTPStatus

from sojourn.measurements.cells import names, numbers
from sojourn.measurements.cells.names import set_of

HasFailed = Callable[[str], bool]

_YES, _NO = set_of("true 1 yes y t"), set_of("false 0 no n f")
_SAYS_FAILURE = set_of("dropped failed failure haserror iserror isfailed timedout timeout")
_SAYS_SUCCESS = set_of("ok passed success successful succeeded issuccess")
_NO_ERROR = _NO | _SAYS_SUCCESS | set_of("00 nil noerror")
_SAYS_ERROR = set_of(
    "err errmessage errmsg error errormessage errormsg errors errortype exception failuremessage "
    "failurereason"
)
_ZERO_IS_SUCCESS = set_of("errcode errno errorcode exitcode exitstatus rc returncode")
_STATUS = set_of("code outcome result state status statuscode")
_BESIDE_STATUS = set_of("class envoy http job req request res resp response rpc sc")
_RESPONSE = set_of("httpresponse resp response")
_LEVEL = set_of("l level levelname loglevel lvl severity severitytext")
_ERROR_LEVELS = set_of("alert crit critical dpanic emerg emergency err error fatal ftl panic severe")
_LEVELS = _ERROR_LEVELS | set_of("dbg debug inf info information notice trace verbose warn warning wrn")
#: As pino and bunyan write them: 30 is info, 50 error and 60 fatal.
_NUMBERED_LEVELS = set_of("10 20 30 40 50 60")
#: The rank of a status such as an upstream's, which counts only if there is no other: a retry may mend it.
_OF_ANOTHER_HOP = 4
_CODES = "|".join(str(status.value) for status in HTTPStatus)
_HTTP = re.compile(rf"[1-5]xx|0|-1|(?:460|499|52[0-7]|{_CODES})(?:\.0| [a-z][a-z -]+)?")
# With gRPC's names for the faults of a server.
_FAILURES = set_of(
    "dataloss deadlineexceeded err error errored exception fail failed failure internal ko resourceexhausted "
    "servererror timedout timeout unavailable"
)
_NOT_SERVED = set_of("aborted crashed dropped killed overloaded refused rejected shed throttled")
_NO_FAULT = set_of("client no")
#: What HTTP would call a 5xx, a 429 or a 499.
_GRPC_FAILURES = set_of("1 2 4 8 12 13 14 15 canceled cancelled unimplemented unknown")


def server_failed(status: str) -> bool:
    """A 5xx, no response (0, -1), a timeout (408), a refusal (429), or a client that left (499; AWS's 460).

    Any other 4xx is the client's mistake, and was served.
    """
    return status.startswith(("5", "0", "-1")) or status in ("408", "429", "460", "499")


def is_failure(word: str) -> bool:
    return names.key(word) in _FAILURES


def _tells_failure(cell: str) -> bool:
    """Words such as "timed out", "STATUS_CODE_ERROR" or "SocketException"."""
    words = set(names.words(cell))
    has_fault = words & (_FAILURES - {"internal"} | _NOT_SERVED)
    return is_failure(cell) or bool(has_fault and not words & _NO_FAULT)


def _http_failed(cell: str) -> bool:
    return server_failed(cell[:3]) or _tells_failure(cell)


def _grpc_failed(cell: str) -> bool:
    return names.key(cell) in _GRPC_FAILURES or is_failure(cell)


def _is_error(cell: str) -> bool:
    # JSON's objects and arrays are told only by whether they are empty.
    return not numbers.is_missing(cell) and cell not in ("{}", "[]") and names.key(cell) not in _NO_ERROR


def is_error_level(cell: str) -> bool:
    return cell.lower() in _ERROR_LEVELS or cell in ("50", "60")


def _are_log_levels(cells: Collection[str], values: set[str]) -> bool:
    """A level of support or of load is none."""
    if values <= _NUMBERED_LEVELS:
        return 2 * sum(cell == "30" for cell in cells) > len(cells)
    return 2 * len(values & _LEVELS) > len(values)


def is_grpc_status(name: str) -> bool:
    words = set(names.words(name))
    return "grpc" in words and bool(words & _STATUS)


def _test_of(name: str, cells: Collection[str]) -> tuple[int, HasFailed] | None:
    """How plainly a column tells outcomes, from 0 for the plainest, and the test of its cells."""
    key, words = names.key(name), set(names.words(name))
    values = {cell.strip().lower() for cell in cells if not numbers.is_missing(cell)}
    is_flag, is_text = bool(values) and values <= _YES | _NO, not any(map(numbers.split, values))
    codes = [value for value in values if _HTTP.fullmatch(value)]
    # A 0 is no response only among HTTP's codes. Elsewhere it is a success.
    is_http = 2 * len(codes) >= len(values) and any(len(code) > 1 for code in codes)
    if is_flag and key in _SAYS_SUCCESS:
        return 0, lambda cell: cell.lower() in _NO
    if is_flag and key in _SAYS_FAILURE:
        return 0 if key == "failed" else 3, lambda cell: cell.lower() in _YES
    if is_grpc_status(name):
        return 2, _grpc_failed
    if key in _SAYS_ERROR and (is_flag or is_text):
        return 2, _is_error
    if key in _ZERO_IS_SUCCESS:
        return 2, _http_failed if is_http else _is_error
    if words & _STATUS and words <= _STATUS | _BESIDE_STATUS:
        if not values:
            # The first rows may be blank because nothing had failed yet.
            return 3, lambda cell: _http_failed(cell) if len(cell) > 2 else _tells_failure(cell)
        return (1, _http_failed) if is_http else (1, _tells_failure) if is_text else None
    if key in _LEVEL and _are_log_levels(cells, values):
        return 3, is_error_level
    # Logstash's patterns call the status `response`. Times under that name are not all codes.
    if key in _RESPONSE and is_http and len(codes) == len(values):
        return 3, _http_failed
    return (_OF_ANOTHER_HOP, _http_failed) if "status" in words and is_http else None


def outcomes_among(columns: Mapping[str, Collection[str]]) -> list[tuple[str, HasFailed]]:
    """Given some values of each, the one that tells outcomes most plainly, then those that may add failures.

    A status of 200 can go with a body that timed out, or with a gRPC error.
    """
    found = [(*test, name) for name, cells in columns.items() if (test := _test_of(name, cells))]
    found.sort(key=lambda each: each[0])
    others = [each for each in found[1:] if found[0][0] and each[0] < _OF_ANOTHER_HOP]
    return [(name, has_failed) for _, has_failed, name in found[:1] + others]
