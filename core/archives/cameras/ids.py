"""Camera ids. Readers of results import this, so it needs only the standard library."""

import re
import unicodedata

_INVISIBLE = re.compile("[\0\ufeff\u200b-\u200f\u2060]")


def camera_id(text: str | int) -> str:
    """The id as results spell it: no padding, and no leading zeros if it is a number."""
    # macOS spells accented folder names with combining marks, and editors do not.
    name = unicodedata.normalize("NFC", _INVISIBLE.sub("", str(text)).strip())
    if name.isdecimal():
        digits = name if name.isascii() else "".join(str(int(digit)) for digit in name)
        return digits.lstrip("0") or "0"
    return name
