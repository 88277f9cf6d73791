// The view of the nodes whose ids start with some text.

import { fetchIfExists } from "./api.js";
import { byId, row, setChildren } from "./dom.js";
import { formatCount, formatInteger } from "./format.js";
import { communityLink, idText, nodeLink } from "./ids.js";
import { hrefOf } from "./route.js";

const MAX_MATCHES = 50;

export async function load({ search }) {
  // Outer spaces are usually left over from pasting, but an id may really have them.
  const prefixes = [...new Set([search, search.trim()])].filter(Boolean);
  const answers = await Promise.all(prefixes.map((prefix) => fetchIfExists("search", { prefix, limit: MAX_MATCHES })));
  const byNode = new Map(answers.flatMap((answer) => answer?.nodes ?? []).map((found) => [found.node, found]));
  return { prefixes, nodes: [...byNode.values()] };
}

export function show({ prefixes, nodes }) {
  // A job that ignores case answers in lower case.
  const isExact = ({ node }) => prefixes.some((prefix) => node === prefix || node === prefix.toLowerCase());
  if (nodes.length === 1 && isExact(nodes[0])) location.replace(hrefOf({ node: nodes[0].node }));
  const count = `${nodes.length >= MAX_MATCHES ? "The first " : ""}${formatCount(nodes.length, "node")}`;
  const summary = nodes.length ? count : "There is no node";
  setChildren("matched", [`${summary} whose id starts with `, idText(prefixes.at(-1))]);
  const toRow = ({ node, community, size }) => row(nodeLink(node), communityLink(community), formatInteger(size));
  setChildren("matches", nodes.map(toRow));
  byId("matches").parentElement.hidden = !nodes.length;
}
