"""The pretrained network, and the small heads on it."""
