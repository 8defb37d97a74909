"""What every layer may use: threads, platform differences, compiled loops and defaults."""
