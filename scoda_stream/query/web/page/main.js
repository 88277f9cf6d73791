// Polls the server, and redraws the view that the URL names when it or the snapshot has changed.

import { fetchJson, saveToken } from "./api.js";
import { showFailure, showHealth } from "./banner.js";
import * as cases from "./cases.js";
import * as community from "./community/view.js";
import { byId } from "./dom.js";
import { showAge, showHeadlines } from "./headlines.js";
import * as overview from "./overview/view.js";
import { currentRoute, go } from "./route.js";
import * as search from "./search.js";

const POLL_MS = 1000;
// A view has `load(route, stats)`, which asks the server, and `show(loaded, stats)`, which draws.
// It may have `tick(stats)`, which runs after each poll, for what it renews at a pace of its own.
const VIEWS = { overview, community, search, cases };
let stats = null;
let drawnTime = null;
let drawnSubject = null;
let latestDraw = 0;

async function poll() {
  if (!document.hidden) await update().catch(fail);
  showAge();
  setTimeout(poll, POLL_MS);
}

async function update() {
  stats = await fetchJson("stats");
  showHeadlines(stats);
  // Compare times rather than snapshot numbers, because a job that is reset uses the same numbers again.
  if (stats.time !== drawnTime) await draw();
  else VIEWS[document.body.dataset.view].tick?.(stats);
  showHealth(stats);
}

async function draw() {
  const [number, route, current] = [++latestDraw, currentRoute(), stats];
  const name = viewOf(route);
  const loaded = await VIEWS[name].load(route, current);
  // A slow answer must not replace the answer to a later choice.
  if (number !== latestDraw) return;
  const lostFocus = name !== document.body.dataset.view && !document.activeElement.closest("#search");
  document.body.dataset.view = name;
  document.body.dataset.profiles = current.profiles;
  for (const view of document.querySelectorAll("main > *")) view.hidden = view.id !== `${name}-view`;
  VIEWS[name].show(loaded, current);
  VIEWS[name].tick?.(current);
  const subject = JSON.stringify([name, route.community, route.node, route.search]);
  if (subject !== drawnSubject) scrollTo(0, 0);
  // The focus was on what is now hidden. Without this, a keyboard would start again from the top of the page.
  if (drawnSubject && lostFocus) byId(`${name}-view`).querySelector("[data-first]")?.focus({ preventScroll: true });
  [drawnTime, drawnSubject] = [current.time, subject];
}

function viewOf({ community, node, search, view }) {
  if (community || node) return "community";
  if (search) return "search";
  return view === "cases" ? "cases" : "overview";
}

function fail(error) {
  drawnTime = null;
  showFailure(error, stats);
}

function onSubmit(form, input, use) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    use(byId(input).value);
  });
}

onSubmit("search", "wanted", (text) => go({ search: text }));
onSubmit("unlock", "token", saveToken);
addEventListener("hashchange", () => stats && draw().catch(fail));
poll();
