"""`ListFrames` and `AddSunDirections`: what there is to do for a camera. Start at `backlog`."""
