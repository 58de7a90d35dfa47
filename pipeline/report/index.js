// Only one page of rows is ever in the document, so the list is as quick for 30,000 cameras as for 30.
const PAGE_ROWS = 100;
const KEPT = `heliomask ${location.pathname.replace(/index\.html$/, "")}`;
const STATUSES = ["attention", "failed", "skipped", "doubtful", "done", "unchanged"];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const number = new Intl.NumberFormat("en").format;
const words = (code) => code.replaceAll("_", " ").replace("utc", "UTC");
const withCode = (text) => text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? element("code", {}, part) : part));

const collator = new Intl.Collator("en", { numeric: true });
const cameras = data.cameras.sort(
  (a, b) => !a.attention.length - !b.attention.length || collator.compare(a.camera, b.camera),
);
cameras.forEach((row, rank) => {
  if (!row.reason && row.warnings.some(([code]) => data.doubts.includes(code))) row.status = "doubtful";
  if (row.attention.length) row.status = "attention";
  const codes = [...Object.keys(row.skipped), ...row.warnings.map(([code]) => code)];
  const texts = [row.camera, row.status, row.reason, ...codes.map(words), ...row.warnings.flat(), ...row.attention.flat()];
  Object.assign(row, { rank, text: texts.join("\n").toLowerCase() });
});

// Each column's value, and the names of its two orders. A first click gives the first order.
const COLUMNS = {
  camera: { value: (row) => row.rank, up: "Camera", down: "Camera, reversed" },
  status: { value: (row) => STATUSES.indexOf(row.status), up: "Worst first", down: "Worst last" },
  labelled: { value: (row) => row.labelled, down: "Most labelled", up: "Fewest labelled" },
  found: { value: (row) => row.found, down: "Most found", up: "Fewest found" },
  warnings: { value: (row) => row.warnings.length, down: "Most warnings", up: "Fewest warnings" },
};
const GROUPS = {
  all: () => true,
  ...Object.fromEntries(STATUSES.map((status) => [status, (row) => row.status === status])),
  "with warnings": (row) => row.warnings.length > 0,
};
const ordersOf = (key) => Object.keys(COLUMNS[key]).filter((name) => name !== "value");

let matches = [];
let page = 0;

// Text only ever enters the document as a text node, never as markup.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

function notes(row) {
  const skipped = Object.entries(row.skipped)
    .sort((a, b) => b[1] - a[1])
    .map(([reason, count]) =>
      element("span", { title: data.explanations[reason] ?? "" }, `${number(count)} ${words(reason)}`),
    );
  const listed = skipped.flatMap((item, index) => [index ? ", " : "Left out: ", item]);
  const figures = row.pictures.map(([caption, src]) =>
    element("figure", {}, element("img", { src, alt: "" }), element("figcaption", { className: "quiet" }, caption)),
  );
  return [
    ...row.attention.map(([code, message]) =>
      element("p", { className: "warning" }, element("strong", {}, `${words(code)}: `), `${message}.`),
    ),
    figures.length && element("div", { className: "last-pictures" }, ...figures),
    row.reason && element("p", { className: "reason" }, row.reason),
    ...row.warnings.map(([code, message]) =>
      element("p", { className: "warning" }, element("strong", {}, `${words(code)}: `), ...withCode(`${message}. `), data.advice[code]),
    ),
    skipped.length && element("p", { className: "quiet" }, ...listed),
  ];
}

function tableRow(row) {
  const folder = `cameras/${row.folder}/`;
  const link = (child, more) => element("a", { href: folder + data.page, ...more }, child);
  const name = element("bdi", {}, row.camera);
  const picture =
    row.has_page &&
    row.labelled &&
    link(element("img", { loading: "lazy", alt: "", src: folder + data.thumbnail }), {
      tabIndex: -1,
      ariaHidden: "true",
    });
  const count = (key) => element("td", { className: `count ${key}` }, number(row[key]));
  return element(
    "tr",
    {},
    element("td", { className: "picture" }, picture || element("div", {})),
    element("th", { scope: "row" }, row.has_page ? link(name) : name),
    element(
      "td",
      { className: "state" },
      element("span", { className: `status ${row.status}` }, row.status),
      row.checked && element("small", { className: "quiet", title: `${row.checked} UTC` }, row.checked.slice(0, 10)),
    ),
    count("labelled"),
    count("found"),
    element("td", { className: "notes" }, ...notes(row)),
  );
}

function draw() {
  const pages = Math.ceil(matches.length / PAGE_ROWS);
  byId("rows").replaceChildren(...matches.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).map(tableRow));
  byId("pager").hidden = pages < 2;
  byId("position").textContent = `Page ${number(page + 1)} of ${number(pages)}`;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page >= pages - 1;
}

function select(wantedPage = 0) {
  const terms = byId("filter").value.toLowerCase().split(/\s+/);
  const [key, order] = byId("sort").value.split(" ");
  const { value } = COLUMNS[key];
  const sign = order === "up" ? 1 : -1;
  matches = cameras
    .filter(GROUPS[byId("show").value])
    .filter((row) => terms.every((term) => row.text.includes(term)))
    .sort((a, b) => sign * (value(a) - value(b)));
  for (const heading of document.querySelectorAll("th[data-key]")) {
    heading.ariaSort = heading.dataset.key !== key ? null : sign > 0 ? "ascending" : "descending";
  }
  byId("matches").textContent =
    matches.length === cameras.length ? tally : `${number(matches.length)} of ${number(cameras.length)} match`;
  page = wantedPage * PAGE_ROWS < matches.length ? wantedPage : 0;
  draw();
}

function turn(step) {
  page += step;
  draw();
  byId("controls").scrollIntoView();
}

const sizes = Object.entries(GROUPS)
  .map(([name, test]) => [name, cameras.filter(test).length])
  .filter(([name, size]) => size || name === "all");
const tally = sizes.slice(1).map(([name, size]) => `${number(size)} ${name}`).join(" · ");
for (const [name, size] of sizes) byId("show").add(new Option(`${name} (${number(size)})`, name));

for (const heading of document.querySelectorAll("th[data-key]")) {
  const { key } = heading.dataset;
  for (const order of ordersOf(key)) byId("sort").add(new Option(COLUMNS[key][order], `${key} ${order}`));
  heading.querySelector("button").addEventListener("click", () => {
    const [first, second] = ordersOf(key).map((order) => `${key} ${order}`);
    byId("sort").value = byId("sort").value === first ? second : first;
    select();
  });
}
byId("controls").addEventListener("input", () => select());
byId("controls").addEventListener("submit", (event) => event.preventDefault());
addEventListener("pagehide", () => {
  const controls = Object.fromEntries([...byId("controls").elements].map(({ id, value }) => [id, value]));
  sessionStorage.setItem(KEPT, JSON.stringify({ controls, page }));
});
byId("previous").addEventListener("click", () => turn(-1));
byId("next").addEventListener("click", () => turn(1));

// The controls are as they were left on coming back from a camera, by any way.
const kept = JSON.parse(sessionStorage.getItem(KEPT));
for (const [id, value] of Object.entries(kept?.controls ?? {})) {
  byId(id).value = value;
  if (byId(id).selectedIndex === -1) byId(id).selectedIndex = 0;
}
select(kept?.page);
