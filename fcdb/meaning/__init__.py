"""Search by words, with an optional model. Only `encoder` imports torch, and only when a vector must be made."""
