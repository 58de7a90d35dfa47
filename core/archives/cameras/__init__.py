"""Each camera's id, place and time zone. Start at `finding`, and at `tables` for how a table is read."""
