// The front page.

import { fetchJson } from "../api.js";
import { setText } from "../dom.js";
import { offerDownloads } from "../downloads.js";
import { fetchEvents, showEvents } from "../events.js";
import { MAX_MOVES, showMoves } from "./moves.js";
import { fetchRanking, showRanking } from "./ranking.js";
import { showSizes } from "./sizes.js";

export { renewMap as tick } from "../map/map.js";

offerDownloads("graph-downloads");

export function load(route, stats) {
  const moves = stats.status === "file" ? null : fetchJson("moves", { limit: MAX_MOVES });
  return Promise.all([fetchRanking(route, stats), fetchEvents(stats), moves]);
}

export function show([ranking, events, moves], stats) {
  setText("remark", stats.remark ? `This graph has ${stats.remark}.` : "");
  showSizes(stats);
  showRanking(ranking);
  showEvents("events", events, { isFile: stats.status === "file" });
  if (moves) showMoves(moves);
}
