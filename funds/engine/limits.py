"""Limits on what a scenario may hold. All are far above real use."""

MAX_BYTES = 200_000_000
MAX_DEPTH = 20
MAX_MEMBERS = 10_000
MAX_EVENTS = 2_000
MAX_ACCOUNTS = 10_000
MAX_DEFAULTERS = 100
MAX_BUCKETS = 1_000
MAX_ROWS = 100_000  # in any other list
MAX_ID_LENGTH = 200
MAX_PROBLEMS = 100  # reading stops once this many are found
