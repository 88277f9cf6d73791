// The list of all communities, with its order, its size filter and its pages.

import { fetchJson } from "../api.js";
import { byId, element, row, setChildren, setText } from "../dom.js";
import { formatEvidence, formatInteger, formatShare, isChance } from "../format.js";
import { communityLink } from "../ids.js";
import { showPager } from "../pager.js";
import { currentRoute, go, wholeNumber } from "../route.js";

const PAGE_SIZE = 20;
const ORDERS = ["size", "cohesion", "evidence"];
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
    by: ORDERS.includes(route.by) && stats.profiles ? route.by : "size",
    order: route.order === "asc" ? "asc" : "desc",
    ...Object.fromEntries([...LIMITS, "offset"].map((name) => [name, wholeNumber(route[name])])),
  };
  if (choice.min_size > choice.max_size) return { choice, total: 0, communities: [] };
  const page = await fetchJson("communities", { ...choice, limit: PAGE_SIZE }).catch((error) =>
    error.status === 409 && choice.by !== "size" ? { refusal: error.message } : Promise.reject(error),
  );
  if (page.refusal) return { choice, total: 0, communities: [], ...page };
  if (choice.offset && !page.communities.length) return fetchRanking({ ...route, offset: null }, stats);
  return { choice, ...page };
}

export function showRanking({ choice, total, communities, refusal = "" }) {
  setChildren("ranked", communities.map(communityRow));
  setText("refusal", refusal);
  showPager("ranking-pages", { offset: choice.offset ?? 0, shown: communities.length, total, pageSize: PAGE_SIZE });
  for (const by of ORDERS) showHeading(by, choice);
  // A refresh must not undo what the reader is typing.
  const filter = JSON.stringify(LIMITS.map((name) => choice[name]));
  if (filter !== shownFilter) for (const name of LIMITS) byId(name).value = choice[name] ?? "";
  shownFilter = filter;
}

const communityRow = ({ community, size, cohesion, evidence }) =>
  row(communityLink(community), formatInteger(size), formatShare(cohesion), evidenceCell(evidence));

function evidenceCell(evidence) {
  if (!isChance(evidence)) return evidence === null ? "–" : formatEvidence(evidence);
  const title = `Its evidence is ${formatEvidence(evidence)}, so chance explains it`;
  return Object.assign(element("i", "chance", "chance"), { title });
}

function showHeading(by, choice) {
  const [button, descending] = [byId(`by-${by}`), choice.order === "desc"];
  button.parentElement.ariaSort = by === choice.by ? (descending ? "descending" : "ascending") : null;
  const order = by === choice.by && descending ? "asc" : "desc";
  button.onclick = () => go({ ...currentRoute(), by, order, offset: null });
}
