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

/** With a body, the request is a POST. */
export async function send(path, body, method = body ? "POST" : "GET") {
  const token = sessionStorage.getItem("token");
  const headers = { ...(body && { "Content-Type": "application/json" }), ...(token && { Authorization: `Bearer ${token}` }) };
  const answer = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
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

/** A plain link could not carry the token. */
export async function download(name, ...request) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(...request)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
