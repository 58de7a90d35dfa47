"""What has been learnt of a camera's captions."""

from dataclasses import dataclass, field

Strip = list[list[float]]
"""The left, top, right and bottom of each part of a stamp, as shares of the picture's size."""


@dataclass
class CaptionStyle:
    """Where the stamp is, the `order` of its date once that is settled, and an `example` to settle it by."""

    strip: Strip = field(default_factory=list)
    order: str | None = None
    example: str | None = None
