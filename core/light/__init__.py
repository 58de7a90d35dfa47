"""What lit each frame, and how the camera responded: learnt once a view, then measured for every frame.

Start with `model` and `air`, which have the equations.
`calibrate` learns a view, and `meter` measures a frame.
"""
