"""Cluster growth on wire BP's beliefs, for sectors that fit no lattice."""
