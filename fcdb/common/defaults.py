"""Defaults that the library applies and the command's help states."""

WAIT_SECONDS = 20.0
"""How long to wait for an index that another program holds."""
SLOW_SAMPLE = 100
"""Queries that an evaluation draws for a measure that compresses every pair."""
TRACE_HITS = 20
"""The most hits that `trace` lists for a query."""
