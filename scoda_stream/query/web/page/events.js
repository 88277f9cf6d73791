// Events as sentences, for the front page's feed and a community's history.

import { fetchJson } from "./api.js";
import { byId, element, setChildren } from "./dom.js";
import { formatCount, formatDateTime, formatEvidence, formatInteger, formatMoment } from "./format.js";
import { communityLink, communityLinks, nodeLink } from "./ids.js";

const MAX_EVENTS = 100;
const MAX_OTHERS = 5;

/** Returns the latest events of one community or of all, or null if there can be none. */
export async function fetchEvents(stats, community) {
  return stats.profiles ? (await fetchJson("events", { community, limit: MAX_EVENTS })).events : null;
}

/** A file has events only if it was replayed, so it gets no empty panel. */
export function showEvents(id, events, { isFile, withMembers = false }) {
  const none = events?.length === 0 ? [element("li", "note", "None yet.")] : [];
  setChildren(id, [...(events ?? []).map((event) => eventItem(event, isFile, withMembers)), ...none]);
  byId(id).parentElement.hidden = isFile && !events?.length;
}

/** Dates the event by the stream's clock if it has one, since a replayed year may pass in a minute. */
function eventItem(event, isFile, withMembers) {
  const moment = event.event_time ?? event.time;
  const title = `${formatDateTime(moment)}${moment === event.time ? "" : ", by the edges' own times"}`;
  const time = Object.assign(element("time", "note", formatMoment(moment)), { title });
  const sentence = element("span", "", communityLink(event.community), " ", ...whatHappened(event));
  sentence.append(...facts(event, isFile));
  if (withMembers && event.members?.length) sentence.append(memberList(event.members));
  return element("li", "", element("b", `kind ${event.event}`, event.event), sentence, time);
}

function memberList(members) {
  const links = members.flatMap((id, index) => [index ? ", " : "", nodeLink(id)]);
  return element("details", "", element("summary", "", "Its members then"), ...links);
}

/** An earlier release's events have neither. */
function facts({ evidence, born }, isFile) {
  if (evidence === null) return [];
  const birth = isFile ? "" : ` · born in snapshot ${formatInteger(born)}`;
  return [element("small", "", `evidence ${formatEvidence(evidence)}${birth}`)];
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
