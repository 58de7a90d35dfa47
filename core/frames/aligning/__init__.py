"""Where a frame shows each pixel of its view. Start at `align`."""
