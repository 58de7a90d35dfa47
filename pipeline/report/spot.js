// The panel that says when a spot gets sun.
async function setUpSpots(root, data, rules, opening, name) {
  const estimate = await Estimate.of(data, rules);
  const { rows, columns, step, shape, size } = estimate;
  const part = (name) => root.querySelector(`.${name}`);
  const [scene, day, minute] = ["scene", "day", "minute"].map(part);
  const canvas = Object.assign(scene.querySelector("canvas"), { width: columns, height: rows });
  // Sun is tinted lightly, since it covers most of the scene and would hide it.
  const tints = root.dataset.colours.split(" ").flatMap((hex, label) => [...hex.match(/\w\w/g), label === LIT ? "50" : "90"]);
  const colours = new Uint32Array(Uint8Array.from(tints, (hex) => parseInt(hex, 16)).buffer);
  const inWords = (date, form) => date.toLocaleDateString("en-GB", { ...form, timeZone: "UTC" });
  let spot, shares;

  function showMoment() {
    const sun = estimate.sunByClock(+day.value, +minute.value);
    const pixels = new Uint32Array(estimate.mask(sun)).map((label) => colours[label]);
    canvas.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), columns), 0, 0);
    day.ariaValueText = inWords(estimate.date(+day.value), { day: "numeric", month: "long" });
    minute.ariaValueText = new Date(60_000 * minute.value).toISOString().slice(11, 16);
    const offset = estimate.offsets[day.value];
    const ahead = `UTC${offset < 0 ? "-" : "+"}${new Date(60_000 * Math.abs(offset)).toISOString().slice(11, 16)}`;
    const zone = estimate.zone === ahead ? ahead : `${estimate.zone}, ${ahead}`;
    const state = sun[2] > 0 ? sunInWords(azimuthOf(sun), elevationOf(sun)) : "the sun is down";
    const doubt = sun[2] > 0 && !estimate.blend(sun).guessed ? " No sunny frame has it near there, so the shadows are unknown." : "";
    part("forecast").textContent = `${day.ariaValueText}, ${minute.ariaValueText} (${zone}): ${state}.${doubt}`;
    part("forecast").dataset.utc = new Date(+estimate.date(+day.value) + 60_000 * (minute.value - offset)).toISOString().slice(0, 16) + "Z";
    part("paths .now").setAttribute("transform", `translate(${skyPoint(sun)})`);
    part("paths .now").toggleAttribute("hidden", sun[2] <= 0);
    if (spot) showAnswer(sun);
  }

  // The sun in the diagram takes the colour of this very answer.
  function showAnswer(sun) {
    if (!shares) {
      part("answer strong").textContent = "That is the sky, or is left out. Pick a spot on the ground.";
      part("paths .now").style.fill = "";
      return;
    }
    const label = sun[2] > 0 ? estimate.verdict(shares, estimate.blend(sun)) : SHADOW;
    const where = `spot ${part("point").textContent}`;
    part("answer strong").textContent = [`The ${where} is in shade then.`, `The ${where} is in the sun then.`, `Whether the ${where} has sun then is unknown.`][label];
    part("paths .now").style.fill = root.dataset.colours.split(" ")[label];
  }

  function showMonths(months) {
    const longest = Math.max(...months.map(({ daylight }) => daylight));
    const kindOf = (hours) => ["full sun", "part shade", "shade"][rules.kinds.filter((least) => hours < least).length];
    const body = part("by-month tbody");
    const addLine = (title, text) => {
      const line = body.insertRow();
      line.appendChild(document.createElement("th")).textContent = title;
      return Object.assign(line.insertCell(), { textContent: text });
    };
    body.replaceChildren();
    months.forEach(({ daylight, least, most }, month) => {
      const [low, high] = [least, most].map((hours) => hours.toFixed(1));
      const kind = kindOf(+low) === kindOf(+high) ? `, ${kindOf(+low)}` : "";
      const cell = addLine(inWords(new Date(Date.UTC(2001, month)), { month: "short" }), `${low} to ${high} h${kind}`);
      for (const [key, hours] of Object.entries({ least, most, daylight })) cell.style.setProperty(`--${key}`, `${(100 * hours) / longest}%`);
    });
    const total = (key) => months.reduce((sum, one, month) => sum + one[key] * new Date(Date.UTC(2001, month + 1, 0)).getUTCDate(), 0);
    const [least, most] = ["least", "most"].map((key) => Math.round(total(key)).toLocaleString("en"));
    addLine("Year", `${least} to ${most} h in all`);
    part("filled").textContent = `For ${Math.round(100 - (100 * total("seen")) / total("daylight"))}% of the year's daylight, that is a guess.`;
  }

  function offerHorizon(heights) {
    const columns = [...heights, heights[0]].map((height, index) => `${5 * index}\t${height}`);
    const texts = { pvgis: heights.join("\n"), "forecast-solar": heights.join(","), "open-meteo": columns.join("\n") };
    for (const [tool, text] of Object.entries(texts)) part(tool).href = `data:text/plain,${encodeURIComponent(`${text}\n`)}`;
  }

  function choose(row, column) {
    const within = (value, count) => Math.min(Math.max(Math.floor(value), 0), count - 1);
    spot = { row: within(row, rows), column: within(column, columns) };
    history.replaceState({ ...history.state, [name]: spot }, "");
    // The first pixel of the original pictures that lies in this one.
    const [y, x] = [spot.row, spot.column].map((at, axis) => Math.ceil((at * step * size[axis]) / shape[axis]));
    part("point").textContent = `${x},${y}`;
    part("pin").style.cssText = `left: ${(100 * (spot.column + 0.5)) / columns}%; top: ${(100 * (spot.row + 0.5)) / rows}%`;
    const pixels = estimate.patch(spot.row, spot.column);
    shares = pixels.length ? estimate.shares(pixels) : null;
    const { cells, months } = shares ? estimate.yearOf(shares) : { cells: [] };
    ["shaded", "lit", "unknown"].forEach((kind, label) => {
      const dots = [...cells].filter(([, found]) => found === label).map(([cell]) => `M${cell}h0`);
      part(`cells.${kind}`).setAttribute("d", dots.join(""));
    });
    if (shares) showMonths(months);
    if (shares) offerHorizon(estimate.horizon(shares));
    part("pin").hidden = false;
    part("hours-of-sun").hidden = !shares;
    part("copy").textContent = "Copy";
    showAnswer(estimate.sunByClock(+day.value, +minute.value));
  }

  // The page names no folder of the machine that made it, but knows where it has been opened.
  const here = location.protocol === "file:" && decodeURIComponent(new URL("../..", location).pathname).slice(0, -1);
  const out = here || part("out").textContent || "OUT";
  part("out").textContent = /^[\w./:@-]+$/.test(out) ? out : `'${out.replaceAll("'", `'"'"'`)}'`;
  part("copy").addEventListener("click", () => {
    getSelection().selectAllChildren(part("command code"));
    // The newer clipboard is missing on a plain web server.
    part("copy").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
  });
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
  const time = new Date(`${opening.slice(0, 16).replace(" ", "T")}Z`);
  day.max = estimate.days - 1;
  day.value = (Date.UTC(estimate.year, time.getUTCMonth(), time.getUTCDate()) - Date.UTC(estimate.year)) / DAY_MS;
  minute.value = 60 * time.getUTCHours() + time.getUTCMinutes();
  showMoment();
  if (history.state?.[name]) choose(history.state[name].row, history.state[name].column);
}
