"""Normals and albedo from frames whose shadows are known. The default method and stereo share this solver."""
