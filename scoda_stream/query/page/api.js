// Requests to the server. An error response throws an Error with a `status`. A network failure throws one without.

const TOKEN_KEY = "scoda-token";
const TIMEOUT_MS = 8000;

export const saveToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

export async function fetchJson(path, body) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  const post = body && {
    method: "POST",
    body: JSON.stringify(body),
    headers: { ...headers, "Content-Type": "application/json" },
  };
  const response = await fetch(`v1/${path}`, { headers, signal: AbortSignal.timeout(TIMEOUT_MS), ...post });
  if (response.ok) return response.json();
  const { detail = `The server answered ${response.status}.` } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail), { status: response.status });
}
