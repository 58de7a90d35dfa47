"""Results in forms that other programs read. This module imports no heavy library."""

KINDS = (
    "masks",
    "overlays",
    "shadow-free",
    "animation",
    "init",
    "frames-table",
    "zarr",
    "camera",
    "gdal",
    "training",
)
NEED_PICTURES = ("overlays", "shadow-free", "animation", "training")
