// Making and changing SVG elements.

export function svg(parent, name, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  place(element, attributes).textContent = text;
  return parent.appendChild(element);
}

export function place(element, attributes) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}
