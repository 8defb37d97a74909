"""Distances between given images: `compare` and `explain` for one pair, `matrix` for all pairs."""
