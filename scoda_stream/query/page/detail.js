// One community's members. It follows the largest community until the reader chooses one, or a node to follow.

import { fetchJson } from "./api.js";
import { selectBubble } from "./bubbles.js";
import { byId, element, setHue, setText } from "./dom.js";
import { formatCount, formatInteger } from "./format.js";

const PAGE_SIZE = 40;
let choice = { offset: 0 };
let largest = null;
let shownCommunity = null;
let latestRequest = 0;
let listedKey = "";

export const chooseCommunity = (community) => choose({ community, offset: 0 });
export const chooseNode = (node) => choose({ node, offset: 0 });

export function initDetail() {
  const turnPage = (step) =>
    choose({ ...choice, community: shownCommunity, offset: Math.max(0, choice.offset + step) });
  byId("previous").addEventListener("click", () => turnPage(-PAGE_SIZE));
  byId("next").addEventListener("click", () => turnPage(PAGE_SIZE));
  byId("release").addEventListener("click", () => choose({ offset: 0 }));
}

export function showDetail(largestCommunity) {
  largest = largestCommunity;
  return refresh();
}

async function choose(next) {
  choice = next;
  await refresh().catch((error) => show({ message: error.status ? error.message : "The server does not answer." }));
  byId("members").scrollTop = 0;
  byId("detail").scrollIntoView({ block: "nearest" });
}

async function refresh() {
  const request = ++latestRequest;
  const found = await fetchDetail(choice).catch((error) => {
    if (error.status === 404 || error.status === 422) return { message: error.message };
    throw error;
  });
  // A slow answer must not replace the answer to a later choice.
  if (request === latestRequest) show(found);
}

async function fetchDetail({ node, community = largest, offset }) {
  if (node === undefined) return community === null ? {} : { page: await fetchMembers(community, offset) };
  // Send the id in the body, because a browser would treat the ids "." and ".." in a URL as path segments.
  const [found] = (await fetchJson("nodes", { nodes: [node] })).nodes;
  if (found.community === null) return { message: `There is no node ${node} in this snapshot.` };
  const page = await fetchMembers(found.community, offset);
  return { page, node: found.node, message: `Node ${found.node} is in community ${found.community}.` };
}

/** Fetches a page of members, or the first page if the community has shrunk and `offset` is past its end. */
async function fetchMembers(community, offset) {
  const page = await fetchJson(`communities/${encodeURIComponent(community)}?limit=${PAGE_SIZE}&offset=${offset}`);
  const pastEnd = offset > 0 && !page.members.length;
  return pastEnd ? fetchMembers(community, 0) : { ...page, offset };
}

function show({ page, node, message = "" }) {
  shownCommunity = page?.community ?? null;
  choice.offset = page?.offset ?? 0;
  selectBubble(shownCommunity);
  setHue(byId("detail"), shownCommunity ?? "");
  byId("swatch").hidden = !page;
  setText("found", message);
  setText("community", shownCommunity ?? "");
  setText("size", page ? formatCount(page.size, "node") : "");
  showMembers(page?.members ?? [], node);
  showPaging(page);
}

function showMembers(ids, highlighted) {
  const content = JSON.stringify([ids, highlighted]);
  if (content === listedKey) return;
  listedKey = content;
  const item = (id) => Object.assign(element("li", id === highlighted ? "sought" : "", id), { title: id });
  byId("members").replaceChildren(...ids.map(item));
  const longest = Math.max(0, ...ids.map((id) => id.length));
  byId("members").style.setProperty("--longest", `${Math.min(longest, 40)}ch`);
}

function showPaging(page) {
  const range = page && `${formatInteger(page.offset + 1)}–${formatInteger(page.offset + page.members.length)}`;
  setText("range", page ? `Members ${range}` : "");
  byId("previous").disabled = !page?.offset;
  byId("next").disabled = !page?.next_offset;
  byId("release").hidden = choice.node === undefined && choice.community === undefined;
}
