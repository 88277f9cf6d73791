// The row of large numbers.

import { byId, write } from "./dom.js";
import { clock, counted, duration, headline, whole } from "./format.js";

const TREND_POINTS = 60;
let previous = null;
let rates = [];
let takenAt = null;

export function showHeadlines(stats) {
  document.title = `${stats.job} · scoda-stream`;
  write("job", stats.job);
  const refined = stats.refine ? ` · refine ${stats.refine}` : "";
  write("settings", `${stats.engine} engine · threshold ${stats.threshold}${refined}`);
  for (const name of ["communities", "nodes", "edges"]) write(name, headline(stats[name]));
  write("largest", `the largest has ${counted(stats.largest, "node")}`);
  write("mean", `${(stats.nodes / (stats.communities || 1)).toFixed(1)} to a community`);
  write("rejected", `${counted(stats.rejected, "record")} rejected`);
  write("snapshot", `snapshot ${whole(stats.snapshot)} at ${clock(stats.time)}`);
  // The server's age and a monotonic clock, because a wall screen's own time may be wrong.
  takenAt = performance.now() / 1000 - stats.age_seconds;
  showAge();
  noteRate(stats);
  write("rate", rates.length && !stats.stale ? whole(rates.at(-1)) : "–");
  byId("trend").setAttribute("d", trend(rates));
}

export function showAge() {
  if (takenAt !== null) write("age", duration(performance.now() / 1000 - takenAt));
}

function noteRate(stats) {
  if (previous && stats.edges < previous.edges) rates = [];
  else if (previous && stats.time > previous.time) {
    rates = [...rates, (stats.edges - previous.edges) / (stats.time - previous.time)].slice(-TREND_POINTS);
  }
  previous = stats;
}

function trend(values) {
  if (values.length < 2) return "";
  const top = Math.max(1, ...values);
  const points = values.map((value, place) => `${(100 * place) / (values.length - 1)},${20 - (18 * value) / top}`);
  return `M-5,25 L-5,${20 - (18 * values[0]) / top} ${points.join(" ")} H105 V25 Z`;
}
