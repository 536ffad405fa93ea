"""What the benchmarks share: workloads, peers, intervals and result files."""
