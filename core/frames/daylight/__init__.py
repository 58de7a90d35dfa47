"""Day or night, and what a camera's days and nights say of its clock and its place."""
