"""What files that stand for a result's frames are called."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from .. import storage
from .ledger import Record

_EXTENSION = re.compile(r"(?<=.)\.[A-Za-z]{3,4}$")


def stem(name: str) -> str:
    """A file's name without its extension. A bare time stamp with dots in it stays whole."""
    return _EXTENSION.sub("", name)


def file_stems(ledger: Sequence[Record]) -> dict[int | None, str]:
    """A different file stem for each labelled frame, by its time, which no two of them share.

    Frames with the same stem get their time appended, in a form that `safe_name` never gives.
    """
    stems = {record.time: storage.safe_name(stem(record.name)) for record in ledger if record.reason is None}
    uses = Counter(stems.values())
    return {
        time: name if uses[name] == 1 else f"{name}~{datetime.fromtimestamp(time or 0, UTC):%Y%m%d_%H%M%S}"
        for time, name in stems.items()
    }
