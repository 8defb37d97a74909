"""Everything that opens a video. It needs PyAV, and runs in a worker process."""
