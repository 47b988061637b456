// The HTTP API. Addresses are relative, so that the dashboard works under any path.

const TIMEOUT_MS = 75_000; // past the server's own limit, whose answer says more
const TRIES_WHILE_BUSY = 10;

export function address(path, parameters = {}) {
  // Unlike location.href, the origin and path never carry a password, which fetch would refuse.
  const url = new URL(`api/v1/${path}`, location.origin + location.pathname);
  url.search = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null));
  return url;
}

export function routePath(routeId, endpoint) {
  return `routes/${encodeURIComponent(routeId)}/${endpoint}`;
}

export async function get(url, tries = TRIES_WHILE_BUSY) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => ({}));
  if (problem.busy && tries > 1) {
    await new Promise((resume) => setTimeout(resume, 1000 * response.headers.get("Retry-After")));
    return get(url, tries - 1);
  }
  const message = problem.detail ?? `The server answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export async function getAll(path, parameters = {}) {
  const items = [];
  for (let url = address(path, { limit: 5000, ...parameters }); url; ) {
    const page = await get(url);
    items.push(...page.items);
    url = page.next && new URL(page.next, url);
  }
  return items;
}
