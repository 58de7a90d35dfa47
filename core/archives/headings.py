"""The spellings of a camera table's column headings."""

import re
from collections.abc import Sequence

_OWNER = "(camera|cam|webcam|site|station|gps|geo|decimal|location)?"
_UNIT = "(in|deg|degrees?|dd|dec|decimal|wgs84)*"
# For each column, its spellings from the most telling to the least.
_SPELLINGS = {
    "id": (
        "(camera|cam|webcam|amos)(id|no|nr|num|number)",
        "id",
        "camera|cam|webcam|kamera|folder",
        "(site|station)(id|code)?",
        "(camera|cam|webcam|site|station)name",
        "name",
    ),
    "latitude": ("lat|latitude", f"{_OWNER}(lat|latitude|latitud|breite|breitengrad){_UNIT}(n|north)?"),
    "longitude": (
        "lon|long|lng|longitude",
        f"{_OWNER}(lon|long|lng|longitude|longitud|länge|längengrad){_UNIT}(e|east)?",
    ),
    "timezone": (f"{_OWNER}(timezone|tz)(name|id)?", "(utc|gmt|tz|timezone)offset(h|hours)?"),
    "sky_mask": ("skymask(file|path)?",),
    "exclude_mask": ("(exclude|exclusion)mask(file|path)?",),
}
_COMPILED = {column: [re.compile(form) for form in forms] for column, forms in _SPELLINGS.items()}


def find_columns(headings: Sequence[str]) -> dict[str, list[int]]:
    """For each column that is present, the positions of the headings that name it best."""
    plain = [re.sub(r"[\W_]+", "", heading.lower()) for heading in headings]
    columns = {}
    for column, forms in _COMPILED.items():
        for form in forms:
            if positions := [index for index, heading in enumerate(plain) if form.fullmatch(heading)]:
                columns[column] = positions
                break
    return columns
