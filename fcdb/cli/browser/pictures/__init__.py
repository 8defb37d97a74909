"""The Pictures page: a grid of the collection, its filters, and searches from it."""
