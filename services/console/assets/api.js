export class Refusal extends Error {
  /** @param {string} detail @param {number} status 0 if there was no answer. */
  constructor(detail, status) {
    super(`${detail.charAt(0).toUpperCase()}${detail.slice(1)}.`);
    this.status = status;
  }
}

/**
 * Calls the server as the signed-in user, and throws a Refusal unless that succeeds.
 * @param {string} method
 * @param {string} url
 * @param {BodyInit} [body]
 * @param {Record<string, string>} [headers]
 */
export async function call(method, url, body, headers) {
  const csrf = document.querySelector("meta[name=csrf-token]")?.getAttribute("content") ?? "";
  const response = await fetch(url, { method, body, headers: { "X-CSRF-Token": csrf, ...headers } }).catch(() => {
    throw new Refusal("the server does not answer, so it is not known whether this was done", 0);
  });
  if (response.redirected) throw new Refusal("you have been signed out; reload the page to sign in again", 401);
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `the server answered ${response.status}` }));
  throw new Refusal(problem.detail, response.status);
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
