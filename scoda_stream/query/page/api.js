// Asking the server. A refusal is thrown as an Error with a `status`; no answer at all, as one without.

const TOKEN = "scoda-token";
const TIMEOUT_MS = 8000;

export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export async function ask(path, body) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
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
