"""A view's maps and masks for GIS and R: a TIFF for each band, and a GDAL virtual raster that stacks them."""

import calendar
import io
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from PIL import Image

from ..arrays import UNKNOWN, Array
from ..results.frame_warps import usual_size
from .job import ViewJob, Written

_MAPS = ("sun_hours", "seen_sun_hours", "sunlit_share", "normal", "albedo", "skylight", "sky")
_GDAL_NODATA = 42113


def write_gdal(job: ViewJob, written: Written) -> None:
    """Rasters in the pixels of the original pictures: x runs right from 0, and y down from 0 to −height."""
    from ..exposure import sun_exposure

    result, size = job.result(), usual_size(job.stored)
    maps = {**result.data_vars, **sun_exposure(result).data_vars}
    labels = {"month": [f"{n:02}_{calendar.month_abbr[n]}" for n in range(1, 13)]}
    labels |= {name: result[name].values.tolist() for name in ("enu", "rgb")}
    labels["time"] = [f"{time:%Y%m%dT%H%M%SZ}" for time in result.indexes["time"]]
    for name in (*_MAPS, "lit"):
        stack = maps[name].variable.transpose(..., "y", "x")
        bands = zip(labels[str(stack.dims[0])], stack, strict=True) if stack.ndim == 3 else [(name, stack)]
        raster = Element("VRTDataset", rasterXSize=str(stack.shape[-1]), rasterYSize=str(stack.shape[-2]))
        down, across = np.divide(size, stack.shape[-2:])
        SubElement(raster, "GeoTransform").text = f"0, {across}, 0, 0, 0, {-down}"
        _add_bands(raster, job.name, name, ((label, band.values) for label, band in bands), written)
        written.write(f"{job.name}/{name}.vrt", tostring(raster))


def _add_bands(
    raster: Element, folder: str, name: str, bands: Iterable[tuple[str, Array]], written: Written
) -> None:
    for number, (label, plane) in enumerate(bands, 1):
        kind, missing = ("Float32", "nan") if plane.dtype.kind == "f" else ("Byte", str(UNKNOWN))
        picture = Image.fromarray(plane.astype("f4" if kind == "Float32" else "u1"))
        file = io.BytesIO()
        picture.save(file, "TIFF", compression="tiff_adobe_deflate", tiffinfo={_GDAL_NODATA: missing})
        written.write(f"{folder}/{name}/{label}.tif", file.getvalue())
        band = SubElement(raster, "VRTRasterBand", dataType=kind, band=str(number))
        SubElement(band, "Description").text = label
        SubElement(band, "NoDataValue").text = missing
        source = SubElement(band, "SimpleSource")
        SubElement(source, "SourceFilename", relativeToVRT="1").text = f"{name}/{label}.tif"
