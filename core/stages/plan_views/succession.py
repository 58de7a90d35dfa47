"""What a new fit takes the place of, and what outlives it because the archive could not give it again."""

from dataclasses import dataclass, replace

from ...frames.selection import sun_cells
from ...results.manifest import Manifest, ModelEntry, ViewPieces
from ...results.zarr_io import Group
from ..list_frames import refit
from ..list_frames.backlog import Job
from .view_plan import ViewPlan

# Which frames a fit chooses varies a little by itself. Beyond this, the earlier fit had more to go on.
RICHER = 1.1


@dataclass(frozen=True)
class Succession:
    """The outcome of planning a refit.

    Attributes:
        draft: the manifest, with a view for each new model, as yet without masks.
        fits: the views that are worth fitting.
        models: those to label with, each with the earlier model whose frames it takes over.
        note: what the user is told.
    """

    draft: Manifest
    fits: list[ViewPlan]
    models: dict[str, str | None]
    note: str


def succeed(job: Job, planned: list[ViewPlan]) -> Succession:
    views = {view.model: view for view in job.draft.views}
    fits = dict(job.draft.fits)
    worthwhile, models, kept_any, dropped_stereo = [], {}, False, False
    for plan in planned:
        old = views.pop(plan.continues) if plan.continues else None
        kept = _richer(job, old, plan) if old else None
        stereo = old.stereo if old and _must_keep(job, old) else None
        kept_any = kept_any or bool(kept)
        dropped_stereo = dropped_stereo or bool(old and old.stereo and not stereo)
        if kept and not fits[kept].flaw and job.refit != refit.ASKED:
            view = ViewPieces(kept, stereo=stereo)
        else:
            # Normals that are true outrank richer ones that are not.
            is_shown = kept and not (fits[kept].outdated and plan.has_normals)
            view = ViewPieces(plan.cut.name, stereo=stereo, kept=kept, shown=kept if is_shown else None)
            fits[view.model] = ModelEntry.under(job.recipe, plan.setup.meter.geometry.pose.to_json())
            worthwhile.append(plan)
        views[view.model], models[view.model] = view, plan.continues
    note = f"refitted, as {job.refit}. That replaced {_replaced(dropped_stereo, model=not kept_any)}"
    if kept_any:
        note += ". The earlier model rests on frames that have left the archive, and is kept"
    return Succession(replace(job.draft, views=list(views.values()), fits=fits), worthwhile, models, note)


def forecast(job: Job) -> str:
    """What a refit would replace, as far as names tell."""
    drops_stereo = any(view.stereo and not _must_keep(job, view) for view in job.draft.views)
    text = f"as {job.refit}. That would replace {_replaced(drops_stereo, model=True)}"
    if job.thinned and not job.ticket.run.settings.force:
        text += ". Masks of frames that have left would stay, and so would the model if the new one is poorer"
    return text


def _replaced(stereo: bool, *, model: bool) -> str:
    parts = (
        ["the model"] * model + ["the stereo result"] * stereo + ["the masks of frames still in the archive"]
    )
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _must_keep(job: Job, view: ViewPieces) -> bool:
    """Whether what was fitted for a view may rest on frames that are no longer to be had."""
    return view.model in job.thinned and not job.ticket.run.settings.force


def _richer(job: Job, view: ViewPieces, plan: ViewPlan) -> str | None:
    """The view's best model, if the archive can no longer give one as good."""
    if not _must_keep(job, view):
        return None
    worths = {name: _worth(job.ticket.store.group(name)) for name in (view.kept, view.model) if name}
    best = max(worths, key=worths.__getitem__)
    return best if worths[best] > (plan.has_normals, RICHER * sun_cells(plan.setup.fit_sun)) else None


def _worth(model: Group) -> tuple[bool, float]:
    """Whether a model has normals, and how many parts of the sky its frames show the sun in."""
    return model.attributes["has_normals"], sun_cells(model["fit_sun"]) if "fit_sun" in model.arrays else 0
