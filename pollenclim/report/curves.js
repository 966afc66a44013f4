// Draws the report's curves. Users' names reach the page only through textContent.
"use strict";
const data = JSON.parse(document.getElementById("curve-data").textContent);
const holder = document.getElementById("curves");
const HEIGHT = 290, LEFT = 48, RIGHT = 12, TOP = 8, BOTTOM = 40;
const HINT = "Point at the curve to read it. Drag across it to zoom.";

function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS(SVGNS, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}
const SVGNS = document.getElementById("namespace").namespaceURI;
const shown = (value, digits = 3) => value.toLocaleString("en", { maximumSignificantDigits: digits });
const nearest = (values, to) =>
  values.reduce((best, v, k) => (Math.abs(v - to) < Math.abs(values[best] - to) ? k : best), 0);

function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = [1, 2, 5, 10].map((m) => m * power).find((s) => (high - low) / s <= count);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) found.push(k * step + 0);
  return found;
}

function reading(core, curve, variable, k) {
  const s = nearest(core.ages, curve.age[k]);
  const flags = [core.poor[s] && "poor analogue", curve.outside[s] && "extrapolated"].filter(Boolean);
  const sites = core.sites[s].map((site, j) =>
    `${data.sites[site]} (${shown(variable.at_sites[site])}; distance ${core.distances[s][j]})`);
  return `${shown(curve.age[k], 7)} ${data.axis.unit}: ${shown(curve.mean[k])} ${variable.unit}, 95% interval ` +
    `${shown(curve.hdi_lower[k])} to ${shown(curve.hdi_upper[k])}.\n` +
    `Nearest sample, ${shown(core.ages[s], 7)} ${data.axis.unit}: ${flags.join(", ") || "no flag"}. ` +
    `Most like ${sites.join(", ")}.`;
}

function chart(core, curve, variable, number) {
  const box = add(holder, "div", { class: "chart" }), bar = add(box, "div", { class: "bar" });
  add(bar, "strong", {}, `${core.name} · ${variable.label}`);
  const label = `${variable.label} at ${core.name}. The arrow keys read it.`;
  const svg = add(box, "svg", { height: HEIGHT, tabindex: 0, role: "img", "aria-label": label });
  const said = add(box, "p", { class: "reading", "aria-live": "polite" }, HINT);
  const today = curve.today === null ? [] : [curve.today];
  const ends = [curve.age[0], curve.age.at(-1), ...today.map(() => data.present)];
  const margin = 0.015 * (Math.max(...ends) - Math.min(...ends)) || 50;
  const whole = [Math.min(...ends) - margin, Math.max(...ends) + margin];
  let [young, old] = whole, at = 0, start = null, x, y, width, cursor, dot, brush;

  function draw() {
    width = svg.clientWidth;
    const inside = (values, ages) => values.filter((_, k) => ages[k] >= young && ages[k] <= old);
    const k = nearest(curve.age, (young + old) / 2);
    const seen = [curve.band_lower[k], curve.band_upper[k], ...inside(curve.band_lower, curve.age),
      ...inside(curve.band_upper, curve.age), ...inside(curve.wapls, core.ages), ...today];
    const least = Math.min(...seen), most = Math.max(...seen);
    const low = least - 0.1 * (most - least), high = most + 0.03 * (most - least);
    x = (age) => LEFT + ((width - LEFT - RIGHT) * (old - age)) / (old - young);
    y = (value) => TOP + ((HEIGHT - TOP - BOTTOM) * (high - value)) / (high - low);
    svg.replaceChildren();
    for (const value of ticks(low, high, 7)) {
      add(svg, "line", { class: "rule", x1: LEFT, x2: width - RIGHT, y1: y(value), y2: y(value) });
      add(svg, "text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, shown(value, 6));
    }
    for (const age of ticks(young, old, width / 90))
      add(svg, "text", { class: "age", x: x(age), y: HEIGHT - 24, "text-anchor": "middle" }, shown(age, 7));
    add(svg, "text", { x: width / 2, y: HEIGHT - 5, "text-anchor": "middle" }, data.axis.label);
    const frame = { x: LEFT, y: TOP, width: width - LEFT - RIGHT, height: HEIGHT - TOP - BOTTOM };
    add(add(svg, "clipPath", { id: `frame${number}` }), "rect", frame);
    const g = add(svg, "g", { "clip-path": `url(#frame${number})` });
    const points = (ages, values) => ages.map((age, j) => `${x(age)},${y(values[j])}`);
    for (const kind of ["band", "hdi"]) {
      const [below, above] = ["lower", "upper"].map((side) => points(curve.age, curve[`${kind}_${side}`]));
      add(g, "polygon", { class: kind, points: [...below, ...above.reverse()].join(" ") });
    }
    if (curve.wapls.length) add(g, "polyline", { class: "wapls", points: points(core.ages, curve.wapls).join(" ") });
    add(g, "polyline", { class: "mean", points: points(curve.age, curve.mean).join(" ") });
    for (const [kind, flags, rise] of [["poor", core.poor, 0], ["outside", curve.outside, 7]]) {
      const marks = core.ages.filter((_, j) => flags[j]).map((age) => `M${x(age)} ${HEIGHT - BOTTOM - rise}v-5`);
      add(g, "path", { class: kind, d: marks.join("") });
    }
    for (const value of today) add(g, "circle", { class: "today", cx: x(data.present), cy: y(value), r: 4 });
    brush = add(g, "rect", { ...frame, class: "brush", width: 0 });
    cursor = add(g, "line", { class: "cursor", y1: TOP, y2: HEIGHT - BOTTOM });
    dot = add(g, "circle", { r: 3.5 });
  }

  function read(k) {
    at = Math.max(0, Math.min(curve.age.length - 1, k));
    for (const name of ["x1", "x2"]) cursor.setAttribute(name, x(curve.age[at]));
    dot.setAttribute("cx", x(curve.age[at]));
    dot.setAttribute("cy", y(curve.mean[at]));
    said.textContent = reading(core, curve, variable, at);
  }

  function zoom(a, b) {
    const span = [Math.max(Math.min(a, b), whole[0]), Math.min(Math.max(a, b), whole[1])];
    if (span[1] - span[0] > (whole[1] - whole[0]) / 500) [young, old] = span;
    draw();
  }

  const across = (event) => event.clientX - svg.getBoundingClientRect().left;
  const ageAt = (pixel) => old - ((pixel - LEFT) * (old - young)) / (width - LEFT - RIGHT);
  const scaled = (factor) => {
    const middle = said.textContent === HINT ? (young + old) / 2 : curve.age[at];
    zoom(middle - factor * (old - young), middle + factor * (old - young));
  };
  for (const [text, act] of [["Zoom in", () => scaled(0.25)], ["Whole core", () => zoom(...whole)]])
    add(bar, "button", { type: "button" }, text).onclick = act;
  svg.onpointerdown = (event) => {
    svg.setPointerCapture(event.pointerId);
    read(nearest(curve.age, ageAt((start = across(event)))));
  };
  svg.onpointermove = (event) => {
    read(nearest(curve.age, ageAt(across(event))));
    if (start === null) return;
    brush.setAttribute("x", Math.min(start, across(event)));
    brush.setAttribute("width", Math.abs(start - across(event)));
  };
  svg.onpointerup = svg.onpointercancel = (event) => {
    const dragged = event.type === "pointerup" && start !== null && Math.abs(start - across(event)) > 8;
    if (dragged) zoom(ageAt(start), ageAt(across(event)));
    brush.setAttribute("width", 0);
    start = null;
  };
  svg.ondblclick = () => zoom(...whole);
  svg.onkeydown = (event) => {
    const move = { ArrowLeft: 1, ArrowRight: -1 }[event.key];
    if (move) { event.preventDefault(); read(at + move); }
  };
  new ResizeObserver(() => svg.clientWidth && svg.clientWidth !== width && draw()).observe(box);
}

function show(cores) {
  holder.replaceChildren();
  let number = 0;
  for (const core of cores) core.curves.forEach((curve, k) => chart(core, curve, data.variables[k], number++));
}

const finder = document.getElementById("finder");
document.body.classList.add("live");
show(finder ? data.cores.slice(0, 1) : data.cores);
if (finder) {
  const said = document.getElementById("found");
  for (const core of data.cores) add(finder.list, "option", { value: core.name });
  finder.oninput = () => {
    const wanted = finder.value.trim().toLowerCase();
    const found = data.cores.filter((core) => core.name.toLowerCase().includes(wanted));
    said.textContent = found.length === 1 ? "" : `${found.length} cores match.`;
    if (found.length) show([found.find((core) => core.name.toLowerCase() === wanted) ?? found[0]]);
  };
}
