"""`heliomask check`, and what a run does about a damaged result. Start at `checking`."""
