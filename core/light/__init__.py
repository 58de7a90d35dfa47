"""What lit each frame, and how the camera responded: learnt once a view, then measured for every frame."""
