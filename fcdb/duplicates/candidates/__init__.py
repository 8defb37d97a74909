"""Finding the pairs of images that may be copies, without comparing all pairs."""
