// Finding and filling elements. Whatever the daemon says goes in as text, never as markup.

/** @param {string} selector @param {ParentNode} root */
export function $(selector, root = document) {
  const element = root.querySelector(selector);
  if (!element) throw new Error(`The page has no ${selector}.`);
  return /** @type {HTMLElement} */ (element);
}

/** @param {string} template Its selector. */
export function copy(template) {
  const { content } = /** @type {HTMLTemplateElement} */ ($(template));
  return /** @type {HTMLElement} */ ($("*", content).cloneNode(true));
}

/**
 * Unchanged text is left alone, so that it can be selected and is not read out again.
 * @param {Element} element @param {string} text
 */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Gives `root` one copy of the template for each item, and keeps those that it has.
 * @template Item
 * @param {HTMLElement} root @param {string} template @param {Item[]} items
 * @param {(element: HTMLElement, item: Item) => void} fill
 */
export function repeat(root, template, items, fill) {
  while (root.children.length > items.length) root.lastElementChild?.remove();
  while (root.children.length < items.length) root.append(copy(template));
  items.forEach((item, index) => fill(/** @type {HTMLElement} */ (root.children[index]), item));
}
