"""A run's outcomes in words."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from ...core.light.pose.camera import Pose
from ...core.results.ledger import escaped
from ...core.results.manifest import FrameCounts
from ...core.stages.method_choice import EARLIER_METHOD, NO_WEIGHTS
from ...core.workers.tasks import Outcome, Place

MOST_LISTED = 30
NAMED_FILES = 3
SAID_ONCE = (NO_WEIGHTS, EARLIER_METHOD)  # These warnings are alike for all cameras.


def describe_skipped(frames: FrameCounts) -> str:
    skipped = ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count in frames.skipped.items())
    return f" (skipped: {skipped})" if skipped else ""


def describe_frames(frames: FrameCounts) -> str:
    return f"{frames.labelled} of {frames.found} frames labelled{describe_skipped(frames)}"


def describe_place(place: Place) -> str:
    where = f"at {place.latitude:.7g}, {place.longitude:.7g}" + (f" ({place.source})" if place.source else "")
    return f"{where}; time zone {place.timezone} ({place.timezone_source})"


def pose_in_words(pose: Pose) -> str:
    return f"{words}: {pose.describe()}" if (words := pose.in_words()) else pose.describe()


def describe(outcome: Outcome, headline: str | None = None) -> Iterator[str]:
    """A camera's lines in the closing summary."""
    headline = headline or f"{outcome.status}, {outcome.reason or describe_frames(outcome.frames)}"
    lines = [f"{outcome.camera_id}: {headline}"]
    if 0 < outcome.this_run.found < outcome.frames.found:
        lines.append(f"  in this run, {describe_frames(outcome.this_run)}")
    lines += [f"  ATTENTION ({notice.code}): {notice.message}" for notice in outcome.attention]
    lines += [f"  {describe_place(outcome.place)}"] if outcome.place else []
    lines += [f"  {pose_in_words(Pose.from_json(pose))}" for pose in outcome.poses[-1:] if any(pose.values())]
    lines += [f"  {note}" for note in outcome.notes]
    lines += [f"  warning ({warning.code}): {warning.message}" for warning in outcome.warnings]
    lines += [f"  unreadable: {line}" for line in outcome.unreadable[:NAMED_FILES]]
    if len(outcome.unreadable) > NAMED_FILES:
        lines.append("  and more; `heliomask export` with --what frames-table lists them all")
    return map(escaped, lines)


def quiet_lines(outcomes: Iterable[Outcome]) -> Iterator[str]:
    """What even a quiet run says: the cameras that failed or need attention."""
    for outcome in sorted(outcomes, key=lambda outcome: outcome.camera_id):
        if outcome.status == "failed":
            yield from describe(outcome)
        else:
            for notice in outcome.attention:
                yield escaped(f"{outcome.camera_id}: ATTENTION ({notice.code}): {notice.message}")


def shared_warnings(outcomes: Iterable[Outcome]) -> Iterator[str]:
    """One line for each warning that is `SAID_ONCE`."""
    counts = Counter(w for outcome in outcomes for w in outcome.warnings if w.code in SAID_ONCE)
    for warning, count in counts.items():
        yield escaped(f"warning ({warning.code}) for {count} camera{'s' * (count != 1)}: {warning.message}")


def closing_lines(
    outcomes: list[Outcome], headline: Callable[[Outcome], str | None] = lambda _: None
) -> Iterator[str]:
    """Every camera of a small run; of a large one, those with something to tell, the worst last."""
    outcomes = sorted(
        outcomes, key=lambda o: (o.status == "failed", bool(o.attention), bool(o.reason), o.camera_id)
    )
    many = len(outcomes) > MOST_LISTED
    listed = [o for o in outcomes if not many or o.reason or o.notes or o.attention]
    for outcome in listed[-2 * MOST_LISTED :]:
        own = [warning for warning in outcome.warnings if warning.code not in SAID_ONCE]
        yield from describe(replace(outcome, warnings=own), headline(outcome))
    yield from shared_warnings(outcomes)
    counts = ", ".join(
        f"{count} {status}" for status, count in Counter(o.status for o in outcomes).most_common()
    )
    if warned := sum(bool(outcome.warnings) for outcome in outcomes):
        counts += f"; {warned} with warnings"
    if needy := sum(bool(outcome.attention) for outcome in outcomes):
        counts += f"; {needy} need{'s' * (needy == 1)} attention"
    yield f"{len(outcomes)} camera{'s' * (len(outcomes) != 1)}: {counts}"
