"""The sizes beyond which a study is refused."""

MAX_INPUTS = 200
MAX_RUNS = 50_000
MAX_CATEGORIES = 20
MAX_JOBS = 10_000
MAX_LOCAL_SLOTS = 1024
