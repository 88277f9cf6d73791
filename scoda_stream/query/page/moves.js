// The feed of nodes that changed community.

import { chooseCommunity, chooseNode } from "./detail.js";
import { byId, element, tint, write } from "./dom.js";
import { clock, whole } from "./format.js";

export const MOST_MOVES = 20;

export function showMoves({ moved, moves }) {
  write("moved", moves.length ? `${whole(moved)} in the last snapshot` : "None yet");
  // The rows hold still for someone who is tabbing through them.
  if (!byId("moves").querySelector(":focus-visible")) byId("moves").replaceChildren(...moves.map(row));
}

function row(move) {
  const line = element("tr");
  const node = cell(link(move.node, chooseNode));
  line.append(node, community(move.old, "new"), community(move.new, "gone"), element("td", "note", clock(move.time)));
  return line;
}

function community(id, otherwise) {
  if (id === null) return element("td", "note", otherwise);
  return cell(tint(element("span", "dot"), id), link(id, chooseCommunity));
}

function cell(...children) {
  const made = element("td");
  made.append(...children);
  return made;
}

function link(id, choose) {
  return Object.assign(element("button", "link", id), { title: id, onclick: () => choose(id) });
}
