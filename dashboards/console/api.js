// Requests to the server, and addresses within the console.

const READ_TIMEOUT_MS = 60_000;

/** The server answered, and said no. Any other error means that it did not answer. */
export class Refusal extends Error {
  constructor(status, { detail, options = [] }) {
    super(detail);
    this.status = status;
    this.options = options; // the parameters that may put it right
  }
}

export function url(path, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values].flat()) {
      if (value !== null && value !== undefined && value !== "") query.append(name, value);
    }
  }
  return String(query) ? `${path}?${query}` : path;
}

export function link(page, parameters) {
  return url(`#/${page}`, parameters);
}

export async function get(path, parameters, timeout = READ_TIMEOUT_MS) {
  return (await request(url(path, parameters), { signal: AbortSignal.timeout(timeout) })).json();
}

/** The body is a File, which is sent as it is, or an object for JSON. */
export async function send(method, path, parameters, body) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = { "Content-Type": isJson ? "application/json" : "application/octet-stream" };
  const options = { method, headers, body: isJson ? JSON.stringify(body) : body };
  const response = await request(url(path, parameters), options);
  return response.status === 204 ? null : response.json();
}

/** Fetched rather than followed, so that a refusal is shown and not saved as the file. */
export async function save(path, parameters) {
  const response = await request(url(path, parameters), {});
  const anchor = document.createElement("a");
  anchor.download = response.headers.get("Content-Disposition").match(/"(.*)"/)[1];
  anchor.href = URL.createObjectURL(await response.blob());
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}

async function request(address, options) {
  const headers = { ...options.headers, "X-Requested-With": "console" };
  const response = await fetch(address, { ...options, headers });
  if (response.ok) return response;
  // An error without our explanation comes from a proxy that has lost the server.
  throw new Refusal(response.status, await response.json());
}
