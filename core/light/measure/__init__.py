"""One frame's light, and each pixel's vote for sun or shadow. Start at `meter`."""
