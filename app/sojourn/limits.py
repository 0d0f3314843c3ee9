"""The size and work limits of a request. docs/limits.md lists them, and a test keeps the two alike."""

from sojourn.errors import LimitExceeded

JSON_BYTES = 64 * 2**20
FILE_BYTES = 128 * 2**20
HELD_BODY_BYTES = 384 * 2**20
UPLOAD_SECONDS = 300
JSON_VALUES = 4_500_000
JSON_STRUCTURE = 250_000
JSON_STRING = 10_000
NESTING = 32
SAMPLES = 2_000_000
BUCKETS = 1_000
COMPONENTS = 100
PHASES = 100
STAGES = 1_000_000
CV = 1e6
STIFFNESS = 1e12
SERVERS = 10_000_000
CAPACITY = 10_000_000
POPULATION = 10_000_000
OFFERED_LOAD = 1e9
BATCH_SIZE = 1_000
STATIONS = 50
DENSE_STATES = 1_000
BIRTH_DEATH_STATES = 1_000_000
CHAIN_STEPS = 10**18
CHAIN_CLASSES = 200_000
CHAIN_CELLS = 2_000_000
TABULATED_COUNTS = 5_000_000
DEPARTURES = 1_000_000_000
POINTS = 200_000
PERCENTILES = 200
OBJECTIVES = 100
SWEEP_ROWS = 100_000
SWEEP_CELLS = 1_000_000
BATCH_ITEMS = 1_000
BATCH_NUMBERS = 3_000_000
SIMULATED_CUSTOMERS = 1_000_000_000
UNPACKED_BYTES = 250_000_000
LINE_CHARACTERS = 1_000_000
COLUMNS = 1_000
HISTOGRAM_SAMPLES = 500_000
JSON_FILE_VALUES = 9_000_000
WORK_SECONDS = 30.0

# Within this range, fourth moments neither overflow nor underflow.
SMALLEST_MAGNITUDE = 1e-60
LARGEST_MAGNITUDE = 1e60


def require_at_most(amount: float, limit: float, name: str, pointer: str) -> None:
    if amount > limit:
        raise LimitExceeded.at(
            pointer, f"the limit on {name} is {limit:,.0f}, and this asks for {amount:,.0f}"
        )
