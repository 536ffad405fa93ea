"""Benchmarks of the estimator, of error budgets and of noise learning."""
