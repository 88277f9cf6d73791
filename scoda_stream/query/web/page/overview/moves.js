// The feed of nodes that changed community.

import { element, row, setChildren, setText } from "../dom.js";
import { formatTime, formatInteger } from "../format.js";
import { communityLink, nodeLink } from "../ids.js";

export const MAX_MOVES = 20;

export function showMoves({ moved, moves }) {
  setText("moved", moves.length ? `${formatInteger(moved)} in the last snapshot` : "None yet");
  setChildren("moves", moves.map(moveRow));
}

const note = (text) => element("span", "note", text);
const linkOr = (placeholder, community) => (community === null ? note(placeholder) : communityLink(community));
const moveRow = (move) =>
  row(nodeLink(move.node), linkOr("new", move.old), linkOr("gone", move.new), note(formatTime(move.time)));
