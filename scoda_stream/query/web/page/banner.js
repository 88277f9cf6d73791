// The status label and the banner, which say whether the data on the screen is current.

import { hasToken } from "./api.js";
import { byId, setText } from "./dom.js";
import { formatCount, formatDateTime } from "./format.js";

export function showHealth({ status, stale, lag, time }) {
  const waiting = lag ? `The input has ${formatCount(lag, "record")} waiting. ` : "";
  if (status === "file") showState("File", "");
  else if (status === "caught up") showState("Caught up", "");
  else if (status === "behind") showState("Behind", `The processor is running, but behind. ${waiting}${dated(time)}`);
  else if (status === "no processor") showState("No processor", `No processor is running. ${waiting}${dated(time)}`);
  else if (status === "disconnected") showState("Disconnected", `The server cannot reach Kafka. ${staleNotice(time)}`);
  else if (stale) showState("Unknown", `The server cannot tell whether a processor is running. ${dated(time)}`);
  else showState("Live", "");
}

/** Shows why a request failed. `lastStats` is the stats on the screen, if any. */
export function showFailure(error, lastStats) {
  const since = lastStats && lastStats.status !== "file" ? staleNotice(lastStats.time) : "";
  const lockedMessage = () => (hasToken() ? "That token was refused." : "This server needs its token.");
  if (error.status === 401) showState("Locked", lockedMessage());
  else if (error.status === 503) showState("Loading", `${error.message} ${since}`);
  else showState("Disconnected", `${error.status ? error.message : "The server does not answer."} ${since}`);
}

const dated = (time) => `This data is from ${formatDateTime(time)}.`;
const staleNotice = (time) => `This data is stale: it is from ${formatDateTime(time)}.`;

function showState(state, message) {
  document.body.dataset.state = state.toLowerCase();
  setText("state", state);
  setText("trouble", message);
  byId("banner").hidden = !message;
  byId("unlock").hidden = state !== "Locked";
}
