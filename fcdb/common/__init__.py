"""What every layer may use: threads, platform differences, file digests, compiled loops and defaults."""
