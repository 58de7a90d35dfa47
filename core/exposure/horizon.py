"""What stands between a spot and the sun, in every direction: its horizon, and tables of shading."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..caching import cached_property
from ..sun import DAY, elevation
from .estimate import ClearFrames
from .sampling import SunPath, directions

AZIMUTHS = np.arange(0, 360, 5.0)
_ELEVATIONS = np.arange(0.5, 90)
# The Earth's tilt, and half a step of elevation.
_TROPIC = np.radians(23.44 + 0.5)


@dataclass(frozen=True)
class Horizon:
    """Degrees at each of `AZIMUTHS`.

    Attributes:
        basis: "seen" if the spot goes from shade to sun there, "at most" if it was lit by all suns seen,
            "at least" if by none, and "filled" if none was seen.
        lowest, highest: the span of the suns seen; NaN without any.
    """

    elevation: Floats
    basis: list[str]
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class Shading:
    """A spot at a latitude: its `lit` share in every frame, and the clear `frames` in which that is known."""

    frames: ClearFrames
    lit: Floats
    latitude: float

    def by_direction(self, azimuths: Floats, elevations: Floats) -> tuple[Floats, Flags]:
        """(elevations, azimuths) the chance of sun, and whether a sun there was seen."""
        sun = directions(*np.meshgrid(azimuths, elevations))
        chance, seen = self._filled(sun.reshape(-1, 3))
        return chance.reshape(sun.shape[:2]), seen.reshape(sun.shape[:2])

    def by_hour(self, path: SunPath, utc_offset: float) -> tuple[Floats, Floats]:
        """(12, 24) the chance of sun in each hour's daylight, and the share of that seen. 1 at night."""
        cells = 24 * path.month + ((path.seconds + 3600 * utc_offset) % DAY // 3600).astype(int)
        counts = np.bincount(cells, minlength=288)
        chance, seen = (
            np.divide(np.bincount(cells, values, 288), counts, out=np.ones(288), where=counts > 0)
            for values in self._filled(path.sun)
        )
        return chance.reshape(12, 24), seen.reshape(12, 24)

    def _seen(self, sun: Floats) -> tuple[Floats, Flags]:
        blend = self.frames.blend(sun)
        return blend.chance(self.lit), blend.seen & self._is_on_path(sun)

    def _filled(self, sun: Floats) -> tuple[Floats, Flags]:
        """For (k, 3) suns. One that was not seen shines if it is above the horizon."""
        chance, seen = self._seen(sun)
        skyline = np.interp(
            np.degrees(np.arctan2(sun[:, 0], sun[:, 1])), AZIMUTHS, self._horizon.elevation, period=360
        )
        return np.where(seen, chance, elevation(sun) > skyline), seen

    def horizon(self) -> Horizon:
        return self._horizon

    @cached_property
    def _horizon(self) -> Horizon:
        """At each azimuth, the elevation that best parts the suns that reach the spot from the others.

        Where that lies beyond the suns that were seen, it is interpolated, and kept from crossing them.
        """
        sun = directions(*np.meshgrid(AZIMUTHS, _ELEVATIONS))
        chance, seen = self._seen(sun.reshape(-1, 3))
        chance, seen = chance.reshape(sun.shape[:2]), seen.reshape(sun.shape[:2])
        # The cost of a horizon at each whole degree is the sun that it hides, less the shade.
        best = np.pad(np.where(seen, chance - 0.5, 0), [(1, 0), (0, 0)]).cumsum(0).argmin(0)
        lowest, highest = _span(seen)
        is_found, is_above = _is_within(best, lowest, highest), best >= highest
        # With no edge in sight, shade that was seen is all there is to go by.
        anchors = is_found if is_found.any() else is_above
        between = (
            np.interp(AZIMUTHS, AZIMUTHS[anchors], best[anchors], period=360)
            if anchors.any()
            else 0 * AZIMUTHS
        )
        heights = between.clip(np.where(is_above, highest, 0), np.where(best <= lowest, lowest, 90))
        basis = np.select([is_found, best <= lowest, is_above], ["seen", "at most", "at least"], "filled")
        return Horizon(heights, basis.tolist(), lowest, highest)

    def _is_on_path(self, sun: Floats) -> Flags:
        return np.asarray(np.abs(sun @ directions(0, self.latitude)) <= np.sin(_TROPIC))


def _span(cells: Flags) -> tuple[Floats, Floats]:
    """The degrees at which each azimuth's cells begin and end; NaN if it has none."""
    none = np.where(cells.any(0), 0, np.nan)
    return none + cells.argmax(0), none + len(cells) - cells[::-1].argmax(0)


def _is_within(horizon: Floats, low: Floats, high: Floats) -> Flags:
    """Whether suns in that span tell the horizon. They do for a spot that the rising sun reaches."""
    return np.asarray(((horizon > low) | (low == 0)) & (horizon < high))
