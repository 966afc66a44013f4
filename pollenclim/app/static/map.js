// Choosing a core's place on the map. Its x is the longitude, and its y the latitude upside down.
"use strict";
const WORLD = [-180, -90, 360, 180];
const ZOOM = 5, NARROWEST = 4; // times at each click; degrees across
const views = new Map();

function showViews() {
  for (const map of document.querySelectorAll(".map"))
    map.querySelector("svg").setAttribute("viewBox", (views.get(map.dataset.core) ?? WORLD).join(" "));
}

document.addEventListener("replaced", showViews);
document.addEventListener("click", (event) => {
  const map = event.target.closest(".map"), svg = event.target.closest(".map svg");
  if (!map) return;
  const core = map.dataset.core;
  if (event.target.matches("button")) views.delete(core);
  if (svg) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const width = Math.max((views.get(core) ?? WORLD)[2] / ZOOM, NARROWEST);
    views.set(core, [x - width / 2, y - width / 4, width, width / 2]);
    const [lat, lon] = ["lat", "lon"].map((name) => document.getElementById(`${core}-${name}`));
    [lat.value, lon.value] = [(-y).toFixed(2), x.toFixed(2)];
    [lat.defaultValue, lon.defaultValue] = [lat.value, lon.value];
    send(lat.form, Object.assign(document.createElement("button"), { name: "place", value: `${lat.value} ${lon.value}` }));
  }
  showViews();
});
