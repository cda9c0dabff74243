"""Benchmarks: each measures distbb beside a peer in the same run. See docs/benchmarks.md."""
