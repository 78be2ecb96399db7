// The array unrolled, as seen from its centre: the front in the middle, left on the left.

import { write } from "./dom.js";
import { clamp } from "./numbers.js";
import { svg } from "./svg.js";

/** @import { CapsuleStatus } from "./status.js" */

const QUIET_DB = -70;
/** @param {number} azimuthDeg */
const x = (azimuthDeg) => 200 - (((azimuthDeg % 360) + 540) % 360 - 180) * (184 / 180);
/** @param {number} elevationDeg */
const y = (elevationDeg) => 104 - elevationDeg;

/** @param {number} levelDb */
function colour(levelDb) {
  const share = clamp(1 - levelDb / QUIET_DB, 0, 1);
  const hue = levelDb > -18 ? Math.max(155 - (levelDb + 18) * 12, 35) : 155;
  return `hsl(${hue} ${10 + 45 * share}% ${11 + 52 * share}%)`;
}

export class CapsuleMap {
  /** @param {Element} root */
  constructor(root) {
    this.root = root;
    this.layout = "";
    /** @type {Record<"group" | "dot" | "title", Element>[]} */
    this.capsules = [];
  }

  /** @param {CapsuleStatus} capsules */
  draw({ azimuth_deg: azimuths, elevation_deg: elevations, level_db: levels }) {
    const { root } = this;
    root.replaceChildren();
    if (azimuths) {
      const names = ["back", "left", "front", "right", "back"];
      names.forEach((name, index) => {
        const at = 16 + 92 * index;
        svg(root, "path", { class: "guide", d: `M${at} ${y(90)}V${y(-90)}` });
        svg(root, "text", { x: at, y: 206 }, name);
      });
      for (const e of [-90, 0, 90]) svg(root, "path", { class: "guide", d: `M16 ${y(e)}H384` });
    }
    for (let db = QUIET_DB; db <= 0; db += 10) {
      const at = 200 + (db - QUIET_DB / 2) * 3.4;
      svg(root, "rect", { x: at - 17, y: 217, width: 34, height: 4, fill: colour(db) });
      svg(root, "text", { x: at, y: 229 }, db ? `−${-db}` : "0 dB");
    }
    const radius = Math.min(11, 66 / Math.sqrt(levels.length));
    const columns = Math.ceil(Math.sqrt(2 * levels.length));
    this.capsules = levels.map((_, index) => {
      const [left, top] = azimuths && elevations
        ? [x(azimuths[index]), y(elevations[index])]
        : [index % columns, Math.floor(index / columns)].map((n) => (n + 0.5) * 380 / columns + 10);
      const group = svg(root, "g", { class: "capsule", transform: `translate(${left} ${top})` });
      const dot = svg(group, "circle", { r: radius });
      if (radius > 6) svg(group, "text", {}, `${index + 1}`);
      return { group, dot, title: svg(group, "title") };
    });
  }

  /** @param {CapsuleStatus} capsules */
  update(capsules) {
    const layout = JSON.stringify([capsules.azimuth_deg, capsules.elevation_deg, capsules.level_db.length]);
    if (layout !== this.layout) this.draw(capsules);
    this.layout = layout;
    const faulty = new Set(Object.values(capsules.faults).flat());
    this.capsules.forEach(({ group, dot, title }, index) => {
      const levelDb = capsules.level_db[index];
      dot.setAttribute("fill", colour(levelDb));
      group.classList.toggle("loud", levelDb > -36);
      group.classList.toggle("fault", faulty.has(index + 1));
      write(title, `Capsule ${index + 1}: ${levelDb} dBFS`);
    });
  }
}
