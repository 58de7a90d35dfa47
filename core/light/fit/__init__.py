"""Learning a view from some of its frames. Start at `calibrate`."""
