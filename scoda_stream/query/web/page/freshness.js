// How old an answer from a job's last checkpoint is.

import { formatDuration, formatInteger } from "./format.js";

/** Returns a function that gives the answer's age in words, as of when it is called. A file's answers have none. */
export function ageOf({ snapshot, age_seconds: age }, stats) {
  if (stats.status === "file" || (age ?? null) === null) return () => "";
  const takenAt = performance.now() / 1000 - age;
  return () => `as of ${formatDuration(performance.now() / 1000 - takenAt)} ago, in snapshot ${formatInteger(snapshot)}`;
}
