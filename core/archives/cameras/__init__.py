"""Each camera's id, place and time zone. Start at `finding`."""
