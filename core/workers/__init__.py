"""What workers need: tasks, scratch space, and the guard against deadly cameras."""
