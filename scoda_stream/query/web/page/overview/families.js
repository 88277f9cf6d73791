// Lays out communities so that each family, which is those with one parent, lies in a circle of its own.

import { distance, pack } from "./packing.js";

const TRIED_ANGLES = 48;
const CENTRING_STEPS = 200;
const MARGIN = 1.04;
const GAP = 2;

/**
 * Sets `x`, `y` and `r` on each of `circles`, which have a `community`, `parent` and `size` and come largest first.
 * Returns each family's circle, with its `members`, by parent. Given the last result as `before`, they move little.
 */
export function packFamilies(circles, before, width, height) {
  const families = new Map();
  for (const circle of circles) {
    const parent = circle.parent ?? circle.community;
    if (!families.has(parent)) families.set(parent, { ...before.get(parent), members: [] });
    families.get(parent).members.push(circle);
  }
  for (const family of families.values()) family.size = gather(family.members) ** 2;
  const largestFirst = [...families.values()].sort((a, b) => b.size - a.size);
  pack(largestFirst, width, height, largestFirst[0]?.members.length > 1 ? 0.9 : 0.6);
  shrinkToFit(largestFirst);
  largestFirst.forEach(fitMembers);
  return families;
}

/** A few large families fill a box less well than many small circles do, and may be left overlapping. */
function shrinkToFit(families) {
  const room = (a) => families.map((b) => (a === b ? 1 : distance(a, b) / (a.r + b.r + GAP)));
  const scale = Math.min(1, ...families.filter(({ members }) => members.length > 1).flatMap(room));
  for (const family of families) family.r *= scale;
}

/** Puts the circles side by side around the origin, with the root of the size as radius. Returns their reach. */
function gather(circles) {
  circles.forEach((circle, index) => {
    circle.r = Math.sqrt(circle.size);
    Object.assign(circle, index ? nearestFreeSpot(circle.r, circles.slice(0, index)) : { x: 0, y: 0 });
  });
  if (circles.length === 1) return circles[0].r;
  const centre = centreOf(circles);
  for (const circle of circles) Object.assign(circle, { x: circle.x - centre.x, y: circle.y - centre.y });
  return MARGIN * Math.max(...circles.map((circle) => Math.hypot(circle.x, circle.y) + circle.r));
}

/** Returns the place nearest to the middle of `others` at which a circle touches one of them and overlaps none. */
function nearestFreeSpot(r, others) {
  const centre = centreOf(others);
  let best = null;
  for (const other of others) {
    for (let turn = 0; turn < TRIED_ANGLES; turn++) {
      const [apart, angle] = [other.r + r, (2 * Math.PI * turn) / TRIED_ANGLES];
      const spot = { x: other.x + apart * Math.cos(angle), y: other.y + apart * Math.sin(angle) };
      if (best && distance(spot, centre) >= distance(best, centre) - 1e-6) continue;
      if (others.every((placed) => distance(spot, placed) >= placed.r + r - 1e-6)) best = spot;
    }
  }
  return best;
}

/** Approaches the centre of the smallest enclosing circle, by ever shorter steps towards the farthest point. */
function centreOf(circles) {
  const centre = { x: circles[0].x, y: circles[0].y };
  const reach = (circle) => distance(circle, centre) + circle.r;
  for (let step = 2; step < CENTRING_STEPS && circles.length > 1; step++) {
    const farthest = circles.reduce((a, b) => (reach(b) > reach(a) ? b : a));
    const share = reach(farthest) / (distance(farthest, centre) || Infinity) / step;
    centre.x += share * (farthest.x - centre.x);
    centre.y += share * (farthest.y - centre.y);
  }
  return centre;
}

/** Scales and moves the gathered members into their family's circle. */
function fitMembers({ members, size, x, y, r }) {
  const [scale, gap] = [r / Math.sqrt(size), members.length > 1 ? GAP : 0];
  for (const member of members) {
    Object.assign(member, { x: x + scale * member.x, y: y + scale * member.y, r: Math.max(3, scale * member.r - gap) });
  }
}
