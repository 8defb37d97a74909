"""Keeps an index up to date with its folders: scan, plan, extract, write. Start at indexer.py."""
