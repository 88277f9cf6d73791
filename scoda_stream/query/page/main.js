// Polls the server, and redraws when the snapshot has changed.

import { ask, keepToken } from "./api.js";
import { showFailure, showHealth } from "./banner.js";
import { MOST_BUBBLES, showBubbles, watchBubbles } from "./bubbles.js";
import { chooseCommunity, chooseNode, showDetail, watchDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showAge, showHeadlines } from "./headlines.js";
import { MOST_MOVES, showMoves } from "./moves.js";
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
  stats = await ask("stats");
  showHeadlines(stats);
  showHealth(stats);
  // By time, not by number: a job that is started afresh uses its numbers again.
  if (stats.time === drawnTime) return;
  const [largest, moves] = await Promise.all([
    ask(`communities?limit=${MOST_BUBBLES}`),
    ask(`moves?limit=${MOST_MOVES}`),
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
onSubmit("unlock", "token", keepToken);
watchBubbles(chooseCommunity);
watchDetail();
poll();
