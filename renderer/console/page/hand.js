// A hand on a control: tells a drag from a scroll, and knows when the daemon has caught up.

const SLOP_PX = 12;

/** @typedef {(rightPx: number, downPx: number) => void} Mover */

export class Hand {
  /**
   * A finger has to set off sideways. Any other way it is scrolling, until it lifts.
   * @param {HTMLElement} handle
   * @param {() => Mover} grab Called as a drag begins.
   */
  constructor(handle, grab) {
    /** @type {{id: number, x: number, y: number, move?: Mover} | null} */
    this.grip = null;
    this.pending = 0;
    this.settledAt = -Infinity;
    handle.classList.add("handle");
    handle.addEventListener("pointerdown", (event) => {
      this.grip = null;
      if (!event.isPrimary || event.button) return;
      handle.setPointerCapture(event.pointerId);
      const move = event.pointerType === "mouse" ? grab() : undefined;
      this.grip = { id: event.pointerId, x: event.clientX, y: event.clientY, move };
    });
    handle.addEventListener("pointermove", ({ pointerId, clientX: x, clientY: y }) => {
      if (this.grip?.id !== pointerId) return;
      const [right, down] = [x - this.grip.x, y - this.grip.y];
      if (this.grip.move) {
        this.grip.move(right, down);
      } else if (Math.hypot(right, down) > SLOP_PX) {
        const sideways = Math.abs(right) > 2 * Math.abs(down) && !zoomed();
        this.grip = sideways ? { id: pointerId, x, y, move: grab() } : null;
      }
    });
    handle.addEventListener("lostpointercapture", () => (this.grip = null));
  }

  /** @param {Promise<void>} request */
  async sent(request) {
    this.pending += 1;
    await request;
    this.pending -= 1;
    this.settledAt = performance.now();
  }

  /** Is a status that was asked for then older than what the hand did? @param {number} askedAt */
  leads(askedAt) {
    return Boolean(this.grip?.move) || this.pending > 0 || askedAt < this.settledAt;
  }
}

// A page that is zoomed in scrolls sideways too.
const zoomed = () => (visualViewport?.scale ?? 1) > 1.05;
visualViewport?.addEventListener("resize", () => document.body.classList.toggle("zoomed", zoomed()));
