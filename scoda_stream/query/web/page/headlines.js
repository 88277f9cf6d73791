// The row of large numbers.

import { byId, setText } from "./dom.js";
import { formatTime, formatCount, formatDuration, formatHeadline, formatInteger } from "./format.js";

const TREND_POINTS = 60;
let previousStats = null;
let rates = [];
let takenAt = null;

export function showHeadlines(stats) {
  document.title = `${stats.job} · scoda-stream`;
  document.body.dataset.source = stats.status === "file" ? "file" : "job";
  setText("job", stats.job);
  const refined = stats.refine ? ` · refine ${stats.refine}` : "";
  const extras = `${stats.overlap ? " · overlap" : ""}${stats.max_size ? ` · max size ${stats.max_size}` : ""}`;
  const threshold = stats.refine === "auto" ? "" : ` · threshold ${stats.threshold}`;
  setText("settings", `${stats.engine} engine${threshold}${refined}${extras}`);
  for (const name of ["communities", "nodes", "edges"]) setText(name, formatHeadline(stats[name]));
  setText("largest", `the largest has ${formatCount(stats.largest, "node")}`);
  setText("mean", `${(stats.nodes / (stats.communities || 1)).toFixed(1)} to a community`);
  setText("rejected", `${formatCount(stats.rejected, "record")} rejected`);
  if (stats.status !== "file") showProgress(stats);
}

function showProgress(stats) {
  setText("snapshot", `snapshot ${formatInteger(stats.snapshot)} at ${formatTime(stats.time)}`);
  // Use the age that the server reports and a monotonic clock, because this machine's time may be wrong.
  takenAt = performance.now() / 1000 - stats.age_seconds;
  showAge();
  recordRate(stats);
  setText("rate", rates.length && !stats.stale ? formatInteger(rates.at(-1)) : "–");
  byId("trend").setAttribute("d", trendPath(rates));
}

export function showAge() {
  if (takenAt !== null) setText("age", formatDuration(performance.now() / 1000 - takenAt));
}

function recordRate(stats) {
  if (previousStats && stats.edges < previousStats.edges) rates = [];
  else if (previousStats && stats.time > previousStats.time) {
    rates = [...rates, (stats.edges - previousStats.edges) / (stats.time - previousStats.time)].slice(-TREND_POINTS);
  }
  previousStats = stats;
}

/** Returns the SVG path of the small chart of recent rates. */
function trendPath(values) {
  if (values.length < 2) return "";
  const top = Math.max(1, ...values);
  const points = values.map((value, index) => `${(100 * index) / (values.length - 1)},${20 - (18 * value) / top}`);
  return `M-5,25 L-5,${20 - (18 * values[0]) / top} ${points.join(" ")} H105 V25 Z`;
}
