// Talking to the service. The token, if one is needed, lasts as long as the tab.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export function setToken(token) {
  sessionStorage.setItem("token", token);
}

async function send(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const answer = await fetch(path, { ...options, headers }).catch(() => {
    throw new Refusal(0, "The service does not answer.");
  });
  if (!answer.ok) {
    const problem = await answer.json().catch(() => ({ detail: answer.statusText }));
    throw new Refusal(answer.status, problem.detail);
  }
  return answer;
}

export function address(path, query) {
  return `${path}?${new URLSearchParams(query)}`;
}

/** The JSON of an answer, or null if there is no data. */
export async function get(path, options) {
  const answer = await send(path, options);
  return answer.status === 204 ? null : answer.json();
}

export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return get(path, { method: "POST", headers, body: JSON.stringify(body) });
}

/** A plain link could not carry the token. */
export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
