// Numbers and times as text.

export const formatInteger = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
export const formatCompact = new Intl.NumberFormat("en", { notation: "compact" }).format;
const rounded = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 }).format;
export const formatHeadline = (count) => (count < 1e9 ? formatInteger(count) : rounded(count));
export const formatCount = (count, one, many = `${one}s`) => `${formatInteger(count)} ${count === 1 ? one : many}`;
export const formatTime = (time) => new Date(time * 1000).toLocaleTimeString("en-GB");
export const formatDateTime = (time) =>
  new Date(time * 1000).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });

export function formatDuration(seconds) {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

export const formatWeight = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
export const formatScore =
  new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 }).format;
export const formatShare = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);
export const formatEvidence = (bits) => (Math.abs(bits) < 100 ? bits.toPrecision(3) : formatInteger(bits));
export const isChance = (evidence) => evidence !== null && evidence <= 0;

/** Gives the date too, unless it is today's, and the year, unless it is this one. */
export function formatMoment(time) {
  const date = new Date(time * 1000);
  if (date.toDateString() === new Date().toDateString()) return formatTime(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short", year })} ${formatTime(time)}`;
}
