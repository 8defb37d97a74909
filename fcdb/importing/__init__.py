"""`import`: copying what the library lacks into its dated folders, and taking that back."""
