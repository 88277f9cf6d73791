// Requests to the server. An error response throws an Error with a `status`, and with `retryMs` if the server asks for
// another try. A network failure throws one with neither.

import { queryString } from "./route.js";

const TOKEN_KEY = "scoda-token";
const TIMEOUT_MS = 8000;
export const SLOW_TIMEOUT_MS = 60_000; // For answers that go through the whole graph.

export const saveToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

export const fetchJson = async (path, fields, timeout = TIMEOUT_MS) =>
  (await request(path, fields, { signal: AbortSignal.timeout(timeout) })).json();

export async function postJson(path, body) {
  const options = { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(SLOW_TIMEOUT_MS) };
  return (await request(path, {}, options)).json();
}

/** Returns null for a node or community that does not exist, or an id that cannot. */
export function fetchIfExists(path, fields) {
  return fetchJson(path, fields).catch((error) => {
    if (error.status === 404 || error.status === 422) return null;
    throw error;
  });
}

/** Saves a response as a file. A plain link could not send the token. */
export async function download(path, fields, fileName) {
  const href = URL.createObjectURL(await (await request(path, fields)).blob());
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Ids go in the query string, because a browser would treat "." and ".." in a path as folders.
async function request(path, fields = {}, options = {}) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  if (options.body) headers["Content-Type"] = "application/json";
  const response = await fetch(`v1/${path}?${queryString(fields)}`, { headers, ...options });
  if (response.ok) return response;
  const { detail = `The server answered ${response.status}.` } = await response.json().catch(() => ({}));
  const retryMs = 1000 * Number(response.headers.get("Retry-After")) || undefined;
  throw Object.assign(new Error(detail), { status: response.status, retryMs });
}
