// When does a spot get sun? This is the estimate of core/exposure, whose constants come as `rules`.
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

  // The bits say what is lit in every frame, and then what is unknown.
  label(frame, pixel) {
    const pixels = this.rows * this.columns;
    const lit = frame * pixels + pixel;
    const unknown = lit + this.suns.length * pixels;
    return (this.bits[unknown >> 3] >> (unknown & 7)) & 1 ? UNKNOWN : (this.bits[lit >> 3] >> (lit & 7)) & 1;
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
    const { neighbours, power, same, reach, low, atHorizon } = this.rules;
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
    return { near, staying, seen: near[0].distance < reach && this.sure[near[0].frame] };
  }

  // As predict_mask.
  mask(sun) {
    const blend = this.blend(sun);
    const mask = new Uint8Array(this.rows * this.columns);
    if (sun[2] > 0 && !blend.seen) return mask.fill(UNKNOWN);
    const [depth, unknown] = [new Float32Array(mask.length), new Float32Array(mask.length)];
    for (const { frame, weight } of blend.near) {
      const own = (this.depths[frame] ??= this.depthInSun(frame));
      for (let pixel = 0; pixel < mask.length; pixel++) {
        depth[pixel] += weight * own[pixel];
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

  // A pixel's label for each cell of the map of the sky, and its hours by month as in sun_exposure.
  yearOf(pixel) {
    const cells = new Map();
    const sums = Array.from({ length: 12 }, () => ({ daylight: 0, covered: 0, known: 0, sunlit: 0, seen: 0 }));
    for (const { month, hours, cell, blend } of (this.path ??= [...this.samples()])) {
      const votes = [0, 0, 0];
      for (const { frame, weight } of blend.near) votes[this.label(frame, pixel)] += weight;
      const [shadow, lit, unknown] = votes;
      cells.set(cell, !blend.seen || unknown > 0.5 ? UNKNOWN : lit * blend.staying > (lit + shadow) / 2 ? LIT : SHADOW);
      const sum = sums[month];
      sum.daylight += hours;
      sum.covered += hours * blend.seen;
      sum.known += hours * (1 - unknown);
      sum.sunlit += hours * lit * blend.staying;
      sum.seen += hours * lit * blend.staying * blend.seen;
    }
    const months = sums.map(({ daylight, covered, known, sunlit, seen }) => {
      if (!daylight) return { daylight, hours: 0, isWhole: true };
      const isWhole = (known * covered) / daylight ** 2 >= this.rules.leastCoverage;
      const isShown = known > 1e-6 && covered / daylight >= this.rules.leastShown;
      return { daylight, isWhole, hours: isWhole ? (sunlit * daylight) / known : isShown ? seen : null };
    });
    return { cells, months };
  }
}

async function setUpSpots(root, data, rules, opening) {
  const estimate = await Estimate.of(data, rules);
  const { rows, columns, step, shape, size } = estimate;
  const part = (name) => root.querySelector(`.${name}`);
  const [scene, day, minute] = ["scene", "day", "minute"].map(part);
  const canvas = Object.assign(scene.querySelector("canvas"), { width: columns, height: rows });
  // Sun is tinted lightly, since it covers most of the scene and would hide it.
  const tints = root.dataset.colours.split(" ").flatMap((hex, label) => [...hex.match(/\w\w/g), label === LIT ? "50" : "90"]);
  const colours = new Uint32Array(Uint8Array.from(tints, (hex) => parseInt(hex, 16)).buffer);
  const inWords = (date, form) => date.toLocaleDateString("en-GB", { ...form, timeZone: "UTC" });
  let mask, spot;

  function showMoment() {
    const sun = estimate.sun(+day.value, +minute.value);
    mask = estimate.mask(sun);
    const pixels = new Uint32Array(mask).map((label) => colours[label]);
    canvas.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), columns), 0, 0);
    day.ariaValueText = inWords(estimate.date(+day.value), { day: "numeric", month: "long" });
    minute.ariaValueText = `${new Date(60_000 * minute.value).toISOString().slice(11, 16)} solar time`;
    const utc = new Date(1000 * estimate.start + DAY_MS * day.value + 60_000 * minute.value).toISOString();
    const state = sun[2] > 0 ? sunInWords(azimuthOf(sun), elevationOf(sun)) : "the sun is down";
    const doubt = sun[2] > 0 && !estimate.blend(sun).seen ? " No sunny frame has it near there, so the shadows are unknown." : "";
    part("forecast").textContent = `${day.ariaValueText}, ${minute.ariaValueText} (${utc.slice(0, 16)}Z): ${state}.${doubt}`;
    part("paths .now").setAttribute("transform", `translate(${skyPoint(sun)})`);
    part("paths .now").toggleAttribute("hidden", sun[2] <= 0);
    if (spot) showAnswer();
  }

  function showAnswer() {
    const state = ["in shade", "in the sun", "sky or unknown"][mask[spot.row * columns + spot.column]];
    part("answer strong").textContent = `Spot ${part("point").textContent} is ${state} then.`;
  }

  function choose(row, column) {
    const within = (value, count) => Math.min(Math.max(Math.floor(value), 0), count - 1);
    spot = { row: within(row, rows), column: within(column, columns) };
    // The first pixel of the original pictures that lies in this one.
    const [y, x] = [spot.row, spot.column].map((at, axis) => Math.ceil((at * step * size[axis]) / shape[axis]));
    part("point").textContent = `${x},${y}`;
    part("pin").style.cssText = `left: ${(100 * (spot.column + 0.5)) / columns}%; top: ${(100 * (spot.row + 0.5)) / rows}%`;
    const { cells, months } = estimate.yearOf(spot.row * columns + spot.column);
    ["shaded", "lit", "unknown"].forEach((name, label) => {
      const dots = [...cells].filter(([, found]) => found === label).map(([cell]) => `M${cell}h0`);
      part(`cells.${name}`).setAttribute("d", dots.join(""));
    });
    const longest = Math.max(...months.map(({ daylight }) => daylight));
    const body = part("by-month tbody");
    body.replaceChildren();
    months.forEach(({ daylight, hours, isWhole }, month) => {
      const line = body.insertRow();
      line.appendChild(document.createElement("th")).textContent = inWords(new Date(Date.UTC(2001, month)), { month: "short" });
      const cell = line.insertCell();
      cell.textContent = hours === null ? "unknown" : `${isWhole ? "" : "at least "}${hours.toFixed(1)} of ${daylight.toFixed(1)} h`;
      cell.style.cssText = `--sunlit: ${(100 * hours) / longest}%; --daylight: ${(100 * daylight) / longest}%`;
    });
    for (const name of ["pin", "command", "by-month"]) part(name).hidden = false;
    showAnswer();
  }

  scene.addEventListener("click", ({ clientX, clientY }) => {
    const box = scene.getBoundingClientRect();
    choose((rows * (clientY - box.top)) / box.height, (columns * (clientX - box.left)) / box.width);
  });
  scene.addEventListener("keydown", (event) => {
    const way = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], Enter: [0, 0] }[event.key];
    if (!way || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const [{ row, column }, by] = [spot ?? { row: rows / 2, column: columns / 2 }, event.shiftKey ? 10 : 1];
    choose(row + by * way[0], column + by * way[1]);
  });
  root.addEventListener("input", showMoment);

  // Start at the date and hour of a frame, whose shadows are known.
  const time = new Date(Date.parse(`${opening.replace(" ", "T")}Z`) + Date.UTC(estimate.year) - 1000 * estimate.start);
  day.max = estimate.days - 1;
  day.value = (Date.UTC(estimate.year, time.getUTCMonth(), time.getUTCDate()) - Date.UTC(estimate.year)) / DAY_MS;
  minute.value = 60 * time.getUTCHours() + time.getUTCMinutes();
  showMoment();
}
