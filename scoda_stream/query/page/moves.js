// The feed of nodes that changed community.

import { chooseCommunity, chooseNode } from "./detail.js";
import { byId, element, setHue, setText } from "./dom.js";
import { formatTime, formatInteger } from "./format.js";

export const MAX_MOVES = 20;

export function showMoves({ moved, moves }) {
  setText("moved", moves.length ? `${formatInteger(moved)} in the last snapshot` : "None yet");
  // Do not replace the rows while someone is tabbing through them.
  if (!byId("moves").querySelector(":focus-visible")) byId("moves").replaceChildren(...moves.map(moveRow));
}

function moveRow(move) {
  const line = element("tr");
  const node = cell(link(move.node, chooseNode));
  const time = element("td", "note", formatTime(move.time));
  line.append(node, communityCell(move.old, "new"), communityCell(move.new, "gone"), time);
  return line;
}

function communityCell(id, placeholder) {
  if (id === null) return element("td", "note", placeholder);
  return cell(setHue(element("span", "dot"), id), link(id, chooseCommunity));
}

function cell(...children) {
  const td = element("td");
  td.append(...children);
  return td;
}

function link(id, choose) {
  return Object.assign(element("button", "link", id), { title: id, onclick: () => choose(id) });
}
