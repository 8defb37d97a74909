"""Checking a data set: `audit` finds faults, `cluster` groups similar images, `split` makes leak-free splits."""
