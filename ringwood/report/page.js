"use strict";
// Zooming, names, hints and search for the report's map. Users' text enters the page through textContent alone.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [map, sheet, network, overlay, tip] = ["map", "sheet", "network", "overlay", "tip"].map(byId);
const [nodes, links, trenches] = [data.nodes, data.links, data.trenches].map((columns) => new Map(columns));
const ids = nodes.get("id");
const MOST_NAMES = 200;
const REACH = 12; // Pixels within which the pointer picks a node or a link.
const PAUSE = 150; // Milliseconds without a gesture, after which a large network is drawn sharply again.

const shown = ids.map((_, node) => node).filter((node) => data.places[node] && nodes.get("role")[node] !== "joint");
shown.sort((one, other) => data.ranks[other] - data.ranks[one]);
const asPoints = (rows) => rows.map((row) => data.points[row]);
const dug = data.dug.map(asPoints);
const routes = data.routes?.map(asPoints) ?? data.pairs.map((pair) => pair.map((node) => data.places[node]));
const isLarge = (data.points ?? data.places).length > 10000; // Too many points to draw in each frame of a gesture.
const everything = [[0, 0], data.size];
let view; // The map's point in the middle, pixels a unit, the size in pixels, and how fine lines are.
let drawn; // The view for which the network was last drawn.
let redrawing; // The timer for that.
let framed = everything; // What a resized map must still show; null once the user has moved it.
let marked = []; // Highlighted routes. A node is a route of one point.

const fitting = (width, height) => Math.min(map.clientWidth / width, map.clientHeight / height);
const toScreen = ([x, y]) => [(x - view.x) * view.scale + view.width / 2, (y - view.y) * view.scale + view.height / 2];
const toMap = ([x, y]) => [view.x + (x - view.width / 2) / view.scale, view.y + (y - view.height / 2) / view.scale];

function pointer(event) {
  const box = map.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function frame(points) {
  const range = (axis) => [Math.min, Math.max].map((pick) => points.reduce((so, p) => pick(so, p[axis]), points[0][axis]));
  const [[left, right], [top, bottom]] = [range(0), range(1)];
  const least = (3 * Math.max(...data.size)) / Math.sqrt(shown.length + 9);
  const room = (extent) => (points === everything ? extent : Math.max(1.25 * extent, least));
  view = { x: (left + right) / 2, y: (top + bottom) / 2, scale: fitting(room(right - left), room(bottom - top)) };
  framed = points;
  draw();
}

function zoom(factor, around = [view.width / 2, view.height / 2]) {
  const [x, y] = toMap(around);
  const whole = fitting(...data.size);
  const scale = Math.min(Math.max(view.scale * factor, whole / 2), whole * 2000);
  const kept = view.scale / scale;
  Object.assign(view, { x: x + (view.x - x) * kept, y: y + (view.y - y) * kept, scale });
  move(0, 0);
}

function move(right, down) {
  view.x -= right / view.scale;
  view.y -= down / view.scale;
  framed = null;
  hint(null);
  if (!isLarge) return draw();
  const [x, y] = toScreen(drawn.corner);
  sheet.style.transform = `translate(${x}px, ${y}px) scale(${view.scale / drawn.scale})`;
  byId("labels").replaceChildren();
  drawScale();
  mark(marked);
  clearTimeout(redrawing);
  redrawing = setTimeout(draw, PAUSE);
}

function draw() {
  Object.assign(view, { width: map.clientWidth, height: map.clientHeight });
  clearTimeout(redrawing);
  drawn = { corner: toMap([0, 0]), scale: view.scale };
  sheet.style.transform = "";
  network.setAttribute("viewBox", [...toMap([0, 0]), view.width / view.scale, view.height / view.scale].join(" "));
  overlay.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  view.fineness = Math.min(1, data.fineness * (view.scale / fitting(...data.size)) ** 0.7);
  network.style.setProperty("--fineness", view.fineness);
  network.style.setProperty("--pixel", 1 / view.scale);
  drawNames();
  drawScale();
  mark(marked);
}

function drawNames() {
  const isVisible = ([x, y]) => x > 0 && y > 0 && x < view.width && y < view.height;
  let named = byId("names").checked ? shown.filter((node) => isVisible(toScreen(data.places[node]))) : [];
  if (named.length > 25) named = named.filter((node) => nodes.get("state")[node] !== "unused");
  if (named.length > MOST_NAMES || view.fineness < 0.72) named = named.filter((node) => nodes.get("role")[node] === "depot");
  if (named.length > MOST_NAMES) named = [];
  const taken = named.map((node) => [...toScreen(data.places[node]), 3, 3]); // Middles and half sizes of boxes.
  const isFree = ([x, y, across, up]) => taken.every((box) => Math.abs(x - box[0]) > across + box[2] || Math.abs(y - box[1]) > up + box[3]);
  byId("labels").replaceChildren();
  for (const node of named) {
    const isDepot = nodes.get("role")[node] === "depot";
    const name = ids[node].length > 24 ? `${ids[node].slice(0, 23)}…` : ids[node];
    const [x, y] = toScreen(data.places[node]);
    const [across, up, away] = isDepot ? [4.2 * name.length, 6, 11] : [3.2 * name.length, 5, 7];
    const boxes = [0, 1, -1, 2, -2, 3, -3, 4].map((turn) => {
      const [east, north] = [Math.cos, Math.sin].map((part) => part(((data.sides[node] + turn) * Math.PI) / 4));
      return [x + east * away + Math.round(east) * across, y - north * away - Math.round(north) * up, across, up];
    });
    const box = boxes.find(isFree) ?? (isDepot && boxes[0]);
    if (!box) continue;
    taken.push(box);
    const text = byId("labels").appendChild(document.createElementNS(overlay.namespaceURI, "text"));
    text.setAttribute("transform", `translate(${box[0]} ${box[1]})`);
    text.classList.toggle("depot", isDepot);
    text.textContent = name;
  }
}

function drawScale() {
  if (data.unit === null) return;
  const most = (140 / view.scale) * data.unit;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((step) => step * power <= most) ?? 1);
  byId("scale").className = "ruler";
  byId("scale").style.width = `${(length / data.unit) * view.scale}px`;
  byId("scale").textContent = worded("length", length);
}

function mark(chosen) {
  marked = chosen;
  byId("highlight").setAttribute("d", chosen.map((route) => `M${route.map(toScreen).join(" ")}h0`).join(""));
}

function worded(column, value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number" || !["length", "cost", "load", "demand"].includes(column)) return String(value);
  const [number, unit] = column !== "length" || !data.isMetres ? [value, ""] : value < 1000 ? [value, " m"] : [value / 1000, " km"];
  return number.toLocaleString("en", number < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 }) + unit;
}

function hint(heading, columns, row, [x, y] = []) {
  tip.style.display = heading === null ? "none" : "block";
  if (heading === null) return;
  const add = (parent, name, text) => Object.assign(parent.appendChild(document.createElement(name)), { textContent: text });
  tip.replaceChildren();
  add(tip, "strong", heading);
  const list = add(tip, "dl", "");
  for (const [column, cells] of columns) {
    if (column === "id" || cells[row] === null) continue;
    add(list, "dt", column);
    add(list, "dd", worded(column, cells[row]));
  }
  tip.style.left = "0";
  tip.style.left = `${Math.max(4, x + 20 + tip.offsetWidth > view.width ? x - 16 - tip.offsetWidth : x + 16)}px`;
  tip.style.top = `${Math.max(4, Math.min(y + 16, view.height - tip.offsetHeight - 4))}px`;
}

function distanceTo(route, place) {
  const x = place[0], y = place[1];
  let least = Infinity;
  for (let at = 0; at < Math.max(route.length - 1, 1); at++) {
    const from = route[at], to = route[at + 1] ?? from; // Destructuring would make this loop several times slower.
    const ax = from[0], ay = from[1], dx = to[0] - ax, dy = to[1] - ay;
    const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, (x - ax - along * dx) ** 2 + (y - ay - along * dy) ** 2);
  }
  return Math.sqrt(least);
}

function nearest(candidates, routeOf, place, reach = REACH) {
  let [best, least] = [null, reach / view.scale];
  for (const candidate of candidates) {
    const distance = distanceTo(routeOf(candidate), place);
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

function showNode(node) {
  const own = dug.length ? routes.filter((_, link) => data.pairs[link].includes(node)) : []; // They hide in the trench.
  mark([[data.places[node]], ...own]);
  hint(ids[node], nodes, node, toScreen(data.places[node]));
}

function inspect(spot) {
  const node = nearest(shown, (each) => [data.places[each]], toMap(spot), dug.length ? REACH / 2 : REACH);
  if (node !== null) return showNode(node);
  if (dug.length) {
    const trench = nearest(dug.keys(), (each) => dug[each], toMap(spot));
    mark(trench === null ? [] : [dug[trench]]);
    return hint(trench === null ? null : "Trench", trenches, trench, spot);
  }
  const link = nearest(routes.keys(), (each) => routes[each], toMap(spot));
  mark(link === null ? [] : [routes[link]]);
  hint(link === null ? null : data.pairs[link].map((end) => ids[end]).join(" → "), links, link, spot);
}

const pressed = new Map(); // Where each finger or mouse button is.
const onMap = (type, listener) =>
  map.addEventListener(type, (event) => event.target.closest(".controls") || listener(event), { passive: false });

onMap("pointerdown", (event) => {
  map.setPointerCapture(event.pointerId);
  pressed.set(event.pointerId, pointer(event));
  inspect(pointer(event));
});
onMap("pointermove", (event) => {
  const [before, now] = [pressed.get(event.pointerId), pointer(event)];
  if (!before) return inspect(now);
  pressed.set(event.pointerId, now);
  const other = [...pressed.values()].find((spot) => spot !== now);
  if (other) zoom(distanceTo([other], now) / (distanceTo([other], before) || 1), other);
  else move(now[0] - before[0], now[1] - before[1]);
});
for (const type of ["pointerup", "pointercancel"]) onMap(type, (event) => pressed.delete(event.pointerId));
map.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (hint(null), mark([])));
onMap("dblclick", (event) => zoom(2, pointer(event)));
onMap("wheel", (event) => {
  if (event.deltaY > 0 && view.scale <= fitting(...data.size) * 1.001) return; // With all in view, the page scrolls.
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), pointer(event));
});
onMap("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
  if (event.ctrlKey || event.metaKey || !(step || factor)) return;
  event.preventDefault();
  step ? move(...step) : zoom(factor);
});

byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("fit").onclick = () => (hint(null), mark([]), frame(everything));
byId("names").onchange = drawNames;
byId("find").oninput = ({ target }) => {
  const wanted = target.value.trim().toLowerCase();
  const first = (matches) => shown.find((node) => matches(ids[node].toLowerCase()));
  const node = first((id) => id === wanted) ?? first((id) => id.includes(wanted));
  target.setCustomValidity(node === undefined ? "No such site" : "");
  if (!wanted || node === undefined) return byId("fit").onclick();
  frame([data.places[node]]);
  showNode(node);
};
for (const row of document.querySelectorAll("tr[data-branch]")) {
  const own = () => routes.filter((_, link) => links.get("branch")[link] === Number(row.dataset.branch));
  row.onclick = () => {
    frame(own().flat());
    mark(own());
    map.scrollIntoView({ behavior: "smooth", block: "nearest" });
  };
}

document.body.classList.add("live");
frame(everything);
new ResizeObserver(() => (framed ? frame(framed) : draw())).observe(map);
