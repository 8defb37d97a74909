"""The parts of `Index`. Methods import what only they need, which keeps it out of the start-up time of a search."""
