// The front page.

import { fetchJson } from "../api.js";
import { setText } from "../dom.js";
import { fetchEvents, showEvents } from "../events.js";
import { MAX_BUBBLES, showBubbles } from "./bubbles.js";
import { MAX_MOVES, showMoves } from "./moves.js";
import { fetchRanking, showRanking } from "./ranking.js";
import { showSizes } from "./sizes.js";

export function load(route, stats) {
  return Promise.all([
    fetchJson("communities", { limit: MAX_BUBBLES }),
    fetchRanking(route, stats),
    fetchEvents(stats),
    fetchJson("moves", { limit: MAX_MOVES }),
  ]);
}

export function show([largest, ranking, events, moves], stats) {
  setText("remark", stats.remark ? `This graph has ${stats.remark}.` : "");
  showSizes(stats);
  showBubbles(largest);
  showRanking(ranking);
  showEvents("events", events);
  showMoves(moves);
}
