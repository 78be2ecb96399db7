// The recordings: each one's state and room on the disk, and starting and stopping them.

import { ConfirmingButton } from "./confirm.js";
import { control } from "./control.js";
import { $, repeat, write } from "./dom.js";
import { clock, duration } from "./numbers.js";

/** @import { RecordingStatus } from "./status.js" */

const START = { label: "Record", act: () => control("Recording", { record: true }) };
const STOP = {
  label: "Stop recording",
  question: "Tap again to stop",
  act: () => control("Recording", { record: false }),
};

export class Recordings {
  constructor() {
    this.button = new ConfirmingButton($("#record"));
    $("#record-rest").onclick = START.act;
  }

  /** @param {RecordingStatus[]} recordings */
  update(recordings) {
    const wanted = recordings.filter(({ state }) => state === "recording" || state === "waiting");
    this.button.offer(wanted.length ? STOP : START);
    $("#record").hidden = !recordings.length;
    // One that failed can start again without a cut in the other.
    $("#record-rest").hidden = !wanted.length || wanted.length === recordings.length;
    $("#no-takes").hidden = recordings.length > 0;
    repeat($("#takes"), "#take", recordings, (item, { path, state, error, duration_s, left_s }) => {
      item.dataset.state = state;
      item.title = path;
      write($(".file", item), path.split("/").pop() ?? "");
      const time = duration_s ? ` ${clock(duration_s)}` : "";
      write($(".progress", item), `${state}${time}${error ? ` (${error})` : ""}`);
      write($(".room", item), left_s === null ? "" : `${duration(left_s)} left`);
    });
  }
}
