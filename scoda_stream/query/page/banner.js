// Whether what is on the screen can be trusted.

import { hasToken } from "./api.js";
import { byId, write } from "./dom.js";
import { moment } from "./format.js";

export function showHealth({ connected, stale, time }) {
  if (!connected) show("Disconnected", `The server cannot reach Kafka. ${staleSince(time)}`);
  else if (stale) show("Stale", `No new snapshot has arrived. Is the processor running? ${staleSince(time)}`);
  else show("Live", "");
}

/** `last` is the stats on the screen, if any. */
export function showFailure(error, last) {
  const since = last ? staleSince(last.time) : "";
  if (error.status === 401) show("Locked", hasToken() ? "That token was refused." : "This server needs its token.");
  else if (error.status === 503) show("Loading", `${error.message} ${since}`);
  else show("Disconnected", `${error.status ? error.message : "The server does not answer."} ${since}`);
}

const staleSince = (time) => `This data is stale: it is from ${moment(time)}.`;

function show(state, trouble) {
  document.body.dataset.state = state.toLowerCase();
  write("state", state);
  write("trouble", trouble);
  byId("banner").hidden = !trouble;
  byId("unlock").hidden = state !== "Locked";
}
