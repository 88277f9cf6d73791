// Gives every community a place: first within its family, which is those with one parent, and then among the families.

import { hueOf } from "../dom.js";
import { boundsOf, pack } from "./packing.js";

const MAX_CORE = 250;
const CORE_BUDGET = 150_000; // Communities times the core of each family, which is what the forces cost.
const ROOM = 1.18; // Around a community, for its ties to show.
const FAMILY_ROOM = 1.06;

/**
 * Turns an answer of `/v1/map` into circles with `x`, `y` and `r`: `communities`, largest first, and `families`.
 * Given the last result as `before`, they move little.
 */
export function layOut(answer, aspect, before) {
  const communities = answer.communities.map((id, place) => {
    const size = answer.sizes[place];
    return { id, place, size, hue: hueOf(id), chance: false, family: null, x: 0, y: 0, r: Math.sqrt(size) };
  });
  for (const place of answer.chance) communities[place].chance = true;
  const { source, target, weight } = answer.ties;
  const ties = weight.map((heavy, index) => [communities[source[index]], communities[target[index]], heavy]);
  const groups = groupByParent(communities, answer.parents, ties);
  const core = Math.max(1, Math.min(MAX_CORE, Math.floor(CORE_BUDGET / communities.length)));
  const starts = { members: new Map(), groups: new Map() };
  for (const group of groups) packMembers(group, core, before?.starts.members, starts.members);
  groups.sort((a, b) => b.r - a.r);
  for (const group of groups.slice(0, MAX_CORE)) Object.assign(group, before?.starts.groups.get(group.id));
  pack(groups, tiesBetweenFamilies(ties, groups), MAX_CORE, aspect);
  for (const { id, x, y } of groups.slice(0, MAX_CORE)) starts.groups.set(id, { x, y });
  const bounds = boundsOf(groups);
  groups.forEach(settle);
  const families = groups.filter(({ members }) => members.length > 1);
  return { communities, families, ties, bounds, starts, total: answer.total };
}

function groupByParent(communities, parents, ties) {
  const groups = new Map();
  for (const community of communities) {
    const { id, hue, place } = communities[parents[community.place]];
    if (!groups.has(place)) groups.set(place, { id, hue, place, members: [], ties: [], x: undefined, y: 0, r: 0 });
    community.family = groups.get(place);
    community.family.members.push(community);
  }
  for (const tie of ties) if (tie[0].family === tie[1].family) tie[0].family.ties.push(tie);
  return [...groups.values()];
}

/** Places the members around the origin, and gives the group its radius. */
function packMembers(group, core, startsBefore, starts) {
  const { members } = group;
  for (const member of members) member.r *= ROOM;
  if (members.length === 1) return void (group.r = members[0].r);
  const inner = core > 1 ? members.slice(0, core) : [];
  for (const member of inner) Object.assign(member, startsBefore?.get(member.id) ?? { x: undefined });
  group.r = FAMILY_ROOM ** 2 * pack(members, group.ties, core);
  for (const { id, x, y } of inner) starts.set(id, { x, y });
}

/** Only the core's ties need summing: the rings use no more than each family's heaviest. */
function tiesBetweenFamilies(ties, groups) {
  const ranks = new Map(groups.slice(0, MAX_CORE).map((group, rank) => [group, rank]));
  const [summed, outer] = [new Map(), []];
  for (const [{ family: a }, { family: b }, weight] of ties) {
    if (a === b) continue;
    if (!ranks.has(a) || !ranks.has(b)) outer.push([a, b, weight]);
    else {
      const key = MAX_CORE * Math.min(ranks.get(a), ranks.get(b)) + Math.max(ranks.get(a), ranks.get(b));
      summed.set(key, [a, b, weight + (summed.get(key)?.[2] ?? 0)]);
    }
  }
  return [...summed.values(), ...outer];
}

/** Moves the members to their group's place, and takes away the room that was added for packing. */
function settle(group) {
  group.r /= FAMILY_ROOM;
  for (const member of group.members) {
    member.x += group.x;
    member.y += group.y;
    member.r /= ROOM;
  }
}
