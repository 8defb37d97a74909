"""The full-screen browser of `fcdb review`."""
