// Packs circles into a box by relaxation. It starts from where they were, so a small change moves them little.

const GAP = 4;
const FILL = 0.68;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * Sets `x`, `y` (from the box's centre) and `r` on each of `circles`, which have a `size` and come largest first.
 * No circle is wider than the share `widest` of the box's shorter side.
 */
export function pack(circles, width, height, widest) {
  if (!circles.length) return;
  const total = circles.reduce((sum, circle) => sum + circle.size, 0);
  const scale = Math.min(
    Math.sqrt((FILL * width * height) / (Math.PI * total)),
    ((widest / 2) * Math.min(width, height)) / Math.sqrt(circles[0].size),
  );
  const mostlyNew = circles.filter((circle) => circle.x === undefined).length > circles.length / 2;
  const placed = [];
  for (const circle of circles) circle.r = Math.max(4, scale * Math.sqrt(circle.size) - GAP / 2);
  for (const circle of circles) if (circle.x !== undefined) placed.push(circle);
  for (const circle of circles) {
    if (circle.x === undefined) placed.push(placeNewCircle(circle, placed, width, height));
  }
  const steps = mostlyNew ? 300 : 100;
  for (let step = 0; step < steps; step++) {
    // The pull ends early, which leaves the last steps to remove the overlaps.
    const pull = (mostlyNew ? 0.01 : 0.002) * Math.max(0, 1 - (2 * step) / steps);
    for (const circle of circles) pullToCentre(circle, pull, width / height);
    separate(circles);
    for (const circle of circles) keepInBox(circle, width, height);
  }
}

/** Puts the circle at the first free spot on a spiral from the centre, or else where it overlaps least. */
function placeNewCircle(circle, others, width, height) {
  let best = { clearance: -Infinity };
  for (let turn = 0; turn < 1500 && best.clearance < 0; turn++) {
    const [radius, angle] = [0.65 * Math.sqrt(turn / 1500), turn * GOLDEN_ANGLE];
    const spot = { x: width * radius * Math.cos(angle), y: height * radius * Math.sin(angle), r: circle.r };
    keepInBox(spot, width, height);
    const clearance = Math.min(...others.map((other) => distance(spot, other) - other.r - spot.r));
    if (clearance > best.clearance) best = { ...spot, clearance };
  }
  return Object.assign(circle, { x: best.x, y: best.y });
}

export const distance = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);

function pullToCentre(circle, pull, aspect) {
  circle.x *= 1 - pull / aspect;
  circle.y *= 1 - pull * aspect;
}

function separate(circles) {
  for (let i = 0; i < circles.length; i++) for (let j = 0; j < i; j++) pushApart(circles[i], circles[j]);
}

/** Moves two overlapping circles apart. The smaller one moves further. */
function pushApart(a, b) {
  const apart = distance(a, b);
  const overlap = a.r + b.r + GAP - apart;
  if (overlap <= 0) return;
  const [x, y] = apart ? [(a.x - b.x) / apart, (a.y - b.y) / apart] : [1, 0];
  const fractionForA = b.r ** 2 / (a.r ** 2 + b.r ** 2);
  a.x += x * overlap * fractionForA;
  a.y += y * overlap * fractionForA;
  b.x -= x * overlap * (1 - fractionForA);
  b.y -= y * overlap * (1 - fractionForA);
}

function keepInBox(circle, width, height) {
  const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));
  circle.x = clamp(circle.x, width / 2 - circle.r - GAP);
  circle.y = clamp(circle.y, height / 2 - circle.r - GAP);
}
