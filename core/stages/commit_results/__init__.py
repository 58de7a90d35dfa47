"""The end of a camera's update, which makes its new result visible. Start at `committing`."""
