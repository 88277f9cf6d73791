// The list of all communities, with its order, its size filter and its pages.

import { fetchJson } from "../api.js";
import { byId, row, setChildren } from "../dom.js";
import { formatInteger, formatShare } from "../format.js";
import { communityLink } from "../ids.js";
import { showPager } from "../pager.js";
import { currentRoute, go, wholeNumber } from "../route.js";

const PAGE_SIZE = 20;
const LIMITS = ["min_size", "max_size"];
let shownFilter = null;

byId("filter").addEventListener("submit", (event) => {
  event.preventDefault();
  const limits = LIMITS.map((name) => [name, byId(name).value && byId(name).valueAsNumber]);
  go({ ...currentRoute(), ...Object.fromEntries(limits), offset: null });
});

/** Fetches the route's page, or the first if the list has become too short for it. */
export async function fetchRanking(route, stats) {
  const choice = {
    by: route.by === "cohesion" && stats.profiles ? "cohesion" : "size",
    order: route.order === "asc" ? "asc" : "desc",
    ...Object.fromEntries([...LIMITS, "offset"].map((name) => [name, wholeNumber(route[name])])),
  };
  if (choice.min_size > choice.max_size) return { choice, total: 0, communities: [] };
  const page = await fetchJson("communities", { ...choice, limit: PAGE_SIZE });
  if (choice.offset && !page.communities.length) return fetchRanking({ ...route, offset: null }, stats);
  return { choice, ...page };
}

export function showRanking({ choice, total, communities }) {
  const toRow = (item) => row(communityLink(item.community), formatInteger(item.size), formatShare(item.cohesion));
  setChildren("ranked", communities.map(toRow));
  showPager("ranking-pages", { offset: choice.offset ?? 0, shown: communities.length, total, pageSize: PAGE_SIZE });
  for (const by of ["size", "cohesion"]) showHeading(by, choice);
  // A refresh must not undo what the reader is typing.
  const filter = JSON.stringify(LIMITS.map((name) => choice[name]));
  if (filter !== shownFilter) for (const name of LIMITS) byId(name).value = choice[name] ?? "";
  shownFilter = filter;
}

function showHeading(by, choice) {
  const [button, descending] = [byId(`by-${by}`), choice.order === "desc"];
  button.parentElement.ariaSort = by === choice.by ? (descending ? "descending" : "ascending") : null;
  const order = by === choice.by && descending ? "asc" : "desc";
  button.onclick = () => go({ ...currentRoute(), by, order, offset: null });
}
