const { views, sunshine, trust, skipped } = JSON.parse(document.getElementById("data").textContent);

function setUp(section) {
  const samples = views[section.dataset.model];
  const part = (name) => section.querySelector(`.${name}`);
  const [time, frame, overlay] = ["time", "frame", "overlay"].map(part);

  function showFrame() {
    const sample = samples[time.value];
    const weather = (sample.sunny ? "sunny" : "sunless") + (sample.doubtful ? "?" : "");
    part("unsure").hidden = !sample.doubtful;
    const [dy, dx] = sample.shift;
    frame.hidden = !sample.picture;
    part("gone").hidden = Boolean(sample.picture);
    if (sample.picture) frame.src = sample.picture;
    // What the mask has at (y, x), the frame shows at (y + dy, x + dx). Moving the frame keeps the scene still.
    frame.style.transform = `matrix(${sample.turn}, 0, 0) translate(${-100 * dx}%, ${-100 * dy}%)`;
    overlay.src = sample.overlay;
    if (sample.veil) part("unsure-labels").src = sample.veil;
    part("grading").parentNode.hidden = !sample.veil;
    showMask();
    time.ariaValueText = `${sample.clock}, ${weather}`;
    part("when").textContent = sample.clock;
    part("weather").textContent = weather;
    part("weather").classList.toggle("sunny", sample.sunny);
    part("where").textContent = sunInWords(sample.azimuth, sample.elevation);
    part("name").textContent = sample.name;
    part("suns .now").setAttribute("transform", `translate(${sample.spot})`);
  }

  function showMask() {
    overlay.hidden = part("opacity").disabled = !part("toggle").checked;
    part("unsure-labels").hidden = !(part("grading").checked && samples[time.value].veil);
    overlay.style.opacity = part("opacity").value / 100;
  }

  function step(by) {
    time.stepUp(by);
    showFrame();
  }

  // These pictures are in the data, so that the next update finds them there.
  const shine = sunshine[section.dataset.model];
  if (shine) part("share img").src = shine.share;
  if (shine) setUpSpots(part("spots"), shine.spots, JSON.parse(part("spots").dataset.rules), samples[time.value].clock, section.id);
  section.querySelectorAll(".months img").forEach((image, index) => (image.src = shine.months[index].picture));
  section.querySelectorAll(".veil").forEach((image) => (image.src = trust[image.dataset.piece].veil));

  time.addEventListener("input", showFrame);
  part("earlier").addEventListener("click", () => step(-1));
  part("later").addEventListener("click", () => step(1));
  part("mask-controls").addEventListener("input", showMask);
  showFrame();
}

document.querySelectorAll(".view").forEach(setUp);
document.querySelectorAll(".skipped img").forEach((image) => (image.src = skipped[image.dataset.digest]));
