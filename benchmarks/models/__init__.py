"""Models and circuits that the benchmarks and the tests share."""
