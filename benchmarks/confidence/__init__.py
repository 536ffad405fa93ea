"""Benchmarks of the failure probabilities and the complementary gaps."""
