"""Limits on input. Each is far above real use, and keeps one odd file from exhausting a worker."""

MAX_PIXELS = 80_000_000
"""Pixels in one picture."""

MAX_FRAME_BYTES = 256 * 2**20
"""Bytes in one picture file or zip member, packed or unpacked."""
