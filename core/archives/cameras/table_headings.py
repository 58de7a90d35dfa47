"""The spellings of a camera table's column headings."""

import functools
import re
from collections.abc import Sequence

Columns = dict[str, list[int]]
"""For each kind of column, where in a row it is."""

# A cell that is tried as a heading may be any text, and no real heading is longer.
_LONGEST = 200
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
    "latitude_minutes": (f"{_OWNER}(lat|latitude)min(utes?)?",),
    "latitude_seconds": (f"{_OWNER}(lat|latitude)sec(onds?)?",),
    "longitude_minutes": (f"{_OWNER}(lon|long|lng|longitude)min(utes?)?",),
    "longitude_seconds": (f"{_OWNER}(lon|long|lng|longitude)sec(onds?)?",),
    "timezone": (f"{_OWNER}(timezone|tz)(name|id)?", "(utc|gmt|tz|timezone)offset(h|hours)?"),
    "sky_mask": ("skymask(file|path)?",),
    "exclude_mask": ("(exclude|exclusion)mask(file|path)?",),
}
_COMPILED = {column: [re.compile(form) for form in forms] for column, forms in _SPELLINGS.items()}

# What else a heading may suggest, where the values have to bear it out.
_HINTS = {
    "id": ".*(id|ids|code|key|name|no|nr|num|number|nummer|serial)|(id|folder|dir(?!ection)).*"
    "|.*(camera|cam|site|station|deployment|device)s?",
    "row_number": r"|unnamed\d*|index|row(id|no|num|number)?|fid|objectid|(field|column)1",
    "hemisphere": "n(or)?s|sn|e(or)?w|we|north(or)?south|east(or)?west|.*hemi?(sph.*)?"
    "|.*(lat|latitude|lon|long|lng|longitude)(ns|ew|h|ref|dir|direction|card|cardinal|sign)"
    "|(ns|ew|hemi?|hemisphere|ref|dir)(lat|lon|lng|ind).*",
    "bearing": ".*(fac(e|ing)|view|orient|aspect|azimuth|heading|bearing|look|point|wind|slope|blick).*",
    "time_zone": ".*(timezone|zeitzone|tijdzone|tidszon|fuseau|horari|fusoorario).*|tz.*|utc|gmt"
    "|(utc|gmt).*(off|diff|shift|zone|hours).*|.*(off|diff|shift|hours).*(utc|gmt)",
    "zone": "(?!utm|climat).*(zone|zona)",
    "offset": "(time|clock|hours?)?offset(h|hours)?",
}


def _plain(heading: str) -> str:
    """The heading's letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", heading[:_LONGEST].lower())


def suggests(heading: str, *hints: str) -> bool:
    """Whether the heading is one that a column of any of these kinds might have."""
    return any(re.fullmatch(_HINTS[hint], _plain(heading)) for hint in hints)


def find_columns(headings: Sequence[str]) -> Columns:
    """For each column that is present, the positions of the headings that name it best."""
    best: dict[str, tuple[int, list[int]]] = {}
    for index, heading in enumerate(headings):
        if named := _named(heading[:_LONGEST]):
            column, rank = named
            if column not in best or rank < best[column][0]:
                best[column] = rank, []
            if rank == best[column][0]:
                best[column][1].append(index)
    # Beside lat_max, lat_min is the edge of a box.
    is_box = any(re.fullmatch("(lat|lon).*max", _plain(heading)) for heading in headings)
    return {column: at for column, (_, at) in best.items() if not (is_box and column.endswith("_minutes"))}


@functools.lru_cache(maxsize=4096)
def _named(heading: str) -> tuple[str, int] | None:
    """The column that a heading names, and the rank of that spelling."""
    text = _plain(heading)
    for column, forms in _COMPILED.items():
        for rank, form in enumerate(forms):
            if form.fullmatch(text):
                return column, rank
    return None
