"""Each compiled step of the default method in plain NumPy: what the kernels mean, and their oracle.

The steps come in the order in which a frame meets them. `core/light/model.py` has the equations.
"""

import numpy as np

from heliomask.core.light import accounts, cues, grid, horizon, meter, regions, search, surfaces, votes
from heliomask.core.light.model import FrameLight, Surface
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
        distance = np.hypot(across, horizon.SUPPORTING * supporting + horizon.OPPOSING * opposing)
        return known.clearness * (known.time != time) / (1 + (distance / horizon.REACH) ** 2) ** 2

    for_sun, for_shade, seen = (
        weights(lower, higher),
        weights(higher, lower),
        known.votes / horizon.VOTE_STEPS,
    )
    heard = np.maximum(for_sun, for_shade) > horizon.NEGLIGIBLE
    lit, shaded = (heard * for_sun) @ seen.clip(0), (heard * for_shade) @ (-seen).clip(0)
    return horizon.TRUST * np.log((lit + horizon.IGNORANCE) / (shaded + horizon.IGNORANCE))


# The searches


def search_cost(above, lift, leaning):
    """Of samples that lie `above` their shade in log brightness, when sun would add `lift`."""
    leaning = leaning * (lift > 0)
    as_shade, as_sun = np.abs(above) + leaning.clip(0), np.abs(above - lift) + (-leaning).clip(0)
    return np.minimum(np.minimum(as_shade, as_sun), search.OUTLIER_COST)


def light_costs(brightness, floor, surface, prior, sun, ratios, ratio_costs):
    """The (ratios, levels) costs that `best_light` takes the least of, and those levels."""
    level = np.log((brightness + search.FLOOR_SHARE * floor) / surface.sky)[::2]
    lift = np.log1p(ratios[:, None, None] * ((sun @ surface.b).clip(0) / surface.sky)[::2])
    trials, leaning = (
        level.mean() + search.AMBIENT_TRIALS,
        search.FRAME_CAST_COST + search.PRIOR_COST * prior[::2],
    )
    return search_cost(level - trials[:, None], lift, leaning).mean(2) + ratio_costs[:, None], trials


def surface_costs(level, lift, top, tilt_cost):
    """The (normals, shades, p) costs that `best_surfaces` takes the least of, and those shades."""
    shades = top - search.SHADE_STEP * np.arange(2 + int(lift.max() / search.SHADE_STEP))[:, None]
    costs = search_cost(level - shades[:, None], lift[:, None, :, None], search.CAST_SHADOW_COST).sum(2)
    return costs + tilt_cost * (np.arange(len(lift)) > 0)[:, None, None], shades


# The two accounts of a frame


def fit_light(brightness, colour, odds, surface, modes, amounts, sun, light, floor):
    """The new light and the new amounts of the modes."""
    gain, clipped = np.exp(amounts @ modes), colour == votes.CLIPPED
    facing, sky = gain * (sun @ surface.b).clip(0) * (odds > 0), gain * surface.sky
    reflected = light.direct * facing + light.ambient * sky
    expected = reflected + light.haze
    scale = 1 / ((brightness + expected) / 2 + floor)
    share = 1 / (1 + ((brightness - expected) * scale / surfaces.OUTLIER) ** 2)
    hold = [
        accounts.DAMPING / (light.direct + light.ambient) ** 2,
        accounts.DAMPING / light.ambient**2,
        accounts.HAZE_STIFFNESS / (light.ambient * sky.mean() + floor) ** 2,
        *[accounts.MODE_STIFFNESS] * len(modes),
    ]
    direct, ambient, haze, *changes = ridge(
        np.array([facing, sky, np.ones_like(sky), *modes * reflected]),
        brightness,
        share * scale**2 * ~(clipped & (expected > brightness)),
        hold,
        [light.direct, light.ambient, 0, *-amounts],
    )
    tint, warmth = ridge(
        np.array([np.ones_like(sky), light.direct * facing / (expected + floor)]),
        colour_of(colour) - surface.hue,
        share * ~clipped,
        [1e-6, accounts.DAMPING],
        [light.tint, light.warmth],
    )
    direct, ambient = np.maximum(
        [direct, ambient], np.multiply(surfaces.LEAST_STEP, [light.direct, light.ambient])
    )
    return FrameLight(direct, ambient, tint, max(warmth, 0), max(haze, 0)), amounts + changes


def leftover(seen, odds, gamma, cap):
    """The variances of `Noise`, and the misfit."""
    errors = np.abs([seen.brighter - (odds > 0) * seen.gap, seen.warmer - (odds > 0) * seen.warming])
    brightness, colour = (meter.VARIANCE_BY_QUARTILE * quantile(error, 0.75) ** 2 for error in errors)
    least = meter.LEAST_NOISE
    return brightness + least.brightness * gamma**2, colour + least.colour, errors[0].clip(0, cap).mean()


def sunless_misfit(level, colour, template, ways, cap):
    hold = [*accounts.SUNLESS_STIFFNESS, *[accounts.MODE_STIFFNESS] * len(ways)][: len(ways)]
    error = np.zeros(len(level))
    for _ in range(accounts.SUNLESS_ROUNDS):
        amounts = ridge(
            ways, level - template, (colour != votes.CLIPPED) / (1 + (2 * error / cap) ** 2), hold, 0
        )
        error = np.minimum(np.abs(level - np.minimum(template + amounts @ ways, 0)), cap)
    return error.mean()


# Labelling


def evidence(brightness, colour, surface, gain, sun, light, sensor):
    facing = sun @ surface.b
    direct, shade = gain * light.direct * facing.clip(0), gain * light.ambient * surface.sky + light.haze
    dark = np.log(np.minimum(shade, 1) + sensor.floor)
    return votes.Evidence(
        brighter=np.log(brightness + sensor.floor) - dark,
        gap=np.log(np.minimum(shade + direct, 1) + sensor.floor) - dark,
        warmer=colour_of(colour) - surface.hue - light.tint,
        warming=light.warmth * direct / (direct + shade + sensor.floor),
        cosine=facing / surface.albedo,
    )


def vote_parts(seen, colour, sun, noise):
    """The log-odds of sun by brightness, by colour and by facing. `vote` is their sum, within ±`SURE`."""
    by_brightness = seen.gap * (seen.brighter - votes.SPLIT * seen.gap)
    by_brightness /= noise.brightness + votes.GAP_SPREAD * seen.gap**2
    by_colour = seen.warming * (seen.warmer - seen.warming / 2)
    by_colour /= noise.colour + votes.WARMING_SPREAD * seen.warming**2
    by_colour = by_colour.clip(-votes.MOST_BY_COLOUR, votes.MOST_BY_COLOUR)
    grazing = np.clip(votes.BY_FACING * sun[2] / 2, 0, votes.GRAZING)
    by_facing = (votes.BY_FACING * seen.cosine - grazing).clip(votes.TURNED_AWAY, votes.FACING)
    return by_brightness, np.where(colour == votes.CLIPPED, votes.BY_CLIPPING, by_colour), by_facing


def pool(odds, brighter, warmer, ground, gamma):
    pooled = odds.astype(float)
    for turned in np.transpose, np.asarray:  # Along the rows, and then along the columns.
        lines, inside = turned(pooled), turned(ground)
        steps = np.abs(np.diff(turned(brighter), axis=0)) / gamma
        steps += regions.COLOUR_WEIGHT * np.abs(np.diff(turned(warmer), axis=0))
        carry = regions.CARRY / (1 + (steps / regions.EDGE) ** 4) * (inside[1:] & inside[:-1])
        for i in range(1, len(lines)):
            lines[i] += carry[i - 1] * (lines[i - 1] - lines[i])
        for i in reversed(range(len(lines) - 1)):
            lines[i] += carry[i] * (lines[i + 1] - lines[i])
    return pooled


def surroundings(own, seen, prior, cells, sensor):
    own, brighter, warmer, prior = np.reshape(
        [own, seen.brighter, seen.warmer, prior], (4, *cells.ground.shape)
    )
    pooled = pool(own, brighter, warmer, cells.ground, sensor.gamma)
    return (own + grid.POOLED_SHARE * (pooled - own) + prior).clip(-votes.SURE, votes.SURE)


def with_surroundings(own, around):
    return votes.OWN * own + votes.SURROUNDINGS * around


def refined_odds(odds, own, nearby, slack, gap):
    change = own.astype(float) - nearby
    gaps = ((np.abs(change) - slack) / gap).clip(0, 1)
    return odds + gaps * np.where(change > 0, refine.BY_BRIGHTER, -refine.BY_DARKER)


# Fitting


def fit_surface(brightness, colour, lit, sun, light, floor, surface, robust):
    """The new surface, from (n, p) samples."""
    direct, ambient, tint, warmth, haze = light.table.T[..., None].astype(float)
    value, sunlight = (brightness - haze).clip(0), lit * direct * (sun @ surface.b)
    expected = sunlight.clip(0) + ambient * surface.sky if robust else value
    scale = 1 / ((value + expected) / 2 + floor + haze)
    error, clipped = (value - expected) * scale, colour == votes.CLIPPED
    share = np.where(direct > 0, 1, surfaces.SUNLESS_TRUST) / (1 + (error / surfaces.OUTLIER) ** 2)
    share *= (colour != votes.UNSEEN) & ~(clipped & (expected > value))
    # A pixel's unknowns are b and sky, and `terms` (n, p, 4) is what multiplies them.
    terms = np.dstack([(lit * direct)[..., None] * sun[:, None], np.broadcast_to(ambient, lit.shape)])
    system = np.einsum("np,npi,npj->pij", share * scale**2, terms, terms)
    pull = np.einsum("np,npi->pi", share * scale**2 * value, terms)

    misfit = (share * error**2).sum(0) / share.sum(0) + surfaces.LEAST_MISFIT
    normal, strength = (surface.b / surface.albedo).T, (misfit / surface.sky**2)[:, None]
    stay = surfaces.STAY * strength * [1, 1, 1, surfaces.SKY_STAY]
    tie = np.column_stack([normal, -np.ones(len(normal))])  # N·b − sky, which is 0 where A is 1.
    system += stay[:, None] * np.eye(4) + (surfaces.TIE * strength * tie)[:, :, None] * tie[:, None]
    pull += stay * np.column_stack([normal, np.ones(len(normal))]) * surface.sky[:, None]

    *b, sky = np.linalg.solve(system, pull[..., None])[..., 0].T
    hue = colour_of(colour) - tint - warmth * (sunlight * scale).clip(0, 1)
    return Surface(
        *b, np.maximum(sky, surfaces.LEAST_STEP * surface.sky), np.average(hue, 0, share * ~clipped)
    )
