"""Limits on input. Each is far above real use, and keeps one odd file from exhausting a worker."""

MAX_PIXELS = 80_000_000
"""Pixels in one picture."""

MAX_FRAME_BYTES = 256 * 2**20
"""Bytes in one picture file or zip member, packed or unpacked."""

MAX_VIDEO_BYTES, MAX_VIDEO_FRAMES = 64 * 2**30, 1_000_000
"""Of one video. Listing it reads all of its bytes, and holds a few numbers for each frame."""
