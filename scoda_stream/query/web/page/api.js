// Requests to the server. An error response throws an Error with a `status`. A network failure throws one without.

import { queryString } from "./route.js";

const TOKEN_KEY = "scoda-token";
const TIMEOUT_MS = 8000;

export const saveToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

export const fetchJson = async (path, fields) => (await request(path, fields, AbortSignal.timeout(TIMEOUT_MS))).json();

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
async function request(path, fields = {}, signal = null) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  const response = await fetch(`v1/${path}?${queryString(fields)}`, { headers, signal });
  if (response.ok) return response;
  const { detail = `The server answered ${response.status}.` } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail), { status: response.status });
}
