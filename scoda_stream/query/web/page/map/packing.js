// Packs circles around the origin without overlap, with tied ones near each other.

const STEPS = 160;
const SPARE = 1.01; // A ring's circles are spaced along the arc, which is longer than the chord.
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * Sets `x` and `y` on each of `circles`, which have an `r` and come largest first. `ties` are `[a, b, weight]`.
 * The first `core` are placed by forces, which takes quadratic time, and the rest in rings around them.
 * A circle that has a place starts from it, so a small change moves it little.
 * `aspect` is the wanted width for a height of 1. Returns how far the circles reach.
 */
export function pack(circles, ties, core, aspect = 1) {
  const inner = circles.slice(0, core);
  const isInner = new Set(inner);
  const springs = inner.length > 1 ? ties.filter(([a, b]) => isInner.has(a) && isInner.has(b)) : [];
  relax(inner, springs, circles.length > core ? 1 : aspect);
  if (circles.length > core) surround(centre(inner), inner, circles.slice(core), ties);
  return centre(circles);
}

function relax(circles, ties, aspect) {
  if (circles.length === 1) return void Object.assign(circles[0], { x: 0, y: 0 });
  const isWarm = circles.filter(({ x }) => x !== undefined).length > 0.7 * circles.length;
  let area = 0;
  circles.forEach((circle, index) => {
    const [radius, angle] = [1.5 * Math.sqrt(area), index * GOLDEN_ANGLE];
    if (!isWarm || circle.x === undefined) [circle.x, circle.y] = [radius * Math.cos(angle), radius * Math.sin(angle)];
    area += circle.r ** 2;
  });
  const springs = asSprings(ties);
  for (let step = 0; step < STEPS; step++) {
    // The pulls end early, which leaves the last steps to remove the overlaps.
    const heat = (isWarm ? 0.03 : 1) * Math.max(0, 1 - (1.25 * step) / STEPS) ** 2;
    for (const [a, b, stiffness] of springs) approach(a, b, heat * stiffness * Math.max(0, gap(a, b)));
    for (const circle of circles) {
      circle.x *= 1 - (0.06 * heat) / aspect ** 2;
      circle.y *= 1 - 0.06 * heat * aspect ** 2;
    }
    for (let i = 1; i < circles.length; i++) for (let j = 0; j < i; j++) separate(circles[i], circles[j]);
  }
  spreadUntilClear(circles);
}

/** A tie's stiffness is its share of the weight at its lighter end, so the unit of weight does not matter. */
function asSprings(ties) {
  const totals = new Map();
  for (const [a, b, weight] of ties) for (const end of [a, b]) totals.set(end, (totals.get(end) ?? 0) + weight);
  return ties.map(([a, b, weight]) => [a, b, (0.8 * weight) / (Math.min(totals.get(a), totals.get(b)) || 1)]);
}

const distance = (a, b) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
const gap = (a, b) => distance(a, b) - a.r - b.r;

function separate(a, b) {
  if ((a.x - b.x) ** 2 + (a.y - b.y) ** 2 < (a.r + b.r) ** 2) approach(a, b, gap(a, b));
}

/** Brings two circles closer by `length`. The smaller one moves further. */
function approach(a, b, length) {
  const apart = distance(a, b);
  const x = apart ? (length * (b.x - a.x)) / apart : length;
  const y = apart ? (length * (b.y - a.y)) / apart : 0;
  const share = b.r ** 2 / (a.r ** 2 + b.r ** 2);
  a.x += x * share;
  a.y += y * share;
  b.x -= x * (1 - share);
  b.y -= y * (1 - share);
}

function spreadUntilClear(circles) {
  let scale = 1;
  for (const a of circles) for (const b of circles) if (a !== b) scale = Math.max(scale, (a.r + b.r) / distance(a, b));
  for (const circle of circles) [circle.x, circle.y] = [circle.x * scale, circle.y * scale];
}

/** Fills ring after ring outside `reach`. In a ring, circles are in the order of their heaviest ties' directions. */
function surround(reach, inner, circles, ties) {
  for (const circle of circles) circle.anchors = [];
  for (const [a, b] of ties) {
    a.anchors?.push(b);
    b.anchors?.push(a);
  }
  for (const circle of inner) circle.angle = Math.atan2(circle.y, circle.x);
  for (let start = 0, end = 0; start < circles.length; start = end) {
    const radius = reach + circles[start].r;
    const turnOf = ({ r }) => 2 * SPARE * Math.asin(r / radius);
    let free = 2 * Math.PI;
    while (end < circles.length && turnOf(circles[end]) <= free) free -= turnOf(circles[end++]);
    let angle = -Math.PI;
    for (const circle of byDirection(circles.slice(start, end))) {
      const turn = turnOf(circle) + (free < Math.PI ? free / (end - start) : 0);
      circle.angle = angle + turn / 2;
      [circle.x, circle.y] = [radius * Math.cos(circle.angle), radius * Math.sin(circle.angle)];
      angle += turn;
    }
    reach = radius + circles[start].r;
  }
}

function byDirection(ring) {
  ring.forEach((circle, index) => {
    const anchor = circle.anchors.find(({ angle }) => angle !== undefined);
    circle.direction = anchor?.angle ?? Math.PI * ((2 * index) / ring.length - 1);
  });
  return ring.sort((a, b) => a.direction - b.direction);
}

/** Returns the smallest upright box around the circles. */
export function boundsOf(circles) {
  const box = { left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const { x, y, r } of circles) {
    box.left = Math.min(box.left, x - r);
    box.right = Math.max(box.right, x + r);
    box.top = Math.min(box.top, y - r);
    box.bottom = Math.max(box.bottom, y + r);
  }
  return box;
}

/** Moves the circles' middle to the origin. Returns how far they reach from it. */
function centre(circles) {
  const { left, right, top, bottom } = boundsOf(circles);
  let reach = 0;
  for (const circle of circles) {
    circle.x -= (left + right) / 2;
    circle.y -= (top + bottom) / 2;
    reach = Math.max(reach, Math.sqrt(circle.x ** 2 + circle.y ** 2) + circle.r);
  }
  return reach;
}
