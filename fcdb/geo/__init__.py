"""Tiled scenes on the ground: where their tiles are, and maps of them."""
