// Which community a click or a key means, and how to say it in words.

import { formatCount, formatInteger } from "../format.js";
import { visible } from "../ids.js";

const DIRECTIONS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowDown: [0, 1], ArrowUp: [0, -1] };
const SIZE_STEPS = { PageDown: 1, n: 1, N: 1, PageUp: -1, p: -1, P: -1 };
const NAMED_NEIGHBOURS = 3;

/** Returns the community at a point of the map, or the nearest within `slack` of it, or null. */
export const communityAt = ({ communities }, point, slack) =>
  cheapest(communities, slack, ({ x, y, r }) => Math.sqrt((x - point.x) ** 2 + (y - point.y) ** 2) - r);

/** Returns the community that a key leads to from `from`, or undefined if the key is not for moving. */
export function communityAfter({ communities }, from, key) {
  if (key === "End") return communities.at(-1);
  if (key === "Home" || (!from && (key in SIZE_STEPS || key in DIRECTIONS))) return communities[0];
  if (key in SIZE_STEPS) return communities[from.place + SIZE_STEPS[key]] ?? from;
  if (!(key in DIRECTIONS)) return undefined;
  const [right, down] = DIRECTIONS[key];
  const cost = ({ x, y, r }) => {
    const ahead = (x - from.x) * right + (y - from.y) * down;
    return ahead > 0 ? ahead + 2 * Math.abs((x - from.x) * down + (y - from.y) * right) - r : Infinity;
  };
  return cheapest(communities, Infinity, cost) ?? from;
}

function cheapest(communities, limit, costOf) {
  let best = null;
  for (const community of communities) {
    const cost = costOf(community);
    if (cost < limit) [best, limit] = [community, cost];
  }
  return best;
}

/** Heaviest tie first. */
export const neighboursOf = ({ ties }, community) =>
  ties.filter((tie) => tie[0] === community || tie[1] === community).map(([a, b]) => (a === community ? b : a));

/** Returns a title and its details. */
export function describe({ id, size, place, family, chance }, neighbours, total) {
  const named = neighbours.slice(0, NAMED_NEIGHBOURS).map((neighbour) => isolated(neighbour.id));
  const details = [
    `Number ${formatInteger(place + 1)} of ${formatInteger(total)} by size.`,
    family.members.length > 1 && `In the broad group of ${isolated(family.id)}.`,
    named.length > 0 && `Tied most to ${named.join(", ")}.`,
    chance && "Chance explains it.",
  ];
  return [`Community ${isolated(id)}, ${formatCount(size, "node")}. `, details.filter(Boolean).join(" ")];
}

/** A right-to-left id must not reorder the words around it. */
const isolated = (id) => (/^[ -~]*$/.test(id) ? visible(id) : `\u2066${visible(id)}\u2069`);
