// Builds elements. Strings only ever become text nodes, so no text is ever read as HTML.

export const byId = (id) => document.getElementById(id);

export const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

const isShown = (child) => Boolean(child) || child === 0;

/**
 * An `on...` attribute is a listener; attributes and children that are false or missing are left out.
 * `style` is an object, since the content security policy refuses that attribute as text.
 */
function built(node, { style, ...attributes }, children) {
  Object.assign(node.style, style);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export const element = (tag, attributes = {}, ...children) =>
  built(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  built(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(isShown));
  return node;
}

export const button = (text, onclick, attributes = {}) =>
  element("button", { type: "button", onclick, ...attributes }, text);

export const quietButton = (text, onclick, attributes) =>
  button(text, onclick, { class: "quiet", ...attributes });

/** The second press of a double click would land on whatever has moved into the button's place. */
export const removeButton = (text, remove, attributes) =>
  quietButton(text, ({ detail }) => detail < 2 && remove(), attributes);

export const option = (value, text, chosen) => element("option", { value, selected: value === chosen }, text);

/** `choose` is given the value that was chosen. */
export const select = (attributes, choose, ...options) =>
  element("select", { ...attributes, onchange: ({ target }) => choose(target.value) }, options);

export const hint = (...children) => element("p", { class: "hint" }, children);

export const notice = (text) => element("p", { class: "notice" }, text);

/** A bar that takes that share of its container's width. */
export const bar = (share, name) =>
  element("span", { class: name, style: { width: `${100 * Math.min(share, 1)}%` } });

export const gauge = (share, name) => element("span", { class: "gauge" }, bar(share, name));

/** Fills a node anew, and gives the focus back to the control that has the same id. */
export function refill(node, ...children) {
  const focused = node.contains(document.activeElement) ? document.activeElement.id : null;
  fill(node, ...children);
  if (focused !== null) (byId(focused) ?? node.querySelector("input, select, button"))?.focus();
}

export function download(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
