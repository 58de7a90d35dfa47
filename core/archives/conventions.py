"""What has been learnt of a camera's files, so that one new file is read as the whole archive would be."""

import json
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .series import SeriesChoice, SeriesUse
from .times.captions.style import CaptionStyle
from .times.clock_resets import ClockHistory, Restart, Span
from .times.counting import Counting
from .times.paths.inference import Ambiguity, InferredPatterns
from .times.sources import TimeSource
from .unread_files import UnreadFiles

_Record = TypeVar("_Record")


@dataclass
class Conventions:
    """How a camera names and dates its files.

    Attributes:
        roots: the names of its roots, without the folders above them.
        zone: the zone under which `sources` were chosen.
        sources: by kind of name.
        series: for each `--include`.
        unread_members: for each zip that has any.
        examples: by a notice's code, something that called for it.
        counting, captions: for those ways of timing.
    """

    roots: list[str] = field(default_factory=list)
    zone: str | None = None
    patterns: InferredPatterns = field(default_factory=InferredPatterns)
    sources: dict[str, TimeSource] = field(default_factory=dict)
    clock: ClockHistory = field(default_factory=ClockHistory)
    series: dict[str, SeriesChoice] = field(default_factory=dict)
    unread_members: dict[str, UnreadFiles] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)
    counting: Counting = field(default_factory=Counting)
    captions: CaptionStyle = field(default_factory=CaptionStyle)

    def to_json(self) -> dict[str, Any]:
        """Plain lists and dicts, equal to what storing them and loading them again gives."""
        return dict(json.loads(json.dumps(self, default=_stored)))

    @classmethod
    def from_json(cls, stored: dict[str, Any] | None) -> "Conventions":
        if not stored:
            return cls()
        patterns, clock = stored["forms"], stored["calendar"]
        return cls(
            list(stored["roots"]),
            stored["zone"],
            InferredPatterns(dict(patterns["counts"]), [_loaded(Ambiguity, a) for a in patterns["doubts"]]),
            {kind: _loaded(TimeSource, source) for kind, source in stored["trusts"].items()},
            ClockHistory(
                [Span(*span) for span in clock["spans"]],
                [Restart(*restart) for restart in clock["restarts"]],
                clock["latest"] and tuple(clock["latest"]),
            ),
            {glob: _loaded_choice(choice) for glob, choice in stored["choices"].items()},
            dict(stored["passed"]),
            dict(stored["remarks"]),
            _loaded(Counting, stored["counting"]) if "counting" in stored else Counting(),
            _loaded(CaptionStyle, stored["captions"]) if "captions" in stored else CaptionStyle(),
        )

    def overturns(self, earlier: "Conventions") -> bool:
        """Whether a file that was read by `earlier` conventions may be read differently by these."""
        days = [span.first for span in earlier.clock.spans]
        return (
            self.patterns.certain != earlier.patterns.certain
            or any(self.sources[kind] != old for kind, old in earlier.sources.items())
            or any(set(self.series[g].left_out()) != set(old.left_out()) for g, old in earlier.series.items())
            or any(self.clock.is_false(day) != earlier.clock.is_false(day) for day in days)
            or self.clock.restarts != earlier.clock.restarts
            or self.counting.overturns(earlier.counting)
            or self.captions.order != earlier.captions.order
        )


# Each key of the stored format, which must not change, and the attribute that it holds.
_STORED_KEYS: dict[type, dict[str, str]] = {
    Conventions: {
        "roots": "roots",
        "zone": "zone",
        "forms": "patterns",
        "trusts": "sources",
        "calendar": "clock",
        "choices": "series",
        "passed": "unread_members",
        "remarks": "examples",
        "counting": "counting",
        "captions": "captions",
    },
    Counting: {"videos": "videos", "first": "first_number"},
    CaptionStyle: {"strip": "strip", "order": "order", "example": "example"},
    InferredPatterns: {"settled": "certain", "doubts": "ambiguities", "counts": "counts"},
    Ambiguity: {"patterns": "patterns", "example": "example", "count": "count", "is_felt": "has_cost_frames"},
    TimeSource: {
        "source": "use",
        "why": "warning",
        "lead": "clock_lead",
        "is_clock_wrong": "is_clock_wrong",
        "count": "count",
    },
    ClockHistory: {"spans": "spans", "restarts": "restarts", "latest": "latest"},
    SeriesChoice: {"by_marks": "by_product", "by_words": "by_words", "common": "common_words"},
    SeriesUse: {"is_used": "is_used", "count": "count", "example": "example"},
}


def _stored(record: object) -> dict[str, Any]:
    return {key: getattr(record, name) for key, name in _STORED_KEYS[type(record)].items()}


def _loaded(kind: type[_Record], stored: dict[str, Any]) -> _Record:
    return kind(**{name: stored[key] for key, name in _STORED_KEYS[kind].items()})


def _loaded_choice(stored: dict[str, Any]) -> SeriesChoice:
    products, words = (
        {k: _loaded(SeriesUse, v) for k, v in stored[by].items()} for by in ("by_marks", "by_words")
    )
    return SeriesChoice(products, words, list(stored["common"]))
