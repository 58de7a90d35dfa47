"""What the report says of warnings: how much each casts doubt, what to do, and nothing of local paths."""

import re

DOUBTS = (
    "clock_or_place",
    "place_in_doubt",
    "places_far_apart",
    "zone_in_doubt",
    "few_sunny_frames",
    "outdated_model",
    "scene_not_explained",
)
"""Warnings under which a result should not be used as it is."""
ADVICE = {
    "clock_or_place": "Until this is put right the sun is misplaced, so trust neither normals nor hours "
    "of sun.",
    "weak_model": "Until then, new frames are labelled by that model.",
    "few_sunny_frames": "Add frames from clear days.",
    "not_aligned": "If the camera shakes, expect false shadows along edges.",
    "several_views": "Each view has a section of its own on the camera's page.",
    "outdated_masks": "To make them again, put their pictures back in the archive.",
    "outdated_model": "Put the older pictures back in the archive, or go back to the earlier setting.",
    "no_stereo": "The masks are not affected.",
    "pictures_not_drawn": "The next run tries again.",
    "report_not_updated": "The next run tries again.",
}
"""For the warnings whose own message does not say what to do."""

_FOLDERS = re.compile(r"""(?<![^\s('"])(?:gs:/)?/(?:(?:(?! /| gs://)[^/:;\n])*/)+""")


def public(text: str | None) -> str | None:
    """A message in which each absolute path is cut down to its last name."""
    return text and _FOLDERS.sub("…/", text)
