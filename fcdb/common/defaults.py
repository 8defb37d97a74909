"""Defaults that the library applies and the command's help states."""

WAIT_SECONDS = 20.0
"""How long to wait for an index that another program holds."""
SLOW_SAMPLE = 100
"""Queries that an evaluation draws for a measure that compresses every pair."""
TRACE_HITS = 20
"""The most hits that `trace` lists for a query."""
MEANING_MODEL = "google/siglip-base-patch16-224"
"""The model for search by words. It is small enough for a CPU, and its licence is Apache 2.0."""
