// Draws the map on a canvas. A frame's cost is bounded by the screen's size more than by the number of communities.

import { formatCount } from "../format.js";
import { shortened } from "../ids.js";

const SPECK_RADIUS = 5; // Below it, writing the pixels ourselves is many times faster than asking for a circle.
const LABEL_RADIUS = 15;
const MAX_TIES = 600;
const [TEXT, QUIET, GROUND] = ["#e9eef8", "#929fb8", "#111725"];
const MONO = getComputedStyle(document.documentElement).getPropertyValue("--mono");
const SANS = getComputedStyle(document.documentElement).fontFamily;
const specks = new OffscreenCanvas(1, 1).getContext("2d");
const speckColours = coloursOfHues();

const colour = (lightness, chroma, hue, alpha = 1) => `oklch(${lightness} ${chroma} ${hue} / ${alpha})`;

export function paintMap(canvas, { communities, families, ties }, camera) {
  const pen = cleared(canvas, camera);
  for (const family of families) paintFamily(pen, family, camera);
  paintTies(pen, ties, camera);
  const smallest = SPECK_RADIUS / camera.scale;
  const count = communities.findIndex(({ r }) => r < smallest);
  if (count >= 0) paintSpecks(pen, communities, count, camera);
  for (const community of count < 0 ? communities : communities.slice(0, count)) paintCommunity(pen, community, camera);
}

/** Marks one community and its `neighbours`, on a canvas that lies over the map. */
export function paintChoice(canvas, community, neighbours, camera) {
  const pen = cleared(canvas, camera);
  if (!community) return;
  const from = camera.toScreen(community);
  pen.strokeStyle = TEXT;
  for (const to of neighbours.map((neighbour) => camera.toScreen(neighbour))) {
    line(pen, from, to, 1.2);
    circle(pen, { ...to, r: to.r + 1 });
    pen.stroke();
  }
  pen.lineWidth = 3;
  circle(pen, { ...from, r: from.r + 2 });
  pen.stroke();
}

function cleared(canvas, { width, height }) {
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
}

const isSeen = ({ x, y, r }, { width, height }) => x > -r && y > -r && x < width + r && y < height + r;

function circle(pen, { x, y, r }) {
  pen.beginPath();
  pen.arc(x, y, r, 0, 2 * Math.PI);
}

/** From rim to rim. */
function line(pen, a, b, width) {
  const length = Math.hypot(b.x - a.x, b.y - a.y);
  const [x, y] = [(b.x - a.x) / length, (b.y - a.y) / length];
  pen.lineWidth = width;
  pen.beginPath();
  pen.moveTo(a.x + x * a.r, a.y + y * a.r);
  pen.lineTo(b.x - x * b.r, b.y - y * b.r);
  pen.stroke();
}

function paintFamily(pen, family, camera) {
  if (family.r * camera.scale < 2 * SPECK_RADIUS || !isSeen(camera.toScreen(family), camera)) return;
  pen.fillStyle = colour(0.6, 0.08, family.hue, 0.12);
  pen.strokeStyle = colour(0.7, 0.08, family.hue, 0.5);
  circle(pen, camera.toScreen(family));
  pen.fill();
  pen.stroke();
}

/** Draws the heaviest ties that have both ends on the screen. The more there are, the fainter. */
function paintTies(pen, ties, camera) {
  const [low, high] = [camera.toMap({ x: 0, y: 0 }), camera.toMap({ x: camera.width, y: camera.height })];
  const isIn = ({ x, y, r }) => x + r > low.x && x - r < high.x && y + r > low.y && y - r < high.y;
  const seen = [];
  for (const tie of ties) if (isIn(tie[0]) && isIn(tie[1]) && seen.push(tie) === MAX_TIES) break;
  const strength = Math.min(1, 12 / Math.sqrt(seen.length));
  pen.strokeStyle = "#b9c6e4";
  for (const [a, b, weight] of seen) {
    const [from, to, share] = [camera.toScreen(a), camera.toScreen(b), Math.sqrt(weight / seen[0][2]) || 0];
    pen.globalAlpha = strength * (0.12 + 0.6 * share);
    line(pen, from, to, Math.max(0.5, Math.min(0.5 + 4 * share, from.r / 4, to.r / 4)));
  }
  pen.globalAlpha = 1;
}

function paintCommunity(pen, community, camera) {
  const { id, size, hue, chance } = community;
  const at = camera.toScreen(community);
  if (!isSeen(at, camera)) return;
  pen.fillStyle = chance ? GROUND : colour(at.r < LABEL_RADIUS ? 0.5 : 0.38, 0.075, hue);
  pen.strokeStyle = chance ? QUIET : colour(0.78, 0.13, hue);
  pen.lineWidth = at.r < LABEL_RADIUS ? 1 : 1.5;
  pen.setLineDash(chance ? [4, 3] : []);
  circle(pen, at);
  pen.fill();
  pen.stroke();
  if (at.r >= LABEL_RADIUS) paintLabel(pen, id, size, at);
}

function paintLabel(pen, id, size, { x, y, r }) {
  // The mark tells a numeric id from a size, and keeps a right-to-left id from turning the label round.
  const label = `#${shortened(id, Math.max(4, Math.min(24, Math.floor(0.37 * r) - 1)))}`;
  const height = Math.round(Math.max(9, Math.min(26, (2.7 * r) / Math.max(7, label.length))));
  const hasSize = r >= 2 * LABEL_RADIUS;
  pen.fillStyle = TEXT;
  pen.font = `600 ${height}px ${MONO}`;
  pen.fillText(label, x, hasSize ? y - 0.45 * height : y, 1.9 * r);
  if (!hasSize) return;
  pen.font = `${Math.max(10, Math.round(0.7 * height))}px ${SANS}`;
  pen.fillText(formatCount(size, "node"), x, y + 0.7 * height, 1.7 * r);
}

/** Draws the communities from `start` on. */
function paintSpecks(pen, communities, start, camera) {
  const { width, height } = Object.assign(specks.canvas, { width: pen.canvas.width, height: pen.canvas.height });
  const image = specks.createImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const [corner, scale] = [camera.toMap({ x: 0, y: 0 }), camera.scale * devicePixelRatio];
  for (let place = start; place < communities.length; place++) {
    const { x, y, r, hue, chance } = communities[place];
    fillSpeck(pixels, image, scale * (x - corner.x), scale * (y - corner.y), scale * r, speckColours[chance ? 360 : hue]);
  }
  specks.putImageData(image, 0, 0);
  pen.drawImage(specks.canvas, 0, 0, camera.width, camera.height);
}

function fillSpeck(pixels, { width, height }, x, y, r, rgb) {
  const reach = Math.max(r, 0.4) + 0.5;
  const [left, right] = [Math.max(0, Math.floor(x - r)), Math.min(width - 1, Math.floor(x + r))];
  for (let row = Math.max(0, Math.floor(y - r)); row <= y + r && row < height; row++) {
    for (let column = left; column <= right; column++) {
      const alpha = 255 * Math.min(1, reach - Math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2));
      if (alpha > pixels[row * width + column] >>> 24) pixels[row * width + column] = (alpha << 24) | rgb;
    }
  }
}

/** Returns the pixel of each of 360 hues, and then a grey. */
function coloursOfHues() {
  const pen = new OffscreenCanvas(361, 1).getContext("2d", { willReadFrequently: true });
  for (let hue = 0; hue <= 360; hue++) {
    pen.fillStyle = hue < 360 ? `oklch(0.72 0.13 ${hue})` : "#566179";
    pen.fillRect(hue, 0, 1, 1);
  }
  return new Uint32Array(pen.getImageData(0, 0, 361, 1).data.buffer).map((pixel) => pixel & 0xffffff);
}
