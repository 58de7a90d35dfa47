"""Pictures that are unfit to label: repeated, broken, or not from the camera."""
