// The gain's slider. As on a desk only its knob moves it, and from where it is, so nothing jumps.
// A browser's own slider leaps to wherever a finger lands.

import { $, write } from "./dom.js";
import { Hand } from "./hand.js";
import { clamp, gain } from "./numbers.js";

/** @import { ListenerStatus } from "./status.js" */

const [LOW_DB, HIGH_DB] = [-60, 20];
const LEAP_DB = 6;
/** @type {Record<string, number | undefined>} */
const KEYS = {
  ArrowRight: 0.5, ArrowUp: 0.5, ArrowLeft: -0.5, ArrowDown: -0.5,
  PageUp: LEAP_DB, End: LEAP_DB, PageDown: -LEAP_DB, Home: -Infinity,
};

/** @param {number} db */
const along = (db) => `${100 * clamp((db - LOW_DB) / (HIGH_DB - LOW_DB), 0, 1)}%`;

export class Fader {
  /** @param {HTMLElement} root @param {(db: number) => Promise<void>} send */
  constructor(root, send) {
    this.root = root;
    this.send = send;
    this.slider = $(".gain", root);
    this.db = LOW_DB;
    this.maxDb = HIGH_DB;
    this.hand = new Hand($(".knob", root), () => {
      const [from, dbPerPx] = [this.db, (HIGH_DB - LOW_DB) / this.slider.clientWidth];
      return (rightPx) => this.set(from + Math.round(2 * rightPx * dbPerPx) / 2, from);
    });
    this.slider.onkeydown = (event) => {
      const step = KEYS[event.key];
      if (!step || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (!(event.repeat && step === LEAP_DB)) this.set(this.db + step);
    };
    $(".softer", root).onclick = () => this.set(this.db - 1);
    $(".louder", root).onclick = () => this.set(this.db + 1);
  }

  /** A gain that began below the scale is not pulled up to it. @param {number} wanted */
  set(wanted, from = this.db) {
    const db = clamp(wanted, Math.min(LOW_DB, from), this.maxDb);
    if (db === this.db) return;
    this.db = db;
    this.draw();
    void this.hand.sent(this.send(db));
  }

  /** @param {ListenerStatus} status @param {number} askedAt */
  follow(status, askedAt) {
    if (!this.hand.leads(askedAt)) this.db = status.gain_db;
    this.maxDb = status.max_gain_db;
    this.root.classList.toggle("rising", status.rising);
    const cap = this.maxDb < HIGH_DB ? `max ${gain(this.maxDb)}` : "";
    write($(".gain-note", this.root), status.rising ? "rising…" : cap);
    this.draw();
  }

  draw() {
    const { slider, db, maxDb } = this;
    slider.style.setProperty("--at", along(db));
    slider.style.setProperty("--cap", along(maxDb));
    const aria = { min: Math.min(LOW_DB, db), max: maxDb, now: db, text: gain(db) };
    for (const [key, value] of Object.entries(aria)) slider.setAttribute(`aria-value${key}`, `${value}`);
    write($(".gain-db", this.root), gain(db));
  }
}
