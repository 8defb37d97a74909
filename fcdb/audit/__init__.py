"""Vetting a data set: its faults, its natural groups, and splits that do not leak."""
