// The map of all communities: when it is fetched, and what the reader can do with it.

import { fetchJson, SLOW_TIMEOUT_MS } from "../api.js";
import { byId, element, setChildren, setText } from "../dom.js";
import { formatCount, formatInteger } from "../format.js";
import { go, hrefOf } from "../route.js";
import { Camera } from "./camera.js";
import { communityAfter, communityAt, describe, neighboursOf } from "./choosing.js";
import { watchGestures } from "./gestures.js";
import { layOut } from "./layout.js";
import { paintChoice, paintMap } from "./painting.js";

const REST_FACTOR = 20; // After renewing the map, wait this many times as long as that took.
const RETRY_MS = 3000;
const CLICK_SLACK = 6;
const CHOSEN_RADIUS = 6;
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, 0: 0 };
const [box, tip] = [byId("map"), byId("map-tip")];
const camera = new Camera();
let map = null;
let chosen = null;
let neighbours = [];
let [shownTime, latestStats, nextFetch] = [null, null, 0];
let [isFrameDue, hasMoved] = [false, false];

/** Fetches the map if there is a later one. It stays as it is while zoomed in, or the reader would lose their place. */
export async function renewMap(stats) {
  latestStats = stats;
  showLegend();
  if (stats.time === shownTime || camera.zoom > 1 || performance.now() < nextFetch) return;
  const started = performance.now();
  nextFetch = Infinity;
  try {
    const answer = await fetchJson("map", {}, SLOW_TIMEOUT_MS);
    if (camera.zoom === 1) show(answer);
    nextFetch = performance.now() + REST_FACTOR * (performance.now() - started);
  } catch (error) {
    nextFetch = performance.now() + RETRY_MS;
    if (!map) setText("shown", `The map could not be loaded. ${error.status ? error.message : "Trying again."}`);
  }
}

function show(answer) {
  const aspect = Math.max(0.6, Math.min(1.8, box.clientWidth / box.clientHeight || 1));
  [map, shownTime] = [answer.total ? layOut(answer, aspect, map) : null, answer.time];
  choose(map?.communities.find(({ id }) => id === chosen?.id) ?? null);
  box.ariaBusy = false;
  box.ariaLabel = `Map of ${formatCount(answer.communities.length, "community", "communities")}`;
  box.classList.toggle("empty", !map);
  showLegend();
  reframe();
}

function showLegend() {
  if (shownTime === null) return;
  if (!map) return setText("shown", latestStats.status === "file" ? "None." : "None yet: waiting for edges.");
  const { communities, families, ties, total } = map;
  const legend = [
    communities.length < total && `the largest ${formatInteger(communities.length)} of ${formatInteger(total)}`,
    "area shows size",
    families.length > 0 && "an outline holds a broad group",
    ties.length > 0 && "lines are the heaviest ties",
    communities.some(({ chance }) => chance) && "grey: chance explains it",
    camera.zoom > 1 && latestStats.time !== shownTime && "paused while zoomed in",
  ];
  setText("shown", legend.filter(Boolean).join(" · "));
}

function reframe() {
  if (!map || !box.clientWidth) return;
  camera.frame(map.bounds, box.clientWidth, box.clientHeight);
  redraw(true);
}

function redraw(moved) {
  hasMoved ||= moved;
  if (isFrameDue) return;
  isFrameDue = true;
  requestAnimationFrame(() => {
    if (map && camera.width) paint();
    isFrameDue = hasMoved = false;
  });
}

function paint() {
  if (hasMoved) paintMap(byId("map-picture"), map, camera);
  paintChoice(byId("map-choice"), chosen, neighbours, camera);
  box.classList.toggle("zoomed", camera.zoom > 1);
  if (!chosen) return;
  const { x, y, r } = camera.toScreen(chosen);
  const top = y + r + 8 + tip.offsetHeight < camera.height ? y + r + 8 : y - r - 8 - tip.offsetHeight;
  const within = (value, limit) => `${Math.max(0, Math.min(value, limit))}px`;
  tip.style.left = within(x - tip.offsetWidth / 2, camera.width - tip.offsetWidth);
  tip.style.top = within(top, camera.height - tip.offsetHeight);
}

function choose(community) {
  if (community === chosen) return;
  [chosen, neighbours] = [community, community ? neighboursOf(map, community) : []];
  const [title, details] = chosen ? describe(chosen, neighbours, map.total) : [];
  setChildren("map-tip", chosen ? [element("b", "", title), details] : []);
  box.classList.toggle("pointing", Boolean(chosen));
  redraw(false);
}

const under = (pixel) => (map && pixel ? communityAt(map, camera.toMap(pixel), CLICK_SLACK / camera.scale) : null);

function zoom(factor, pixel) {
  camera.zoomBy(factor, pixel);
  redraw(true);
}

function pan(right, down) {
  camera.pan(right, down);
  redraw(true);
}

function click(pixel, { ctrlKey, metaKey }) {
  const community = under(pixel)?.id;
  if (community === undefined) return;
  if (ctrlKey || metaKey) open(hrefOf({ community }));
  else go({ community });
}

function onKey(event) {
  if (!map || event.altKey || event.ctrlKey || event.metaKey) return;
  const next = communityAfter(map, chosen, event.key);
  if (next) {
    choose(next);
    camera.reveal(next, CHOSEN_RADIUS);
    redraw(true);
  } else if (event.key in ZOOM_KEYS) zoom(ZOOM_KEYS[event.key], chosen ? camera.toScreen(chosen) : undefined);
  else if (event.key === "Enter" && chosen) go({ community: chosen.id });
  else if (event.key === "Escape") choose(null);
  else return;
  event.preventDefault();
}

watchGestures(box, { pan, zoom, click, point: (pixel) => choose(under(pixel)) });
box.addEventListener("keydown", onKey);
for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 0.5], ["zoom-all", 0]]) byId(id).onclick = () => zoom(factor);
new ResizeObserver(reframe).observe(box);
