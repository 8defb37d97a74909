"""Videos: sampling and storing their frames, and finding the stretches that two of them share."""
