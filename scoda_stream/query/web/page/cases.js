// The view that ranks nodes by their closeness to known cases. The list is sensitive: it lives only in the text box
// and in the body of the request.

import { postJson } from "./api.js";
import { byId, row, setChildren, setText } from "./dom.js";
import { formatCount, formatInteger, formatScore } from "./format.js";
import { ageOf } from "./freshness.js";
import { communityLink, idText, nodeLink } from "./ids.js";

const MAX_SUSPECTS = 200;
const MAX_UNKNOWN = 20;
let latestStats = null;
let latestRequest = 0;
let age = () => "";

byId("cases").addEventListener("submit", (event) => {
  event.preventDefault();
  const lines = byId("known").value.split("\n").map((line) => line.trim());
  showNotice("Ranking.");
  ask([...new Set(lines.filter(Boolean))], ++latestRequest);
});
byId("cases").addEventListener("reset", () => {
  latestRequest++;
  showNotice("");
});

export const load = () => null;

export function show(_, stats) {
  latestStats = stats;
}

export const tick = () => setText("cases-age", age());

async function ask(nodes, number) {
  if (number !== latestRequest) return;
  if (!nodes.length) return showNotice("Paste at least one node id.");
  const answer = await postJson("watch", { nodes, limit: MAX_SUSPECTS }).catch((error) => ({ error }));
  if (number !== latestRequest) return;
  const { error } = answer;
  if (!error) return showAnswer(answer);
  showNotice(error.status ? error.message : "The server did not answer. Try again.");
  if (error.retryMs) setTimeout(() => ask(nodes, number), error.retryMs);
}

function showNotice(text) {
  age = () => "";
  setText("listed", text);
  setChildren("unknown", []);
  showSuspects([]);
}

function showAnswer(answer) {
  const { suspects, listed, unknown } = answer;
  const first = suspects.length >= MAX_SUSPECTS ? "The first " : "";
  const found = `${first}${formatCount(suspects.length, "other node")}, most suspect first.`;
  const summary = `${formatCount(listed, "known case")} in the graph. ${suspects.length ? found : "No suspects."}`;
  setText("listed", listed ? summary : "None of these ids is in the graph.");
  const named = unknown.slice(0, MAX_UNKNOWN).flatMap((id, index) => [index ? ", " : "", idText(id)]);
  const more = unknown.length > MAX_UNKNOWN ? ` and ${formatInteger(unknown.length - MAX_UNKNOWN)} more` : "";
  setChildren("unknown", unknown.length ? [`${formatCount(unknown.length, "id")} not found: `, ...named, more] : []);
  age = ageOf(answer, latestStats);
  showSuspects(suspects);
}

function showSuspects(suspects) {
  const toRow = ({ node, community, score }) => row(nodeLink(node), communityLink(community), formatScore(score));
  setChildren("suspects", suspects.map(toRow));
  byId("suspects").parentElement.hidden = !suspects.length;
  tick();
}
