"""What landmarks are for: proposing images by a join, posing them by geometry, and confirming them on pixels."""
