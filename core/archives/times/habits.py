"""What has been learnt of a camera's files, so that one new file is read as the whole archive would be."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from ..series import Choice, Verdict
from ..unread_files import Tally
from .evidence import Trust
from .forms import Doubt, Forms
from .resets import Calendar, Restart, Span


@dataclass
class Habits:
    """A camera's habits.

    Attributes:
        roots: the names of its roots, without the folders above them.
        zone: the zone under which `trusts` were judged.
        trusts: by kind of name.
        choices: of series, for each `--include`.
        passed: what is passed over in each zip that has any such members.
        remarks: by a notice's code, an example of each thing that reading frames has met.
    """

    roots: list[str] = field(default_factory=list)
    zone: str | None = None
    forms: Forms = field(default_factory=Forms)
    trusts: dict[str, Trust] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)
    choices: dict[str, Choice] = field(default_factory=dict)
    passed: dict[str, Tally] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Plain lists and dicts, equal to what storing them and loading them again gives."""
        return dict(json.loads(json.dumps(asdict(self))))

    @classmethod
    def from_json(cls, stored: dict[str, Any] | None) -> "Habits":
        if not stored:
            return cls()
        forms, calendar = stored["forms"], stored["calendar"]
        return cls(
            list(stored["roots"]),
            stored["zone"],
            Forms(
                list(forms["settled"]), [Doubt(**doubt) for doubt in forms["doubts"]], dict(forms["counts"])
            ),
            {kind: Trust(**trust) for kind, trust in stored["trusts"].items()},
            Calendar(
                [Span(*span) for span in calendar["spans"]],
                [Restart(*restart) for restart in calendar["restarts"]],
                calendar["latest"] and tuple(calendar["latest"]),
            ),
            {glob: _choice(choice) for glob, choice in stored["choices"].items()},
            dict(stored["passed"]),
            dict(stored["remarks"]),
        )

    def overturns(self, earlier: "Habits") -> bool:
        """Whether a file that was read by `earlier` habits may be read differently by these."""
        trusts, choices = earlier.trusts.items(), earlier.choices.items()
        days = [span.first for span in earlier.calendar.spans]
        return (
            self.forms.settled != earlier.forms.settled
            or any(self.trusts[kind].rule != trust.rule for kind, trust in trusts)
            or any(set(self.choices[glob].left_out()) != set(old.left_out()) for glob, old in choices)
            or any(self.calendar.is_false(day) != earlier.calendar.is_false(day) for day in days)
            or self.calendar.restarts != earlier.calendar.restarts
        )


def _choice(stored: dict[str, Any]) -> Choice:
    marks, words = ({key: Verdict(**v) for key, v in stored[by].items()} for by in ("by_marks", "by_words"))
    return Choice(marks, words, list(stored["common"]))
