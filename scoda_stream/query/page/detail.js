// One community's members. It follows the largest community until the reader chooses one, or a node to follow.

import { ask } from "./api.js";
import { markBubble } from "./bubbles.js";
import { byId, element, tint, write } from "./dom.js";
import { counted, whole } from "./format.js";

const PAGE = 40;
let choice = { offset: 0 };
let largest = null;
let shown = null;
let requests = 0;
let listed = "";

export const chooseCommunity = (community) => choose({ community, offset: 0 });
export const chooseNode = (node) => choose({ node, offset: 0 });

export function watchDetail() {
  const turn = (step) => choose({ ...choice, community: shown, offset: Math.max(0, choice.offset + step) });
  byId("previous").addEventListener("click", () => turn(-PAGE));
  byId("next").addEventListener("click", () => turn(PAGE));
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
  const request = ++requests;
  const found = await find(choice).catch((error) => {
    if (error.status === 404 || error.status === 422) return { message: error.message };
    throw error;
  });
  // A slow answer must not replace the answer to a later choice.
  if (request === requests) show(found);
}

async function find({ node, community = largest, offset }) {
  if (node === undefined) return community === null ? {} : { page: await members(community, offset) };
  // In a body, because a browser would resolve the ids "." and ".." in a path.
  const [found] = (await ask("nodes", { nodes: [node] })).nodes;
  if (found.community === null) return { message: `There is no node ${node} in this snapshot.` };
  const page = await members(found.community, offset);
  return { page, node: found.node, message: `Node ${found.node} is in community ${found.community}.` };
}

async function members(community, offset) {
  const page = await ask(`communities/${encodeURIComponent(community)}?limit=${PAGE}&offset=${offset}`);
  const shrunk = offset > 0 && !page.members.length;
  return shrunk ? members(community, 0) : { ...page, offset };
}

function show({ page, node, message = "" }) {
  shown = page?.community ?? null;
  choice.offset = page?.offset ?? 0;
  markBubble(shown);
  tint(byId("detail"), shown ?? "");
  byId("swatch").hidden = !page;
  write("found", message);
  write("community", shown ?? "");
  write("size", page ? counted(page.size, "node") : "");
  list(page?.members ?? [], node);
  showPaging(page);
}

function list(ids, sought) {
  const content = JSON.stringify([ids, sought]);
  if (content === listed) return;
  listed = content;
  const item = (id) => Object.assign(element("li", id === sought ? "sought" : "", id), { title: id });
  byId("members").replaceChildren(...ids.map(item));
  const longest = Math.max(0, ...ids.map((id) => id.length));
  byId("members").style.setProperty("--longest", `${Math.min(longest, 40)}ch`);
}

function showPaging(page) {
  write("range", page ? `Members ${whole(page.offset + 1)}–${whole(page.offset + page.members.length)}` : "");
  byId("previous").disabled = !page?.offset;
  byId("next").disabled = !page?.next_offset;
  byId("release").hidden = choice.node === undefined && choice.community === undefined;
}
