// Events as sentences, for the front page's feed and a community's history.

import { fetchJson } from "./api.js";
import { element, setChildren } from "./dom.js";
import { formatCount, formatDateTime, formatEvidence, formatInteger, formatMoment } from "./format.js";
import { communityLink, communityLinks } from "./ids.js";

const MAX_EVENTS = 100;
const MAX_OTHERS = 5;

/** Returns the latest events of one community or of all, or null if the job publishes none. */
export async function fetchEvents(stats, community) {
  return stats.profiles ? (await fetchJson("events", { community, limit: MAX_EVENTS })).events : null;
}

export function showEvents(id, events) {
  const none = events?.length === 0 ? [element("li", "note", "None yet.")] : [];
  setChildren(id, [...(events ?? []).map(eventItem), ...none]);
}

function eventItem(event) {
  const time = Object.assign(element("time", "note", formatMoment(event.time)), { title: formatDateTime(event.time) });
  const sentence = element("span", "", communityLink(event.community), " ", ...whatHappened(event), ...facts(event));
  return element("li", "", element("b", `kind ${event.event}`, event.event), sentence, time);
}

/** An earlier release's events have neither. */
function facts({ evidence, born }) {
  if (evidence === null) return [];
  return [element("small", "", `evidence ${formatEvidence(evidence)} · born in snapshot ${formatInteger(born)}`)];
}

function whatHappened({ event, others, size }) {
  const nodes = formatCount(size, "node");
  const more = others.length > MAX_OTHERS ? ` and ${others.length - MAX_OTHERS} more` : "";
  const named = [...communityLinks(others.slice(0, MAX_OTHERS)), more];
  if (event === "merged") return ["took in ", ...named, `, now ${nodes}`];
  if (event === "split") return ["lost ", ...named, `, now ${nodes}`];
  if (event === "dissolved") return [size ? `is down to ${nodes}` : "is gone"];
  return [event === "born" ? `with ${nodes}` : `to ${nodes}`];
}
