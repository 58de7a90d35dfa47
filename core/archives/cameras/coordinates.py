"""Latitudes and longitudes as people write them."""

import re
import unicodedata

EARTH_RADIUS_KM = 6371

AXES = ("latitude", "longitude")

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_LIMITS = {"latitude": 90, "longitude": 180}
# No angle or hemisphere is longer, and a cell may be a megabyte.
_LONGEST = 64
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])? \ ? (?P<sign>[+-])? \ ?
         (?: (?P<decimal>{_NUMBER} (?:E[+-]?\d+)?) \ ?°?
           | (?P<degrees>\d+) (?:\ ?[°:]\ ?|\ ) (?P<minutes>{_NUMBER})
             (?: (?:\ ?[':]\ ?|\ ) (?P<seconds>{_NUMBER}) \ ?(?:"|'')? | \ ?')? )
         \ ? (?P<after>[NSEW])? (?:ORTH|OUTH|AST|EST)?""",
    re.ASCII | re.VERBOSE,
)
_LOOK_ALIKES = str.maketrans(",−–º˚′’″”", ".--°°''\"\"")
_SIDES = {
    "N": "n|north(ern)?|nord|norte",
    "S": "s|south(ern)?|s[uü]d|su[rl]",
    "E": "e|east(ern)?|ost|l?este?",
    "W": "w|west(ern)?|ouest|oeste|ovest",
}
_SIDE = re.compile("|".join(f"(?P<{letter}>{words})" for letter, words in _SIDES.items()))


def parse_angle(text: str, axis: str, hemisphere: str = "") -> float:
    """Degrees north or east, where `axis` is "latitude" or "longitude". Raises ValueError.

    Takes ``-33.9``, ``-33,9``, ``33.9 S``, ``S33.9°`` and ``33°54'00"S``. The letter `hemisphere`
    serves a number that has neither a minus sign nor a letter of its own.
    """
    plain = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).upper()
    found = _ANGLE.fullmatch(" ".join(plain.split())) if len(text) < _LONGEST else None
    if found is None:
        raise ValueError(f"the {axis} {text[:_LONGEST]!r} is not a number of degrees")
    letter = (found["before"] or "") + (found["after"] or "")
    if len(letter) > 1 or letter not in _HEMISPHERES[axis]:
        raise ValueError(f"the {axis} {text!r} can only be {' or '.join(_HEMISPHERES[axis])}")
    if letter and found["sign"] == "-":
        raise ValueError(f"the {axis} {text!r} has both a minus sign and a hemisphere: keep one")
    minutes, seconds = float(found["minutes"] or 0), float(found["seconds"] or 0)
    if minutes >= 60 or seconds >= 60:
        raise ValueError(f"the {axis} {text!r} has 60 or more minutes or seconds")
    degrees = float(found["decimal"] or found["degrees"]) + minutes / 60 + seconds / 3600
    return -degrees if found["sign"] == "-" or (letter or hemisphere) in ("S", "W") else degrees


def hemisphere_in(text: str, axis: str) -> str | None:
    """The axis's letter in a cell such as ``S``, ``west`` or ``N/W``, or None if it has none."""
    text = text.lower()
    words = list(text) if re.fullmatch("[ns][ew]", text) else re.findall(r"\w+", text[:_LONGEST])
    letters = [side.lastgroup if (side := _SIDE.fullmatch(word)) else None for word in words]
    own = [letter for letter in letters if letter and letter in _HEMISPHERES[axis]]
    return own[0] if len(own) == 1 and all(letters) else None


def check_place(latitude: float, longitude: float) -> None:
    """Raise ValueError unless this is a known place on Earth."""
    for axis, value in (("latitude", latitude), ("longitude", longitude)):
        if not abs(value) <= _LIMITS[axis]:
            raise ValueError(f"the {axis} {value:g} is not between -{_LIMITS[axis]} and {_LIMITS[axis]}")
    if latitude == longitude == 0:
        raise ValueError("the coordinates are 0,0, which means unknown")
