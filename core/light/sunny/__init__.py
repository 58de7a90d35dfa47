"""Whether a frame has sun at all. Start at `judge`."""
