"""The stored cameras that a run's graph gave no outcome for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .. import storage
from ..results.health import GONE
from ..results.manifest import Manifest, Notice
from ..results.store import read_manifests
from ..settings import Run
from ..workers.tasks import Outcome


def absentees(run: Run, outcomes: Sequence[Outcome], *, saw_all: bool) -> Iterator[Outcome]:
    """Those that the run committed before it broke off, and if it `saw_all`, those that left its archive."""
    told = {storage.safe_name(outcome.camera_id) for outcome in outcomes}
    folders = set(storage.children(storage.join(run.out, "cameras"))) - told
    for folder, manifest in read_manifests(run.out, folders):
        if not isinstance(manifest, Manifest):
            continue
        if manifest.run == run.id:
            yield Outcome.of(manifest, "done")
        elif saw_all and manifest.views and manifest.archive == run.archive:
            known = Outcome.of(manifest, "skipped")
            message = (
                f"it has left the archive since its frame of {known.newest_frame}. Check its folder and the "
                f"mount, or if it is retired, move cameras/{folder} out of the results"
            )
            yield replace(known, reason="it is not in the archive", attention=[Notice(GONE, message)])
