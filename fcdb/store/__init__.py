"""The index file: its core tables, and compacting, merging and checking it. Knows no pixels."""
