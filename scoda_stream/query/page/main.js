// Polls the server, and redraws when the snapshot has changed.

import { fetchJson, saveToken } from "./api.js";
import { showFailure, showHealth } from "./banner.js";
import { MAX_BUBBLES, showBubbles, initBubbles } from "./bubbles.js";
import { chooseCommunity, chooseNode, showDetail, initDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showAge, showHeadlines } from "./headlines.js";
import { MAX_MOVES, showMoves } from "./moves.js";
import { showSizes } from "./sizes.js";

const POLL_MS = 1000;
let stats = null;
let drawnTime = null;

async function poll() {
  try {
    if (!document.hidden) await update();
  } catch (error) {
    drawnTime = null;
    showFailure(error, stats);
  }
  showAge();
  setTimeout(poll, POLL_MS);
}

async function update() {
  stats = await fetchJson("stats");
  showHeadlines(stats);
  showHealth(stats);
  // Compare times rather than snapshot numbers, because a job that is reset uses the same numbers again.
  if (stats.time === drawnTime) return;
  const [largest, moves] = await Promise.all([
    fetchJson(`communities?limit=${MAX_BUBBLES}`),
    fetchJson(`moves?limit=${MAX_MOVES}`),
  ]);
  showSizes(stats);
  showBubbles(largest);
  showMoves(moves);
  await showDetail(largest.communities[0]?.community ?? null);
  drawnTime = stats.time;
}

function onSubmit(form, input, use) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    use(byId(input).value);
  });
}

onSubmit("search", "wanted", chooseNode);
onSubmit("unlock", "token", saveToken);
initBubbles(chooseCommunity);
initDetail();
poll();
