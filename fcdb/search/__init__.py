"""Similarity search: count the patterns that a query shares with each image, and rank by the distance."""
