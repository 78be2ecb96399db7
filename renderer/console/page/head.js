// A head with headphones, seen from above and behind, that can be turned by hand.

import { Hand } from "./hand.js";
import { clamp } from "./numbers.js";
import { place, svg } from "./svg.js";

const RADIAN = Math.PI / 180;
const VIEW = 58 * RADIAN;
const DEG_PER_PIXEL = 0.9;
/** @type {Record<string, number[] | undefined>} */
const KEYS = {
  arrowleft: [1, 0, 0], arrowright: [-1, 0, 0], arrowup: [0, 1, 0], arrowdown: [0, -1, 0],
  q: [0, 0, -1], e: [0, 0, 1],
};

/** @param {number} a @param {number} b @param {number} angleDeg */
function turn(a, b, angleDeg) {
  const [cos, sin] = [Math.cos(angleDeg * RADIAN), Math.sin(angleDeg * RADIAN)];
  return [a * cos - b * sin, a * sin + b * cos];
}

/**
 * From a point on the head (x front, y left, z up) to [right, down, towards the viewer].
 * @param {number[]} point @param {number[]} pose
 */
function project([x, y, z], [yaw, pitch, roll]) {
  [y, z] = turn(y, z, roll);
  [x, z] = turn(x, z, pitch);
  [x, y] = turn(x, y, yaw);
  return [-y, -x * Math.sin(VIEW) - z * Math.cos(VIEW), z * Math.sin(VIEW) - x * Math.cos(VIEW)];
}

export class Head {
  /** @param {HTMLElement} root @param {(pose: number[]) => Promise<void>} send */
  constructor(root, send) {
    this.send = send;
    this.pose = [0, 0, 0];
    svg(root, "ellipse", { class: "guide", rx: 92, ry: 92 * Math.sin(VIEW) });
    svg(root, "text", { y: -88 }, "front");
    this.gaze = svg(root, "path", { class: "gaze" });
    this.behind = svg(root, "g");
    svg(root, "circle", { class: "skull", r: 42 });
    this.band = svg(root, "path", { class: "band" });
    this.before = svg(root, "g");
    this.nose = svg(root, "path", { class: "nose" });
    this.ears = ["left", "right"].map((side) => {
      const ear = svg(root, "g", { class: side });
      svg(ear, "circle", { r: 14 });
      svg(ear, "text", {}, side[0].toUpperCase());
      return ear;
    });
    this.hand = new Hand(root, () => {
      const [yaw, pitch, roll] = this.pose;
      return (right, down) => this.turnTo([yaw - right * DEG_PER_PIXEL, pitch - down * DEG_PER_PIXEL / 2, roll]);
    });
    root.addEventListener("keydown", (event) => this.press(event));
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const step = KEYS[event.key.toLowerCase()];
    if ((!step && event.key !== "0") || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    this.turnTo(step ? this.pose.map((angle, axis) => angle + 5 * step[axis]) : [0, 0, 0]);
  }

  /** @param {number[]} pose */
  turnTo([yaw, pitch, roll]) {
    /** @param {number} angle */
    const wrap = (angle) => angle - 360 * Math.round(angle / 360);
    this.draw([wrap(yaw), clamp(pitch, -89, 89), wrap(roll)]);
    void this.hand.sent(this.send(this.pose));
  }

  /** @param {number[]} pose @param {number} askedAt */
  follow(pose, askedAt) {
    if (!this.hand.leads(askedAt)) this.draw(pose);
  }

  /** @param {number[]} pose */
  draw(pose) {
    this.pose = pose;
    /** @param {number[][]} points */
    const path = (points) => `M${points.map((point) => project(point, pose).slice(0, 2)).join("L")}`;
    place(this.gaze, { d: path([[50, 0, 0], [92, 0, 0]]) });
    place(this.nose, { d: `${path([[40, 9, 4], [62, 0, 2], [40, -9, 4], [40, 0, 16]])}Z` });
    (project([60, 0, 0], pose)[2] < -12 ? this.behind : this.before).append(this.nose);
    const arc = Array.from({ length: 13 }, (_, n) => [0, ...turn(46, 0, 15 * n)]);
    place(this.band, { d: path(arc) });
    this.ears.forEach((ear, index) => {
      const point = [0, index ? -48 : 48, 0];
      place(ear, { transform: `translate(${project(point, pose).slice(0, 2)})` });
    });
  }
}
