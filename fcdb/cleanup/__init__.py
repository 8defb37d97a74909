"""From groups of copies to fewer files: what people decided, what may go, moving it aside, and putting it back."""
