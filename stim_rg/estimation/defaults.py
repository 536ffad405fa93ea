"""Apart from the rest, so that `--help` imports neither sinter nor SciPy."""

PRECISION, MAX_SECONDS, POPULATION = 0.3, 1200, 128
