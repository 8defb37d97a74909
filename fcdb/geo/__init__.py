"""Tiled scenes: the geographic coordinates of their tiles, and heat maps and class maps of them."""
