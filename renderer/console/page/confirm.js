// A button for what must not happen by accident: it can ask for a second tap.

import { write } from "./dom.js";

export const BOUNCE_MS = 400; // A finger that bounces, or a double click, is not a second thought.
const ARMED_MS = 5000;

/** @typedef {{label: string, act: () => unknown, question?: string}} Action */

export class ConfirmingButton {
  /** @param {HTMLElement} button @param {Action} [action] */
  constructor(button, action) {
    this.button = button;
    /** While there are any, it is armed. @type {number[]} */
    this.timers = [];
    button.onclick = () => this.press();
    button.onblur = () => this.disarm();
    button.onkeydown = (event) => {
      if (event.key === "Escape") this.disarm();
      if (event.key === "Enter" && event.repeat) event.preventDefault();
    };
    if (action) this.offer(action);
  }

  /** Without a question, one tap is enough. @param {Action} action */
  offer(action) {
    const changed = action.label !== this.action?.label;
    this.action = action;
    if (changed) this.disarm();
  }

  press() {
    const { action, button } = this;
    if (!action || button.hasAttribute("aria-disabled")) return;
    if (action.question && !this.timers.length) {
      write(button, action.question);
      button.classList.add("armed");
      button.setAttribute("aria-disabled", "true");
      this.timers = [
        setTimeout(() => button.removeAttribute("aria-disabled"), BOUNCE_MS),
        setTimeout(() => this.disarm(), ARMED_MS),
      ];
    } else {
      this.disarm();
      action.act();
    }
  }

  disarm() {
    for (const timer of this.timers.splice(0)) clearTimeout(timer);
    this.button.classList.remove("armed");
    this.button.removeAttribute("aria-disabled");
    write(this.button, this.action?.label ?? "");
  }
}
