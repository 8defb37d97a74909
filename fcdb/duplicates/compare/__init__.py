"""Comparing two files: how their pictures differ, which came first, and what only one of them holds."""
