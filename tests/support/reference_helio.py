"""Each compiled step of the default method in plain NumPy: what the kernels mean, and their oracle.

The steps come in the order in which a frame meets them. `core/light/model.py` has the equations.
"""

import numpy as np

from heliomask.core.light import air, geometry
from heliomask.core.light.fit import normal_search, surfaces
from heliomask.core.light.measure import frame_light, meter, nearby_shadows, votes
from heliomask.core.light.model import FrameAir, FrameLight, Surface
from heliomask.core.light.sunny import cues
from heliomask.core.shadows import refine


def ridge(terms, target, weight, hold, towards):
    """The x that minimises Σ weight·(x·terms − target)² + p·Σ hold·(x − towards)², for (k, p) terms."""
    prior = terms.shape[1] * np.asarray(hold, float)
    return np.linalg.solve(
        terms * weight @ terms.T + np.diag(prior), terms * weight @ target + prior * towards
    )


def quantile(values, share):
    return np.sort(values)[int(share * len(values))]


def split_colours(pixels):
    """Grey level, log(red / blue), and whether a channel is clipped."""
    red, _, blue = pixels.T + votes.COLOUR_FLOOR
    return pixels @ [0.299, 0.587, 0.114], np.log(red / blue), pixels.max(1) > votes.CLIPPED_LEVEL


def colour_of(codes):
    return (codes - 128.0) / votes.COLOUR_STEPS


# The air


def airlight_terms(rays, sun):
    phase = (1 + air.FORWARD**2 - 2 * air.FORWARD * (sun @ rays.sight)) / (1 + air.FORWARD**2)
    return np.array([np.ones_like(phase), -np.log(phase), rays.across, rays.across**2 - 1 / 3])


def veil_of(rays, gain, sun, light):
    airlight = light.air.airlight * np.exp(light.air[1:4] @ airlight_terms(rays, sun)[1:])
    through = np.exp(-light.air.thickness * rays.distance)
    before, mirrored = (1 - through) * airlight, rays.mirror * through * airlight
    doubt = air.AIR_DOUBT * before + air.MIRROR_DOUBT * mirrored + light.haze
    return air.Veil(gain * through, before + mirrored + light.haze, doubt, airlight)


# The signs of sun


def differences(pixels):
    level = np.log(pixels + 10.0).reshape(3, -1, 3)
    tones = level @ [0.3, 0.55, 0.15], level @ [1, 0, -1]
    edges = [step for here, below, right in tones for step in (below - here, right - here)]
    return np.concatenate(edges + [here - here[::-1] for here, _, _ in tones])


def unexplained_part(values, usual):
    cuts = np.multiply(cues.PARTS[1:-1], len(values) // 6)
    kinds = zip(np.split(values, cuts), np.split(usual, cuts), strict=True)
    return np.concatenate([own - look * (own @ look) / (look @ look) for own, look in kinds])


def like_suns(times, suns, sunniness, time, sun):
    same_day = np.abs(times - time) <= cues.SAME_DAY_SECONDS
    anywhere = sunniness * np.where(same_day, cues.SAME_DAY_WEIGHT, 1) * (times != time)
    near = anywhere / (1 + ((suns - sun) ** 2).sum(1) / cues.NEARBY**2) ** 3
    return near / near.sum() - anywhere / anywhere.sum()


def read_cues(reader, thumbnail, time, sun):
    pixels, sky = thumbnail.reshape(-1, 3)[reader.spots], thumbnail.reshape(-1, 3)[reader.sky_spots]
    unexplained, edges = unexplained_part(differences(pixels), reader.usual), slice(len(reader.usual) // 3)
    departure, sizes = np.tanh(unexplained / reader.scale), np.abs(unexplained[edges])
    expected = like_suns(reader.time, reader.sun, reader.sunniness, time, sun) @ reader.patterns
    expected /= cues.PATTERN_STEPS
    (red, _, blue), (sky_red, _, sky_blue) = (
        np.log(pixels[: len(pixels) // 3 : 4].T + 10.0),
        np.log(sky.T + 10.0),
    )
    return cues.Cues(
        new_edges=np.sqrt(np.mean(departure[edges] ** 2)),
        crispness=np.log(
            (quantile(sizes, 0.97) + 3 * cues.ROUNDING) / (quantile(sizes, 0.5) + cues.ROUNDING)
        ),
        recurrence=np.mean(departure * expected) / (np.sqrt(np.mean(expected**2)) + 1e-3),
        blue_sky=quantile(red - blue, 0.8) - quantile(sky_red - sky_blue, 0.2) if len(sky) else np.nan,
        bright_ground=quantile(red, 0.9) - quantile(sky_red, 0.2) if len(sky) else np.nan,
    )


# What other frames showed


def horizon_odds(known, time, sun):
    azimuths, heights = np.arctan2(known.sun[:, 0], known.sun[:, 1]), np.arcsin(known.sun[:, 2])
    azimuth, height = np.arctan2(sun[0], sun[1]), np.arcsin(sun[2])
    across = ((azimuths - azimuth + np.pi) % (2 * np.pi) - np.pi) * np.cos(height)
    higher, lower = (heights - height).clip(0), (height - heights).clip(0)

    def weights(supporting, opposing):
        distance = np.hypot(
            across, nearby_shadows.SUPPORTING * supporting + nearby_shadows.OPPOSING * opposing
        )
        return known.clearness * (known.time != time) / (1 + (distance / nearby_shadows.REACH) ** 2) ** 2

    for_sun, for_shade, seen = (
        weights(lower, higher),
        weights(higher, lower),
        known.votes / nearby_shadows.VOTE_STEPS,
    )
    heard = np.maximum(for_sun, for_shade) > nearby_shadows.NEGLIGIBLE
    lit, shaded = (heard * for_sun) @ seen.clip(0), (heard * for_shade) @ (-seen).clip(0)
    return nearby_shadows.TRUST * np.log(
        (lit + nearby_shadows.IGNORANCE) / (shaded + nearby_shadows.IGNORANCE)
    )


# The searches


def search_cost(as_shade, as_sun, leaning):
    """Of samples with these errors, when they lean to the sun by this price."""
    return np.minimum(
        np.minimum(as_shade + leaning.clip(0), as_sun + (-leaning).clip(0)), normal_search.OUTLIER_COST
    )


def light_cost(brightness, floor, surface, veil, prior, sun, ratio, ambient):
    """What `best_light` takes the least of, but for the ratio's own price."""
    value, base = (brightness - veil.light).clip(0), veil.doubt + normal_search.FLOOR_SHARE * floor
    facing = (sun @ surface.b).clip(0)
    expected = veil.through * ambient * np.array([surface.sky, surface.sky + ratio * facing])
    errors = np.abs(value - expected) / ((value + expected) / 2 + base)
    return search_cost(
        *errors, (normal_search.FRAME_CAST_COST + normal_search.PRIOR_COST * prior) * (facing > 0)
    )[::2].mean()


def surface_costs(level, trust, casts, lift, top, normal_costs, steps):
    """The (normals, shades, p) costs that `best_surfaces` takes the least of, and those shades."""
    shades = top - normal_search.SHADE_STEP * np.arange(steps)[:, None]
    above, lift = level - shades[:, None], lift[:, None, :, None]
    leaning = np.where(lift > 0, casts, np.minimum(casts, 0))
    costs = search_cost(trust * np.abs(above), trust * np.abs(above - lift), leaning).sum(2)
    return costs + normal_costs[:, None], shades


# The two accounts of a frame


def fit_light(pixels, odds, surface, rays, modes, amounts, sun, light, skyline, floor):
    """The new light and the new amounts of the modes."""
    veil, clipped = veil_of(rays, np.exp(amounts @ modes), sun, light), pixels.colour == votes.CLIPPED
    sunlight = veil.through * light.direct * (sun @ surface.b).clip(0) * (odds > 0)
    shade = veil.through * light.ambient * surface.sky
    value, expected, of_air = pixels.brightness - veil.light, sunlight + shade, veil.light - light.haze
    scale = 1 / ((value.clip(0) + expected) / 2 + floor + veil.doubt)
    share = 1 / (1 + ((value - expected) * scale / surfaces.OUTLIER) ** 2)
    by_thickness = light.air.thickness * rays.distance * (veil.airlight - of_air - expected)
    to_skyline = np.log(skyline.airlight / light.air.airlight), *np.subtract(skyline, light.air)[1:4]
    # For each unknown: the derivative by it, how hard it is held, and the step that it is held to.
    unknowns = [
        (sunlight, frame_light.DAMPING * (light.direct / (light.direct + light.ambient)) ** 2, 0),
        (shade, frame_light.DAMPING, 0),
        (np.ones_like(shade), frame_light.HAZE_STIFFNESS / (shade.mean() + floor) ** 2, -light.haze),
        (by_thickness, frame_light.THICKNESS_STIFFNESS, -np.log(light.air.thickness)),
        *zip(of_air * airlight_terms(rays, sun), frame_light.AIRLIGHT_STIFFNESS, to_skyline, strict=True),
        *((mode * expected, frame_light.MODE_STIFFNESS, -amounts[k]) for k, mode in enumerate(modes)),
    ]
    terms, hold, towards = map(np.array, zip(*unknowns, strict=True))
    step = ridge(terms, value - expected, share * scale**2 * ~(clipped & (expected > value)), hold, towards)
    tint, warmth, air_tint = ridge(
        np.array([np.ones_like(shade), *[sunlight, veil.light] / (expected + veil.light + floor)]),
        colour_of(pixels.colour) - surface.hue,
        share * ~clipped,
        [1e-6, frame_light.DAMPING, frame_light.DAMPING],
        [light.tint, light.warmth, 0],
    )
    direct, ambient = light[:2] * np.maximum(1 + step[:2], surfaces.LEAST_STEP)
    thicker, brighter, *turned = step[3:8].clip(-frame_light.LONGEST_STEP, frame_light.LONGEST_STEP)
    airlight, thickness = light.air.airlight * np.exp(brighter), light.air.thickness * np.exp(thicker)
    found = FrameAir(airlight, *np.add(light.air[1:4], turned), thickness, air_tint)
    haze = max(light.haze + step[2], 0)
    return FrameLight(direct, ambient, tint, max(warmth, 0), haze, found), amounts + step[8:]


def leftover(seen, odds, gamma):
    """The variances of `Noise`."""
    errors = np.abs([seen.brighter - (odds > 0) * seen.gap, seen.warmer - (odds > 0) * seen.warming])
    brightness, colour = (meter.VARIANCE_BY_QUARTILE * quantile(error, 0.75) ** 2 for error in errors)
    return brightness + meter.LEAST_NOISE.brightness * gamma**2, colour + meter.LEAST_NOISE.colour


def sunny_misfit(brightness, odds, surface, veil, sun, light, floor, cap):
    own = (odds > 0) * light.direct * (sun @ surface.b).clip(0) + light.ambient * surface.sky
    expected = np.minimum(veil.through * own + veil.light, 1)
    return np.abs(np.log((brightness + floor) / (expected + floor))).clip(0, cap).mean()


def sunless_misfit(level, colour, template, ways, cap):
    hold = [*frame_light.SUNLESS_STIFFNESS, *[frame_light.MODE_STIFFNESS] * len(ways)][: len(ways)]
    error = np.zeros(len(level))
    for _ in range(frame_light.SUNLESS_ROUNDS):
        amounts = ridge(
            ways, level - template, (colour != votes.CLIPPED) / (1 + (2 * error / cap) ** 2), hold, 0
        )
        error = np.minimum(np.abs(level - np.minimum(template + amounts @ ways, 0)), cap)
    return error.mean()


# Labelling


def evidence(brightness, colour, surface, veil, sun, light, sensor):
    facing, base, white = sun @ surface.b, sensor.floor + veil.doubt, (1 - veil.light).clip(0)
    direct, shade = veil.through * [light.direct * facing.clip(0), light.ambient * surface.sky]
    dark, veiled = np.log(np.minimum(shade, white) + base), veil.light / (shade + veil.light + sensor.floor)
    return votes.Evidence(
        brighter=np.log(np.maximum(brightness - veil.light + base, base / 2)) - dark,
        gap=np.log(np.minimum(shade + direct, white) + base) - dark,
        warmer=colour_of(colour) - surface.hue - light.tint - light.air.tint * veiled,
        warming=(light.warmth - light.air.tint * veiled)
        * direct
        / (direct + shade + veil.light + sensor.floor),
        cosine=facing / surface.albedo,
        veiled=veiled,
        blind=(veil.doubt - light.haze) / (shade + base),
    )


def vote_parts(seen, colour, sun, noise):
    """The log-odds of sun by brightness, by colour and by facing."""
    by_brightness = seen.gap * (seen.brighter - (votes.SPLIT - votes.VEILED_SPLIT * seen.blind) * seen.gap)
    by_brightness /= noise.brightness + votes.GAP_SPREAD * seen.gap**2
    by_colour = seen.warming * (seen.warmer - seen.warming / 2)
    by_colour /= (
        noise.colour + votes.WARMING_SPREAD * seen.warming**2 + (votes.AIR_COLOUR_SPREAD * seen.veiled) ** 2
    )
    by_colour = by_colour.clip(-votes.MOST_BY_COLOUR, votes.MOST_BY_COLOUR)
    grazing = np.clip(votes.BY_FACING * sun[2] / 2, 0, votes.GRAZING)
    most = votes.FACING + votes.IN_THE_OPEN * seen.blind
    by_facing = (votes.BY_FACING * seen.cosine - grazing).clip(votes.TURNED_AWAY, most)
    return by_brightness, np.where(colour == votes.CLIPPED, votes.BY_CLIPPING, by_colour), by_facing


def vote(by_brightness, by_colour, by_facing, blind):
    by_looks = (by_brightness + by_colour).clip(-votes.SURE, votes.SURE) * (1 - votes.UNRELIABLE * blind)
    return (by_looks + by_facing).clip(-votes.SURE, votes.SURE)


def surroundings(own, prior, cells):
    return (own + prior).clip(-votes.SURE, votes.SURE).reshape(cells.ground.shape)


def with_surroundings(own, around, blind):
    say = votes.SURROUNDINGS + (1 - votes.SURROUNDINGS) * blind**3
    return np.interp(blind, [0, 1], [1, votes.VEILED_SURENESS]) * ((1 - say) * own + say * around)


def refined_odds(odds, own, nearby, slack, gap):
    change = own.astype(float) - nearby
    gaps = ((np.abs(change) - slack) / gap).clip(0, 1)
    return odds + gaps * np.where(change > 0, refine.BY_BRIGHTER, -refine.BY_DARKER)


# Fitting


def fit_surface(brightness, colour, lit, sun, light, floor, surface, rays, robust):
    """The new surface, from (n, p) samples."""
    direct, ambient, tint, warmth, haze, *_, air_tint = light.table.T[..., None].astype(float)
    through, veil, doubt, _ = np.stack(
        [veil_of(rays, 1, *frame) for frame in zip(sun, light.frames, strict=True)], 1
    )
    value, sunlight = brightness - veil, through * lit * direct * (sun @ surface.b).clip(0)
    modelled = sunlight + through * ambient * surface.sky
    expected = modelled if robust else value.clip(0)
    scale = 1 / ((value.clip(0) + expected) / 2 + floor + doubt)
    error, clipped = (value - expected) * scale, colour == votes.CLIPPED
    share = np.where(direct > 0, 1, surfaces.SUNLESS_TRUST) / (1 + robust * (error / surfaces.OUTLIER) ** 2)
    share *= (colour != votes.UNSEEN) & ~(clipped & (expected > value) & robust)
    # A pixel's unknowns are b and sky, and `terms` (n, p, 4) is what multiplies them.
    terms = np.dstack([(through * lit * direct)[..., None] * sun[:, None], through * ambient])
    system = np.einsum("np,npi,npj->pij", share * scale**2, terms, terms)
    pull = np.einsum("np,npi->pi", share * scale**2 * value, terms)

    def hold(weight, row, wanted):
        row = np.array(np.broadcast_arrays(*row, surface.sky)[:4]).T
        system[:] += (weight / surface.sky**2)[:, None, None] * row[:, :, None] * row[:, None]
        pull[:] += (weight / surface.sky**2 * wanted)[:, None] * row

    misfit = np.average(error**2, 0, share) + surfaces.LEAST_MISFIT
    blind, normal = np.average((doubt - haze) / (modelled + floor + doubt), 0, share), surface.normal
    unit = misfit.clip(surfaces.VEIL_MISFIT) * (share.sum(0) / surfaces.INDEPENDENT_FRAMES).clip(1)
    hold(surfaces.TIE * misfit + unit * blind / surfaces.VEILED_SKY**2, [*normal, -1], 0)  # A is 1.
    for row, stay, wanted in zip(np.eye(4), [1, 1, 1, surfaces.SKY_STAY], [*normal, 1], strict=True):
        hold(surfaces.STAY * stay * misfit, row, wanted * surface.sky)
    for direction, excess, weight in geometry.normal_priors(rays, normal, blind):
        hold(unit * weight, [*direction, 0], (direction * surface.b).sum(0) - surface.albedo * excess)

    *b, sky = np.linalg.solve(system, pull[..., None])[..., 0].T
    hue = colour_of(colour) - tint - (warmth * sunlight + air_tint * veil) / (modelled + veil + floor)
    return Surface(
        *b, np.maximum(sky, surfaces.LEAST_STEP * surface.sky), np.average(hue, 0, share * ~clipped)
    )
