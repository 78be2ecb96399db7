// Sends wishes to /control one at a time, so that none overtakes another, and shows what failed.

import { ask } from "./daemon.js";
import { $, write } from "./dom.js";

/** @import { Wish } from "./status.js" */

/** The first is on its way. @type {{label: string, wish: Wish, done: (() => void)[]}[]} */
const queue = [];
/** By label, until dismissed or put right. @type {Map<string, string>} */
const failures = new Map();

/**
 * @param {string} label Names the control to the user.
 * @param {Wish} wish
 * @returns {Promise<void>} Settles once the wish has been taken, refused or given up.
 */
export function control(label, wish) {
  // Silence does not wait behind a request that hangs. It also goes in turn, to have the last word.
  if (wish.mute && queue.length) ask("control", wish).catch(() => {});
  return new Promise((resolve) => {
    const last = queue.length > 1 ? queue.at(-1) : undefined;
    if (last?.label === label) {
      last.wish = wish;
      last.done.push(resolve);
    } else if (queue.push({ label, wish, done: [resolve] }) === 1) {
      void drain();
    }
  });
}

async function drain() {
  let lost = false;
  while (queue.length) {
    const { label, wish, done } = queue[0];
    // What waited behind a lost request would come seconds late, as a surprise.
    if (lost && !wish.mute) {
      failures.set(label, "Not sent, as the daemon did not answer.");
    } else {
      try {
        const response = await ask("control", wish);
        if (response.ok) failures.delete(label);
        else failures.set(label, `Refused: ${(await response.text()).trim().slice(0, 300)}`);
        lost = false;
      } catch {
        failures.set(label, "No answer, so it may not have been done.");
        lost = true;
      }
    }
    queue.shift();
    for (const resolve of done) resolve();
    showFailures();
  }
}

function showFailures() {
  const lines = [...failures].slice(-3).map(([label, failure]) => `${label}. ${failure}`);
  $("#failure").hidden = !lines.length;
  write($("#failure p"), lines.join("\n"));
}

$("#failure button").onclick = () => {
  failures.clear();
  showFailures();
};
