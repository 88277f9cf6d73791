// The view of one community, named by its id or by a node that it follows from community to community.

import { fetchIfExists } from "../api.js";
import { byId, element, row, setChildren, setHue, setText } from "../dom.js";
import { offerDownloads } from "../downloads.js";
import { fetchEvents, showEvents } from "../events.js";
import { formatCount, formatEvidence, formatInteger, formatShare, formatWeight, isChance } from "../format.js";
import { communityLink, communityLinks, idText, nodeLink, visible } from "../ids.js";
import { showPager } from "../pager.js";
import { wholeNumber } from "../route.js";
import { showGraph } from "./graph.js";
import { showWhy } from "./why.js";

export { renewWhy as tick } from "./why.js";

const PAGE_SIZE = 40;
let shownCommunity = null;

offerDownloads("community-downloads", () => shownCommunity);

export async function load(route, stats) {
  const node = route.node ? await fetchIfExists("node", { id: route.node }) : null;
  const community = route.node ? node?.community : route.community;
  if (!community) return { route };
  const [page, history] = await Promise.all([
    fetchMembers(community, wholeNumber(route.offset) ?? 0),
    fetchEvents(stats, community).catch((error) => (error.status === 422 ? [] : Promise.reject(error))),
  ]);
  return { route, node, community, page, history };
}

/** Fetches a page of members, or the first page if the community has shrunk and `offset` is past its end. */
async function fetchMembers(id, offset) {
  const page = await fetchIfExists("community", { id, limit: PAGE_SIZE, offset });
  return page && (offset > 0 && !page.members.length ? fetchMembers(id, 0) : { ...page, offset });
}

export function show({ route, node, community, page, history }, stats) {
  const isFile = stats.status === "file";
  if (community !== shownCommunity) setText("download-trouble", "");
  shownCommunity = community;
  setHue(byId("community-view"), community ?? "").classList.toggle("absent", !page);
  setText("community", visible(community ?? ""));
  byId("name").hidden = !community;
  setChildren("found", whatWasFound(route, node, page, isFile));
  showEvents("history", history, { isFile, withMembers: true });
  byId("past").hidden ||= !community;
  showWhy(page ? node?.node : undefined, community);
  if (!page) return;
  setText("size", formatCount(page.size, "node"));
  setText("cohesion", formatShare(page.cohesion));
  showFacts(isFile ? { ...page, born: null } : page);
  showMembers(page, node?.node);
  showNeighbours(page.neighbours);
  showGraph(isFile ? { ...page, measured: null } : page, node?.node);
  setText("no-graph", stats.profiles ? whyNoGraph(page, stats) : "");
}

function whatWasFound(route, node, page, isFile) {
  if (route.node && !node) return ["There is no node ", idText(route.node), isFile ? "." : " in this snapshot."];
  if (!page && isFile) return ["There is no such community."];
  if (!page) return ["This snapshot has no such community. It may have merged or dissolved."];
  if (!node) return [];
  const also = node.also?.length ? [" It also belongs to ", ...communityLinks(node.also), "."] : [];
  return ["Node ", idText(node.node), " is in community ", communityLink(node.community), ".", ...also];
}

/** Each is left out if the community has no profile, or its profile lacks it. */
function showFacts({ evidence, parent, born }) {
  showFact("evidence", evidence, formatEvidence);
  showFact("parent", parent, communityLink);
  showFact("born", born, (snapshot) => `snapshot ${formatInteger(snapshot)}`);
  setText("verdict", isChance(evidence) ? "chance explains it" : "bits for each member");
  byId("evidence").classList.toggle("chance", isChance(evidence));
}

function showFact(id, value, format) {
  byId(id).parentElement.hidden = value === null;
  setChildren(id, value === null ? [] : [format(value)]);
}

function whyNoGraph({ links, size }, { profile_min_size: needed }) {
  if (links) return links.length ? "" : "None of the sampled edges is inside this community.";
  return size < needed ? `A community needs ${needed} nodes to have a profile.` : "It has no profile yet.";
}

function showMembers({ members, central, size, offset, extra_members: extra }, sought) {
  const classes = (id) => `${id === sought ? "sought" : ""} ${central?.includes(id) ? "central" : ""}`;
  setChildren("members", [
    ...members.map((id) => element("li", classes(id), nodeLink(id))),
    ...extra.map((id) => element("li", "extra", nodeLink(id))),
  ]);
  const longest = Math.max(0, ...[...members, ...extra].map((id) => visible(id).length));
  byId("members").style.setProperty("--longest", `${Math.min(longest, 40)}ch`);
  showPager("member-pages", { offset, shown: members.length, total: size, pageSize: PAGE_SIZE });
  setText("extra", extra.length ? "dashed: its main community is another" : "");
}

function showNeighbours(neighbours) {
  const rows = (neighbours ?? []).map(([id, weight]) => row(communityLink(id), formatWeight(weight)));
  const none = row(element("span", "note", neighbours ? "None." : "Not measured."), "");
  setChildren("neighbours", rows.length ? rows : [none]);
}
