"""The benchmarks, by topic. Run one from the project's root with `python -m`."""
