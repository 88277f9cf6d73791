// A community's links, drawn as a graph.

import { byId, element, setChildren, setText, svgElement } from "../dom.js";
import { formatCount, formatWeight } from "../format.js";
import { nodeLink, shortened, visible } from "../ids.js";
import { hrefOf } from "../route.js";
import { layOut } from "./layout.js";

const [LABEL_LETTERS, LETTER_WIDTH, LINE_HEIGHT] = [16, 7.3, 14];
const MAX_LINKS = 100; // In a profile.
const MAX_LABELLED_NODES = 40;
const MAX_LABELLED_LINKS = 20;
const box = byId("canvas");
let shown = null;
let latest = null;

new ResizeObserver(() => shown && draw(shown)).observe(box);
byId("resample").addEventListener("click", () => showGraph(...latest, true));

export function showGraph(page, sought, resample = false) {
  latest = [page, sought];
  const before = page.community === shown?.community ? shown : null;
  const links = (page.links ?? []).map(([u, v, weight]) => (u < v ? [u, v, weight] : [v, u, weight])).sort();
  const shape = JSON.stringify(links.map(([u, v]) => [u, v]));
  const isSameShape = shape === before?.shape;
  // A large, busy community has another sample in every snapshot, which nobody could follow. Keep the one on screen.
  const isHeld = !resample && !isSameShape && links.length >= MAX_LINKS && before?.links.length >= MAX_LINKS;
  byId("resample").disabled = !isHeld;
  byId("resample").hidden = links.length < MAX_LINKS;
  const points = isHeld || isSameShape ? before.points : layOut(links, before?.points ?? new Map());
  shown = isHeld ? { ...before, sought } : { ...page, links, shape, points, sought };
  draw(shown);
}

function draw({ links, points, central, sought, size, measured }) {
  const places = fitted(points, box.clientWidth, box.clientHeight);
  const weights = links.map(([, , weight]) => weight);
  const [lightest, heaviest] = [Math.min(...weights), Math.max(...weights)];
  const range = [...new Set([lightest, heaviest].map(formatWeight))];
  const withWeights = range.length > 1 && links.length <= MAX_LABELLED_LINKS;
  const labelled = nodesToLabel(places, [sought, ...(central ?? [])]);
  const toNode = ([id, place]) => nodeShape(id, place, central.includes(id), id === sought, labelled.has(id));
  setChildren("graph", [
    ...links.map((link) => linkShape(link, places, heaviest, withWeights)),
    // From the top down, so that no circle covers the label of a node below it.
    ...[...places].sort(([, a], [, b]) => a.y - b.y).map(toNode),
  ]);
  setChildren("central", (central ?? []).map((id) => element("li", "", nodeLink(id))));
  const sample = `${formatCount(links.length, "link")} among ${places.size} of ${formatCount(size, "node")}`;
  const when = measured === null ? "" : `, sampled at snapshot ${measured}`;
  const legend = `${sample}${when} · width shows weight: ${range.join(" to ")}`;
  setText("legend", links.length ? legend : "");
}

/** Scales the points to the box, with room at the edges for labels. */
function fitted(points, width, height) {
  const axis = (name, length, margin) => {
    const values = [...points.values()].map((point) => point[name]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const scale = Math.min(170, (length - 2 * margin) / (high - low || 1));
    return (point) => Math.round(length / 2 + scale * (point[name] - (low + high) / 2));
  };
  const [x, y] = [axis("x", width, Math.min(70, width / 8)), axis("y", height, 32)];
  return new Map([...points].map(([id, point]) => [id, { x: x(point), y: y(point) }]));
}

/** Chooses labels that do not cover each other, starting with `important`. */
function nodesToLabel(places, important) {
  const taken = new Map();
  for (const id of [...important, ...(places.size <= MAX_LABELLED_NODES ? places.keys() : [])]) {
    if (!places.has(id)) continue;
    const label = { ...places.get(id), half: (LETTER_WIDTH * shortened(id, LABEL_LETTERS).length) / 2 };
    const covers = ({ x, y, half }) => Math.abs(x - label.x) < half + label.half && Math.abs(y - label.y) < LINE_HEIGHT;
    if (![...taken.values()].some(covers)) taken.set(id, label);
  }
  return taken;
}

function linkShape([u, v, weight], places, heaviest, withWeight) {
  const [a, b] = [places.get(u), places.get(v)];
  const width = (0.6 + (2.6 * weight) / (heaviest || 1)).toFixed(1);
  return svgElement(
    "g",
    { class: "edge" },
    svgElement("title", {}, `${visible(u)} – ${visible(v)}: weight ${formatWeight(weight)}`),
    svgElement("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, "stroke-width": width }),
    svgElement("text", { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 + 4 }, withWeight ? formatWeight(weight) : ""),
  );
}

function nodeShape(id, { x, y }, isCentral, isSought, isLabelled) {
  const classes = ["node", isCentral && "central", isSought && "sought", isLabelled && "labelled"].filter(Boolean);
  return svgElement(
    "a",
    { class: classes.join(" "), href: hrefOf({ node: id }), tabindex: -1 },
    svgElement("title", {}, visible(id)),
    svgElement("circle", { cx: x, cy: y, r: isCentral ? 9 : 6 }),
    svgElement("text", { x, y: y - 15 }, shortened(id, LABEL_LETTERS)),
  );
}
