// The estimate of core/exposure, whose constants come as `rules`.
const [SHADOW, LIT, UNKNOWN] = [0, 1, 2];
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const DAY_MS = 86_400_000;
const elevationOf = (sun) => (Math.asin(sun[2]) * 180) / Math.PI;
const azimuthOf = (sun) => ((Math.atan2(sun[0], sun[1]) * 180) / Math.PI + 360) % 360;
const skyPoint = (sun) => [0, 1].map((i) => ((i ? -1 : 1) * sun[i] * (90 - elevationOf(sun))) / 0.9 / (Math.hypot(sun[0], sun[1]) || 1));
const sunInWords = (azimuth, elevation) => `sun ${Math.round(elevation)}° high in the ${POINTS[Math.round(azimuth / 45) % 8]}`;

class Estimate {
  static async of(data, rules) {
    const packed = new Blob([Uint8Array.from(atob(data.masks), (letter) => letter.charCodeAt(0))]);
    const bits = await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
    const [rows, columns] = data.shape.map((side) => Math.ceil(side / data.step));
    const days = (Date.UTC(data.year + 1) - Date.UTC(data.year)) / DAY_MS;
    return Object.assign(new Estimate(), data, { rules, rows, columns, days, bits: new Uint8Array(bits), depths: [] });
  }

  // The planes say what is lit in every frame, what is unknown, and what is unsure.
  bit(plane, frame, pixel) {
    const at = (plane * this.suns.length + frame) * this.rows * this.columns + pixel;
    return (this.bits[at >> 3] >> (at & 7)) & 1;
  }

  label(frame, pixel) {
    return this.bit(1, frame, pixel) ? UNKNOWN : this.bit(0, frame, pixel);
  }

  declination([, north, up]) {
    const latitude = (this.latitude * Math.PI) / 180;
    return elevationOf([0, 0, north * Math.cos(latitude) + up * Math.sin(latitude)]);
  }

  // For a day from 0, and a minute of the place's clock.
  sunByClock(day, minute) {
    const solar = (Date.UTC(this.year) / 1000 - this.start) / 60 + 1440 * day + minute - this.offsets[day];
    const time = solar < 0 ? solar + 1440 : solar;
    return this.sun(Math.floor(time / 1440), time % 1440);
  }

  date(day) {
    return new Date(Date.UTC(this.year, 0, 1 + day));
  }

  // For a day from 0, and a minute of local mean solar time.
  sun(day, minute) {
    const [week, hour] = [Math.floor(day / 7), Math.floor(minute / 60)];
    const mix = (a, b, part) => a.map((value, i) => value + part * (b[i] - value));
    const [early, late] = [week, week + 1].map((w) => mix(this.weeks[w][hour], this.weeks[w][hour + 1], minute / 60 - hour));
    const sun = mix(early, late, day / 7 - week);
    return sun.map((value) => value / Math.hypot(...sun));
  }

  // As ClearFrames.blend.
  blend(sun) {
    const { neighbours, power, same, reach, low, atHorizon, furthest, season, trusted } = this.rules;
    const near = [];
    this.suns.forEach(([east, north, up], frame) => {
      const distance = Math.sqrt((east - sun[0]) ** 2 + (north - sun[1]) ** 2 + (up - sun[2]) ** 2);
      if (near.length === neighbours && distance >= near.at(-1).distance) return;
      near.push({ frame, distance, weight: (distance + same) ** -power });
      near.sort((a, b) => a.distance - b.distance).splice(neighbours);
    });
    const total = near.reduce((sum, { weight }) => sum + weight, 0);
    near.forEach((one) => (one.weight /= total));
    const litPart = (sun) => atHorizon + (1 - atHorizon) * Math.min(Math.max(elevationOf(sun) / low, 0), 1);
    const staying = Math.min(litPart(sun) / Math.min(...near.map(({ frame }) => litPart(this.suns[frame]))), 1);
    const [gap, sure, path] = [near[0].distance, this.sure[near[0].frame], this.declination(sun)];
    const paths = (this.paths ??= this.suns.map((one) => this.declination(one)).sort((a, b) => a - b));
    const seen = sure && gap < reach;
    const guessed = seen || (sure && gap < furthest && path > paths[0] - season && path < paths.at(-1) + season);
    const trust = sure * Math.min(Math.max((trusted[1] - gap) / (trusted[1] - trusted[0]), 0), 1);
    return { near, staying, seen, guessed, trust };
  }

  // As predict_mask.
  mask(sun) {
    const blend = this.blend(sun);
    const mask = new Uint8Array(this.rows * this.columns);
    if (sun[2] > 0 && !blend.guessed) return mask.fill(UNKNOWN);
    const [depth, unknown] = [new Float32Array(mask.length), new Float32Array(mask.length)];
    for (const { frame, weight, distance } of blend.near) {
      const rise = ((elevationOf(this.suns[frame]) - elevationOf(sun)) * Math.PI) / 180 / (distance + this.rules.same);
      const lean = this.rules.lean ** rise;
      const own = (this.depths[frame] ??= this.depthInSun(frame));
      for (let pixel = 0; pixel < mask.length; pixel++) {
        depth[pixel] += weight * own[pixel] * (own[pixel] > 0 ? 1 / lean : lean);
        if (!own[pixel]) unknown[pixel] += weight;
      }
    }
    // At night all is in shade, but for the sky, which no frame knows.
    if (sun[2] <= 0) return mask.map((_, pixel) => (unknown[pixel] > 0.999 ? UNKNOWN : SHADOW));
    return mask.map((_, pixel) => (unknown[pixel] > 0.5 ? UNKNOWN : depth[pixel] > 0 ? LIT : SHADOW));
  }

  // Steps from a lit pixel to the nearest shadow, minus those from a shadow to the sun. 0 if unknown.
  depthInSun(frame) {
    const { rows, columns } = this;
    const labels = new Uint8Array(rows * columns).map((_, pixel) => this.label(frame, pixel));
    const most = this.rules.edgeTravel * Math.max(rows, columns);
    const [toShadow, toSun] = [SHADOW, LIT].map((label) => {
      const steps = new Float32Array(labels).map((found) => (found === label ? 0 : most));
      for (const way of [1, -1]) {
        for (let at = way > 0 ? 0 : steps.length - 1; at >= 0 && at < steps.length; at += way) {
          const beside = at % columns === (way > 0 ? 0 : columns - 1) ? most : steps[at - way];
          steps[at] = Math.min(steps[at], beside + 1, (steps[at - way * columns] ?? most) + 1);
        }
      }
      return steps;
    });
    return toShadow.map((steps, pixel) => (labels[pixel] === UNKNOWN ? 0 : steps - toSun[pixel]));
  }

  // The sun's path through the year, sampled at other minutes on each day.
  *samples(step = 13) {
    for (let time = 0; time < this.days * 1440; time += step) {
      const day = Math.floor(time / 1440);
      const sun = this.sun(day, time % 1440);
      const month = this.date(day).getUTCMonth();
      const hours = step / 60 / new Date(Date.UTC(this.year, month + 1, 0)).getUTCDate();
      const cell = skyPoint(sun).map((value) => 2 * Math.round(value / 2)).join(" ");
      if (sun[2] > 0) yield { month, hours, cell, blend: this.blend(sun) };
    }
  }

  // The pixels that a point stands for, less those that no frame knows.
  patch(row, column) {
    const reach = Math.round(Math.max(1, Math.round(this.rules.patch * Math.max(...this.shape))) / this.step);
    const around = (at, count) => Array.from({ length: 2 * reach + 1 }, (_, i) => at - reach + i).filter((i) => i >= 0 && i < count);
    const isKnown = (pixel) => this.suns.some((_, frame) => this.label(frame, pixel) !== UNKNOWN);
    if (!isKnown(row * this.columns + column)) return [];
    return around(row, this.rows).flatMap((y) => around(column, this.columns).map((x) => y * this.columns + x)).filter(isKnown);
  }

  // For each frame, a patch's shares of each label, and of labels that are beyond doubt as in Steadier.doubt.
  shares(pixels) {
    const { voters, like, byConfidence, byDissent } = this.rules;
    return this.suns.map((sun, frame) => {
      const others = this.suns
        .map((other, at) => [Math.hypot(...other.map((value, i) => value - sun[i])), at])
        .filter(([distance, at]) => at !== frame && distance < like)
        .sort((a, b) => a[0] - b[0])
        .slice(0, voters);
      const [all, sure] = [[0, 0, 0], [0, 0, 0]];
      for (const pixel of pixels) {
        const own = this.label(frame, pixel);
        const against = others.filter(([, at]) => this.label(at, pixel) === 1 - own).length;
        all[own] += 1 / pixels.length;
        sure[own] += (1 - byConfidence * this.bit(2, frame, pixel) - (byDissent * against) / voters) / pixels.length;
      }
      return { all, sure };
    });
  }

  // The chance of sun on a patch with these `shares`, or null if they do not tell.
  chance(shares, { near, staying }) {
    const [shadow, lit] = [SHADOW, LIT].map((label) => near.reduce((sum, one) => sum + one.weight * shares[one.frame].all[label], 0));
    return shadow + lit < 0.5 ? null : (staying * lit) / (shadow + lit);
  }

  verdict(shares, blend) {
    const chance = blend.guessed ? this.chance(shares, blend) : null;
    return chance === null ? UNKNOWN : chance > 0.5 ? LIT : SHADOW;
  }

  // A patch's label for each cell of the map of the sky, and its ranges by month as in sun_exposure.
  yearOf(shares) {
    const cells = new Map();
    const sums = Array.from({ length: 12 }, () => ({ daylight: 0, seen: 0, lit: 0, shaded: 0 }));
    for (const { month, hours, cell, blend } of (this.path ??= [...this.samples()])) {
      cells.set(cell, this.verdict(shares, blend));
      const sum = sums[month];
      sum.daylight += hours;
      sum.seen += hours * blend.seen;
      for (const { frame, weight } of blend.near) {
        sum.lit += hours * blend.trust * weight * shares[frame].sure[LIT] * blend.staying;
        sum.shaded += hours * blend.trust * weight * shares[frame].sure[SHADOW];
      }
    }
    const months = sums.map(({ daylight, seen, lit, shaded }) => ({
      daylight,
      seen,
      least: Math.max(lit - this.rules.margin * daylight, 0),
      most: Math.min((1 + this.rules.margin) * daylight - shaded, daylight),
    }));
    return { cells, months };
  }

  // As Shading.horizon: the elevation at every 5° from north.
  horizon(shares) {
    const columns = Array.from({ length: 72 }, (_, column) => {
      let [cost, least, best, lowest, highest] = [0, 0, 0, NaN, NaN];
      for (let degree = 0; degree < 90; degree++) {
        const [around, up] = [5 * column, degree + 0.5].map((angle) => (angle * Math.PI) / 180);
        const sun = [Math.sin(around) * Math.cos(up), Math.cos(around) * Math.cos(up), Math.sin(up)];
        const blend = Math.abs(this.declination(sun)) <= 23.94 && this.blend(sun);
        const chance = blend.seen ? this.chance(shares, blend) : null;
        if (chance === null) continue;
        [cost, lowest, highest] = [cost + chance - 0.5, lowest <= degree ? lowest : degree, degree + 1];
        if (cost < least) [least, best] = [cost, degree + 1];
      }
      return { column, best, lowest, highest, isFound: (best > lowest || lowest === 0) && best < highest };
    });
    const found = columns.filter(({ isFound }) => isFound);
    const anchors = found.length ? found : columns.filter(({ best, highest }) => best >= highest);
    return columns.map(({ column, best, lowest, highest }) => {
      const [before, after] = [anchors.findLast((one) => one.column <= column) ?? anchors.at(-1), anchors.find((one) => one.column > column) ?? anchors[0]];
      const part = before && ((column - before.column + 72) % 72) / ((after.column - before.column + 72) % 72 || 72);
      const between = before ? before.best + part * (after.best - before.best) : 0;
      return +Math.min(Math.max(between, best >= highest ? highest : 0), best <= lowest ? lowest : 90).toFixed(1);
    });
  }
}
