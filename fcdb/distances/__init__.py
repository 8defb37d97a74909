"""Distances between given images: one pair, why it is so, or all pairs."""
