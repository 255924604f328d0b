// Every element is made here, and strings only ever become text nodes, so users' text stays text.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const h = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's children unless they would be the same, so that a refresh keeps focus and selection. */
export function fill(element, ...children) {
  const next = h("div", {}, children);
  const same = (node, index) => node.isEqualNode(element.childNodes[index]);
  if (next.childNodes.length === element.childNodes.length && [...next.childNodes].every(same)) return;
  const controls = () => [...element.querySelectorAll("a, button")];
  const focused = controls().includes(document.activeElement) && document.activeElement.textContent;
  element.replaceChildren(...next.childNodes);
  controls()
    .find((control) => control.textContent === focused)
    ?.focus({ preventScroll: true });
}

export const card = (title, note, ...children) =>
  h("section", { class: "card" }, h("h2", {}, title, " ", note && h("small", {}, note)), children);

export const field = (label, input) => h("label", { class: "field" }, h("span", {}, label), input);

/** A drop-down list of [value, label] pairs. */
export const select = (attributes, options, chosen) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** A row of buttons for [value, label] pairs, of which one is pressed. */
export const tabs = (options, chosen, choose) =>
  h(
    "div",
    { class: "tabs" },
    options.map(([value, label]) =>
      h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, label),
    ),
  );
