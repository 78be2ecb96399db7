// Numbers as people read them.

/** @param {number} value @param {number} low @param {number} high It wins over `low`. */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** With a true minus, and never −0. @param {number} value */
export const signed = (value, digits = 0) =>
  (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");

/** @param {number} db */
export const gain = (db) => `${db >= 0.05 ? "+" : ""}${signed(db, 1)} dB`;

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Rounded down, and the coarser the longer. @param {number} seconds */
export function duration(seconds) {
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (minutes < 1) return `${Math.floor(seconds)} s`;
  if (hours < 2) return `${minutes} min`;
  return hours < 10 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
}

/** @param {number} seconds */
export function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}
