// Making and changing SVG elements.

/** @typedef {Record<string, string | number>} Attributes */

/** @param {Element} parent @param {string} name @param {Attributes} attributes */
export function svg(parent, name, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  place(element, attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

/** @param {Element} element @param {Attributes} attributes */
export function place(element, attributes) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
}
