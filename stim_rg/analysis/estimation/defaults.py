"""The estimator's defaults, which stand apart so that `--help` imports neither sinter nor SciPy."""

PRECISION = 0.3
MAX_SECONDS = 1200
POPULATION = 128
