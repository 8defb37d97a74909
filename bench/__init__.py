"""Benchmarks. Run each from the repository's root as `python -m bench.NAME DATA`; see docs/performance.md."""
