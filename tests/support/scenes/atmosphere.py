"""The air over a landscape in one frame: haze, sky and clouds, and the lake that mirrors them.

A layer of haze lies on the land, with clouds on top of it and clean air above. Light is scattered once, and
the skylight stands in for all further scattering. Radiances are linear grey levels.
"""

import numpy as np

from heliomask.core.arrays import Flags, Floats
from heliomask.core.demo.scene import OPEN_SKYLIGHT, WHITE

from .ground import WATER_REFLECTANCE
from .landscape import Landscape
from .skies import Conditions
from .terrain import look_up, mix

CLOUD_BASE = 3200.0  # metres, above the highest peaks
CLOUD_SIZE = 2600.0  # metres
CLEARING = 1500.0  # metres around the village that no cloud shades in a sunny frame
HAZE_COLOUR = np.array([0.7, 1, 1.5], np.float32)  # its density for red, green and blue, as wavelength⁻²
ZENITH = np.array([0.05, 0.12, 0.3], np.float32)  # the optical depth of the clean air
DUST_SHARE, FORWARD = 0.5, 0.65  # of the light that haze scatters, and Henyey and Greenstein's g for dust
AIR_GLOW = 2.6  # in skylights: the air is also lit from below, and the horizon outshines the zenith
SUN_DISC, SUN_WIDTH = 30.0, 1e-4  # in whites, and in 1 − cos: 0.8°, as a lens spreads it
RIPPLES = (0.02, 0.14)  # the standard deviation of the water's slope, from a calm to a fresh breeze
GLITTER = 6.0  # whites; the limit of a glint, so that it does not black out the rest by auto-exposure


class Atmosphere:
    """`haze` is this frame's optical depth of a kilometre."""

    def __init__(
        self, scene: Landscape, sun: Floats, weather: Conditions, haze: float, rng: np.random.Generator
    ) -> None:
        self.scene, self.sun, self.weather = scene, sun.astype(np.float32), weather
        self.density = np.float32(haze / 1000) * HAZE_COLOUR
        self.sunlight = (WHITE * weather.direct).astype(np.float32)
        self.skylight = (WHITE * OPEN_SKYLIGHT * weather.ambient).astype(np.float32)
        self.drift = rng.uniform(0, 100 * CLOUD_SIZE, 2).tolist()
        self.ripples = float(rng.uniform(*RIPPLES))

    def cloud_shadows(self) -> Flags:
        """(h, w) true where a cloud hides the sun."""
        return self._cloud(self.scene.points, self.sun) > 0.5

    def draw(self, radiance: Floats, lit: Flags) -> None:
        """Turn the (h, w, 3) light that leaves the land into the light that reaches the camera."""
        scene, water = self.scene, self.scene.water
        body, rays = radiance[water], scene.rays[scene.sky]
        radiance[:] = self._through_haze(radiance, scene.rays, np.where(scene.sky, 0, scene.depth))
        radiance[scene.sky] = self._sky(
            rays, self._cloud(scene.camera.eye.astype(np.float32), rays), SUN_DISC
        )
        lake = self._lake(body, radiance, lit[water])
        radiance[water] = self._through_haze(lake, scene.rays[water], scene.depth[water])

    def _through_haze(self, radiance: Floats, rays: Floats, distance: Floats) -> Floats:
        """Koschmieder's law, with an airlight that glows toward the sun."""
        cosine = np.einsum("...k,k", rays, self.sun)[..., None]
        dust = (1 - FORWARD**2) / (1 + FORWARD**2 - 2 * FORWARD * cosine) ** 1.5
        phase = DUST_SHARE * dust + (1 - DUST_SHARE) * _rayleigh(cosine)
        # A white surface spreads sunlight over π steradians, and the air over 4π.
        airlight = phase / 4 * self.sunlight + AIR_GLOW * self.skylight * self.weather.side_gain(rays)
        return np.asarray(airlight + np.exp(-self.density * distance[..., None]) * (radiance - airlight))

    def _sky(self, rays: Floats, thickness: Floats | float, disc: float = 0.0) -> Floats:
        """(m, 3) along (m, 3) rays that meet a `thickness` of cloud. At the horizon, all is airlight."""
        air_mass, cosine = 1 / np.maximum(rays[:, 2], 1e-3), np.einsum("mk,k", rays, self.sun)[:, None]
        glow = _rayleigh(cosine) / 4 * self.sunlight + AIR_GLOW * self.skylight
        clear = glow * (1 - np.exp(-ZENITH * air_mass[:, None]))
        clear += disc * np.exp((cosine - 1) / SUN_WIDTH) * self.sunlight
        thickness = np.maximum(thickness, self.weather.veil)
        cloud = (0.5 * self.sunlight + 1.6 * AIR_GLOW * self.skylight.mean()) * self.weather.side_gain(rays)
        cloud = cloud * np.exp(-0.1 * thickness)[..., None]
        return self._through_haze(mix(clear, cloud, thickness), rays, CLOUD_BASE * air_mass)

    def _cloud(self, start: Floats, rays: Floats) -> Floats:
        """How thick the cloud is that rays meet: under 0 for none, and over 1 where it is opaque."""
        x, y = _at_cloud_base(start, rays)
        billows = self.scene.terrain.noise.fractal(x + self.drift[0], y + self.drift[1], CLOUD_SIZE, 5)
        cover = self.weather.cloud
        thickness = 1.5 * (billows - 2 + 5 * cover) if cover else np.zeros_like(billows)
        if not self.sunlight.any():
            return thickness
        east, north = _at_cloud_base(np.zeros(3, np.float32), self.sun)
        return np.asarray(thickness - 10 * (1 - np.hypot(x - east, y - north) / CLEARING).clip(0))

    def _lake(self, body: Floats, picture: Floats, lit: Flags) -> Floats:
        """(m, 3) the light from within the water, and what its surface mirrors of sky, land and sun."""
        scene, ripples = self.scene, self.ripples
        rays, (x, y, _) = scene.rays[scene.water], scene.points[scene.water].T
        waves = scene.terrain.noise.fractal(x + self.drift[0], y + self.drift[1], 14, 3)
        # The sides of ripples that face the camera fill most of its view, and they mirror a higher sky.
        tilt = ripples * np.exp(0.1 * waves)
        upward = np.column_stack([rays[:, :2], 2 * tilt - rays[:, 2]])
        # They scatter it too, so that no single cloud is seen in the water.
        upward /= np.linalg.norm(upward, axis=1, keepdims=True)
        mirror = self._sky(upward, self.weather.cloud**2)
        rows, columns = scene.mirrored.T
        land = look_up(
            picture, np.nan_to_num(rows) + 0.04 * scene.camera.focal * ripples * waves, np.nan_to_num(columns)
        )
        mirror = mix(mirror, land, np.isfinite(rows) * np.exp(-tilt / np.mean(RIPPLES)))
        # Cox and Munk: glitter is as bright as the share of facets whose slope sends the sun to the camera.
        facet = self.sun - rays
        facet /= np.linalg.norm(facet, axis=1, keepdims=True)
        upright = np.maximum(facet[:, 2], 0.1) ** 2
        share = np.exp((1 - 1 / upright) / (2 * tilt**2)) / (2 * tilt**2 * upright**2)
        glitter = _fresnel(np.einsum("mk,k", facet, self.sun)) * share / (4 * (tilt - rays[:, 2]))
        glints = (lit * np.minimum(glitter, GLITTER))[:, None] * self.sunlight
        return np.asarray(mix(body, mirror, _fresnel(tilt - rays[:, 2])) + glints)


def _at_cloud_base(start: Floats, rays: Floats) -> tuple[Floats, Floats]:
    distance = (CLOUD_BASE - start[..., 2]) / np.maximum(rays[..., 2], 0.01)
    return start[..., 0] + distance * rays[..., 0], start[..., 1] + distance * rays[..., 1]


def _rayleigh(cosine: Floats) -> Floats:
    """The phase function of clean air, with a mean of 1."""
    return 0.75 * (1 + cosine**2)


def _fresnel(cosine: Floats) -> Floats:
    """The share that water mirrors, by Schlick's formula."""
    return np.asarray(WATER_REFLECTANCE + (1 - WATER_REFLECTANCE) * (1 - cosine.clip(0, 1)) ** 5)
