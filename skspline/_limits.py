"""The sizes past which input is refused. docs/scale.md lists them for users."""

MAX_ORDER = 10
MAX_HORIZON = 1_000_000
MAX_STEPS = 20_000_000  # the longest grid that is ever built from time stamps or a horizon
MAX_DENSE = 5_000  # rows of a dense covariance
MAX_VALUE = 1e100  # sums of squares must neither overflow nor vanish
