// Why the selected node is in its community: its sampled ties, by community.

import { fetchJson, SLOW_TIMEOUT_MS } from "../api.js";
import { byId, element, row, setChildren, setHue, setText } from "../dom.js";
import { formatInteger, formatShare, formatWeight } from "../format.js";
import { ageOf } from "../freshness.js";
import { communityLink, idText, nodeLink } from "../ids.js";

const RENEW_MS = 10_000;
const MAX_STRONGEST = 3;
const NO_ANSWER = "The server did not answer. Trying again.";
let asked = null;

/** Shows the panel for `node`, or hides it for none. The answer may be slow, so the rest of the page does not wait. */
export function showWhy(node, community) {
  byId("why").hidden = !node;
  byId("community-view").classList.toggle("with-why", Boolean(node));
  if (node !== asked?.node) {
    asked = node ? { node, community, answer: null, age: () => "", due: 0 } : null;
    setChildren("why-node", node ? [idText(node)] : []);
    showNotice("Looking at its ties.");
  } else if (asked) asked.community = community;
}

export async function renewWhy(stats) {
  const question = asked;
  if (!question) return;
  setText("why-age", question.age());
  if (performance.now() < question.due || question.answer?.time === stats.time) return;
  question.due = Infinity;
  const answer = await fetchJson("why", { id: question.node }, SLOW_TIMEOUT_MS).catch((error) => ({ error }));
  if (question !== asked) return;
  const { error } = answer;
  const isFinal = stats.status === "file" && (!error || error.status < 500);
  question.due = isFinal ? Infinity : performance.now() + (error?.retryMs ?? RENEW_MS);
  if (!error) showAnswer(Object.assign(question, { answer, age: ageOf(answer, stats) }));
  // A passing fault leaves the last answer in place, and its age says how old that is.
  else if (!question.answer || error.status < 500) showNotice(error.status ? error.message : NO_ANSWER);
}

function showNotice(text) {
  if (asked) Object.assign(asked, { answer: null, age: () => "" });
  setChildren("why-summary", [text]);
  setText("why-age", "");
  byId("why-ties").parentElement.hidden = true;
}

function showAnswer({ answer, community, age }) {
  const moved = answer.community === community ? [] : ["It was then in ", communityLink(answer.community), ". "];
  const coverage = ` The sample holds ${formatShare(answer.coverage)} of its activity.`;
  setChildren("why-summary", [...moved, ...verdict(answer), coverage]);
  setChildren("why-ties", answer.ties.map(tieRow));
  setText("why-age", age());
  byId("why-ties").parentElement.hidden = !answer.ties.length;
}

function verdict({ ties, community, runner_up: runnerUp, margin }) {
  if (!ties.length) return ["The sample has none of its ties."];
  if (runnerUp === null) return ["All of its sampled ties are inside its community."];
  const own = formatShare(ties.find((tie) => tie.community === community)?.share ?? 0);
  const lead = `, ${(100 * Math.abs(margin)).toFixed(1)} points ${margin < 0 ? "ahead" : "behind"}.`;
  return [`${own} of its ties are inside its community. The runner-up is `, communityLink(runnerUp), lead];
}

function tieRow({ community, edges, weight, share, strongest }) {
  const bar = setHue(element("span", "share", formatShare(share)), community);
  bar.style.setProperty("--share", `${100 * share}%`);
  bar.title = `Weight ${formatWeight(weight)}`;
  const weighed = (heavy) => element("small", "", ` (${formatWeight(heavy)})`);
  const toLink = ([node, heavy], index) => [index ? ", " : "", nodeLink(node), weighed(heavy)];
  return row(communityLink(community), bar, formatInteger(edges), strongest.slice(0, MAX_STRONGEST).flatMap(toLink));
}
