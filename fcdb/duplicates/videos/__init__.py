"""Groups of videos: the same steps as for pictures, on the stretches that they share."""
