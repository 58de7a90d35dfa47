import numpy as np
import pytest

from heliomask.core.demo import scene as scene_module
from heliomask.core.demo.solids import Solid
from heliomask.core.errors import UsageError
from support.scenes import make_scene
from support.sequences import sun_path


@pytest.mark.parametrize("seed", range(3))
def test_shadows_equal_a_ray_against_every_solid(seed):
    scene = make_scene(48, 64, seed)
    caster, rng = scene.caster, np.random.default_rng(seed)
    owners = np.repeat(caster.owners, np.diff(caster.starts))
    solids = [
        Solid(shape[:6], corners, shape[6, 3], "plain", ())
        for shape, corners in zip(caster.shapes, caster.corners, strict=True)
    ]
    suns = np.array([*sun_path(30, seed=seed), [0, 0, 1], [0, 0.9998, 0.02]])
    lit = np.array([scene.lit(sun).ravel() for sun in suns])
    cast = 0
    for i in rng.choice(len(owners), 25):
        facing = suns @ scene.normal.reshape(-1, 3)[caster.pixels[i]] > 0
        hits = [np.isfinite(solid.hit(caster.points[i], suns)[0]) for solid in solids]
        blocked = np.any([hit for index, hit in enumerate(hits) if index != owners[i]], 0)
        np.testing.assert_array_equal(lit[:, caster.pixels[i]], facing & ~blocked)
        cast += (facing & blocked).sum()
    assert cast > 30


@pytest.mark.parametrize("size", [(1, 1), (30, 200), (90, 40)])
@pytest.mark.parametrize("seed", range(3))
def test_any_shape_without_sky_is_all_surface(size, seed):
    scene = make_scene(*size, seed, sky=False)
    assert not scene.sky.any() and scene.albedo.min() > 0 and scene.skylight.min() > 0
    np.testing.assert_allclose(np.linalg.norm(scene.normal, axis=-1), 1, atol=1e-5)
    assert (scene.albedo * (1 + scene.skylight[..., None])).max() < 254


def test_the_sky_is_at_the_top_and_never_lit():
    scene = make_scene(60, 80)
    assert 0.1 < scene.sky.mean() < 0.4 and not scene.sky[30:].any()
    assert np.isnan(scene.normal[scene.sky]).all() and not scene.lit([0, 0, 1])[scene.sky].any()
    assert not scene.lit([0.995, 0, -0.1]).any()


@pytest.mark.parametrize(("heading", "back"), [(0, [0, -1]), (90, [-1, 0])])
def test_walls_face_the_camera(heading, back):
    normal = make_scene(60, 80, heading=heading).normal
    assert normal[abs(normal[..., 2]) < 0.01][:, :2].mean(0) @ back > 0.5


def test_the_seed_alone_decides_the_view(monkeypatch):
    first, other = make_scene(40, 50, 1), make_scene(40, 50, 2)
    monkeypatch.setattr(scene_module, "BAND", 350)
    np.testing.assert_array_equal(make_scene(40, 50, 1).albedo, first.albedo)
    assert (abs(first.albedo - other.albedo).max(-1) > 10).mean() > 0.5


def test_wrong_arguments_are_refused():
    with pytest.raises(UsageError, match="5×0"):
        make_scene(0, 5)
    with pytest.raises(UsageError, match="shape"):
        make_scene(5, 5).lit([0, 1])
