"""Aligning two pictures: matching landmarks, fitting a pose, and checking it on the pixels."""
