// Builds the page from nodes, never from HTML, so that names and ids stay text.

/** An attribute that is null or false is left out. */
export function element(tag, attributes, ...children) {
  return built(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes, ...children) {
  return built(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function built(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value != null && value !== false) node.setAttribute(name, value);
  }
  for (const child of present(children)) node.append(child);
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}

/**
 * Makes a node's children like these. Those that it has are changed in place, matched by
 * `data-key` or else by order, so that focus, selection and scrolling outlast an update.
 */
export function fill(node, ...children) {
  const keyOf = (child) => child.dataset?.key;
  const old = [...node.childNodes];
  const keyed = new Map(old.map((child) => [keyOf(child), child]));
  const others = old.filter((child) => keyOf(child) == null).values();
  const kept = present(children).map((child) => {
    const fresh = child instanceof Node ? child : new Text(child);
    const match = keyOf(fresh) == null ? others.next().value : keyed.get(keyOf(fresh));
    keyed.delete(keyOf(fresh));
    return match?.nodeName === fresh.nodeName ? change(match, fresh) : fresh;
  });
  const staying = new Set(kept);
  for (const child of old) if (!staying.has(child)) child.remove();
  let next = node.firstChild;
  for (const child of kept) {
    // Moving a node would take its focus away, so the others move around it.
    if (child === next || child.contains(document.activeElement)) next = child.nextSibling;
    else node.insertBefore(child, next);
  }
}

/** Makes `node` like `fresh`, and returns it. */
export function change(node, fresh) {
  if (node === fresh || node.isEqualNode(fresh)) return node;
  if (node instanceof Text) return Object.assign(node, { data: fresh.data });
  for (const name of node.getAttributeNames()) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  fill(node, [...fresh.childNodes]);
  return node;
}

/** Shows a <template> as the page, and returns its data-part nodes by name. */
export function mount(templateId) {
  const main = document.querySelector("main");
  main.replaceChildren(document.getElementById(templateId).content.cloneNode(true));
  main.className = `${templateId}-page`;
  const parts = [...main.querySelectorAll("[data-part]")];
  return Object.fromEntries(parts.map((node) => [node.dataset.part, node]));
}

/** Each row's first cell is its heading. Columns are numbers, apart from those in `words`. */
export function table(headings, rows, { empty, words = [], keys = [] }) {
  if (!rows.length) return element("p", { class: "note" }, empty);
  const cell = (tag, scope, content, column) =>
    element(tag, { scope, class: words.includes(column) && "words" }, content);
  const head = headings.map((text, column) => cell("th", "col", text, column));
  const body = rows.map(([first, ...rest], line) =>
    element("tr", { "data-key": keys[line] }, cell("th", "row", first, 0),
      rest.map((content, index) => cell("td", null, content, index + 1))));
  return element("table", {},
    element("thead", {}, element("tr", {}, head)), element("tbody", {}, body));
}

export function warning(text) {
  return element("span", { class: "warn" }, `▲\u00a0${text}`);
}

/** The banner over the page. Each cause has its own text, and an empty one clears it. */
const problems = new Map();
export function complain(cause, text) {
  problems.set(cause, text);
  const banner = document.getElementById("problem");
  const first = [...problems.values()].find(Boolean) ?? "";
  fill(banner, first);
  banner.hidden = !first;
}
