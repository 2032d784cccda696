"""Benchmarks: speed, live latency, long runs, and consistency over seeds."""
