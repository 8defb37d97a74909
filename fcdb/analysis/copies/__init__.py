"""Finding the copies of a picture among its neighbours. Knows no database; see docs/duplicates.md."""
