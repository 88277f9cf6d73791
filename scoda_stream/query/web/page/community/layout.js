// A force layout after Fruchterman and Reingold. It uses no randomness, so the same links give the same picture.

const STEPS = 250;
const GRAVITY = 0.25;
const ANCHOR = 4;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * Returns a Map from each id in `links` to its `{x, y}`, in units of about one link's length.
 * If most nodes have a place in `before`, they are held near it.
 */
export function layOut(links, before) {
  const ids = [...new Set(links.flatMap(([u, v]) => [u, v]))].sort();
  const anchors = ids.filter((id) => before.has(id)).length > 0.7 * ids.length ? before : new Map();
  const points = new Map(ids.map((id, index) => [id, { ...(anchors.get(id) ?? onSpiral(index)) }]));
  const [all, springs] = [[...points.values()], links.map(([u, v]) => [points.get(u), points.get(v)])];
  for (let step = 0; step < STEPS; step++) {
    for (const [id, point] of points) pullHome(point, anchors.get(id));
    for (let i = 0; i < all.length; i++) for (let j = 0; j < i; j++) push(all[i], all[j], repulsion);
    for (const [a, b] of springs) push(a, b, attraction);
    for (const point of all) move(point, 4 * (1 - step / STEPS) ** 2);
  }
  return points;
}

// Each is a force divided by the distance, as a function of the distance squared.
const repulsion = (squared) => 1 / (squared + 0.01);
const attraction = (squared) => -Math.sqrt(squared);

function onSpiral(index) {
  const [radius, angle] = [Math.sqrt(index + 0.5), index * GOLDEN_ANGLE];
  return { x: radius * Math.cos(angle), y: radius * Math.sin(angle) };
}

/** Starts the step's force with a pull to the centre, which keeps separate parts in sight, and to the anchor. */
function pullHome(point, anchor = point) {
  point.forceX = ANCHOR * (anchor.x - point.x) - GRAVITY * point.x;
  point.forceY = ANCHOR * (anchor.y - point.y) - GRAVITY * point.y;
}

function push(a, b, law) {
  const x = a.x - b.x;
  const y = a.y - b.y;
  const strength = law(x * x + y * y);
  a.forceX += x * strength;
  a.forceY += y * strength;
  b.forceX -= x * strength;
  b.forceY -= y * strength;
}

function move(point, longestStep) {
  const share = Math.min(0.1 + longestStep / 4, longestStep / Math.hypot(point.forceX, point.forceY));
  point.x += share * point.forceX;
  point.y += share * point.forceY;
}
