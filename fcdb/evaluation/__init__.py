"""Measuring how well a measure or a threshold suits a collection."""
