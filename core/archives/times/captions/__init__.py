"""Times that are printed in the pictures."""
