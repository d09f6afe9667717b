"""The sizes beyond which a study is refused."""

MAX_INPUTS = 1000
MAX_RUNS = 50_000
MAX_CATEGORIES = 20
MAX_CHOICES = 32  # of one input
MAX_WHOLE_NUMBERS = 100_000  # that one input may take
MAX_ARRAY_VALUES = 10_000_000  # in one array that a run returns
MAX_ARRAYS = 64  # in a store; followed ones count, but are never left out
MAX_UNSTORED_VALUES = 50_000_000  # in the arrays that a study with no store keeps without following them
MAX_JOBS = 10_000
MAX_LOCAL_SLOTS = 1024
