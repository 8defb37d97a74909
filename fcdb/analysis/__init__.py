"""What is worked out from distances: duplicates, classes, metrics and explanations."""
