// The controls for everyone at once. All but muting take a second tap.

import { ConfirmingButton } from "./confirm.js";
import { control } from "./control.js";
import { $, write } from "./dom.js";

/** @import { ListenerStatus, Wish } from "./status.js" */

/** @param {string} label @param {Wish} wish @param {string} [question] */
const forAll = (label, wish, question) =>
  ({ label, question, act: () => control(label, { listener: "*", ...wish }) });

export class Desk {
  constructor() {
    // Never a toggle: a second, anxious tap must not bring the sound back.
    $("#mute-all").onclick = forAll("Mute all", { mute: true }).act;
    new ConfirmingButton($("#unmute-all"), forAll("Unmute all", { mute: false }, "Tap again to unmute"));
    new ConfirmingButton($("#recenter-all"), forAll("Recentre all", { recenter: true }, "Tap again to recentre"));
    this.test = new ConfirmingButton($("#test-all"));
  }

  /** @param {ListenerStatus[]} listeners */
  update(listeners) {
    const muted = listeners.filter(({ mute }) => mute).length;
    const silent = muted === listeners.length;
    $("#mute-all").hidden = false;
    $("#mute-all").classList.toggle("on", silent);
    write($("#mute-all"), silent ? "All muted" : "Mute all");
    write($("#muted-count"), `${muted || "none"} of ${listeners.length} muted`);
    const testing = listeners.every((each) => each.testing);
    $("#test-all").classList.toggle("testing", testing);
    this.test.offer(
      testing ? forAll("Stop test", { test: false }) : forAll("Test all L/R", { test: true }, "Tap again to test"),
    );
  }
}
