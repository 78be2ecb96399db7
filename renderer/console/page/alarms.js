// The alarms: their list, their count in the bar and the tab's title, and a word to screen readers.

import { $, repeat, write } from "./dom.js";
import { counted, duration } from "./numbers.js";

/** @import { Alarm } from "./status.js" */

const UNFOLDED = 4;

export class AlarmPanel {
  constructor() {
    /** @type {Alarm[]} */
    this.alarms = [];
    this.unfolded = false;
    $("#more-alarms").onclick = () => {
      this.unfolded = !this.unfolded;
      this.list();
    };
    $("#alarm-count").onclick = () => {
      scrollTo(0, 0);
      $("#alarms").focus({ preventScroll: true });
    };
  }

  /** @param {Alarm[]} alarms The worst first. */
  update(alarms) {
    this.announce(alarms);
    this.alarms = alarms;
    const count = counted(alarms.length, "alarm");
    const title = alarms.length ? `⚠ ${count} · binaurald` : "binaurald";
    if (document.title !== title) document.title = title;
    document.body.classList.toggle("alarmed", alarms.length > 0);
    write($("#alarm-count"), count);
    $("#alarms").hidden = false;
    $("#alarm-count").hidden = !alarms.length;
    $("#all-well").hidden = alarms.length > 0;
    this.list();
  }

  // Thirty trackers that stop together must not hide a full disk: each kind's first always shows.
  list() {
    const { alarms, unfolded } = this;
    const kinds = alarms.map(({ kind }) => kind);
    const firsts = alarms.filter(({ kind }, index) => kinds.indexOf(kind) === index);
    const folds = alarms.length > UNFOLDED && firsts.length < alarms.length;
    const folded = folds && !unfolded;
    repeat($("#alarm-list"), "#alarm", folded ? firsts : alarms, (item, alarm) => {
      const others = kinds.filter((kind) => kind === alarm.kind).length - 1;
      write($(".kind", item), alarm.kind + (folded && others ? `, and ${others} more` : ""));
      write($(".lasted", item), `for ${duration(alarm.lasted_s)}`);
      write($(".what", item), alarm.what);
      write($(".remedy", item), alarm.remedy);
    });
    const more = $("#more-alarms");
    more.hidden = !folds;
    more.setAttribute("aria-expanded", String(unfolded));
    write(more, unfolded ? "Show one of each kind" : `Show all ${alarms.length} alarms`);
  }

  /** Only what is new is spoken. @param {Alarm[]} alarms */
  announce(alarms) {
    const known = new Set(this.alarms.map(({ what }) => what));
    const [first, ...rest] = alarms.filter(({ what }) => !known.has(what));
    const more = rest.length ? ` And ${rest.length} more.` : "";
    if (first) $("#spoken").textContent = `Alarm: ${first.what} ${first.remedy}${more}`;
    else if (known.size && !alarms.length) $("#spoken").textContent = "All is well.";
  }
}
