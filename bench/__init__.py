"""Benchmarks: the asv suite, its dashboard, and the peers. See docs/performance.md."""
