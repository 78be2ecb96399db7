// Requests to the daemon, with the token.

/** @import { Wish } from "./status.js" */

/** @param {string} token */
export function keepToken(token) {
  // A header with other characters would fail before the daemon could refuse it.
  sessionStorage.setItem("token", token.replace(/[^ -~]/g, "?").trim());
}

export const token = () => sessionStorage.getItem("token") ?? "";

/** @param {string} route @param {Wish} [wish] */
export function ask(route, wish) {
  const headers = new Headers({ Authorization: `Bearer ${token()}` });
  if (wish) headers.set("Content-Type", "application/json");
  const post = wish && { method: "POST", body: JSON.stringify(wish) };
  return fetch(route, { headers, signal: AbortSignal.timeout(3000), ...post });
}
