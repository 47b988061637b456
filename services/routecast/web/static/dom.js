// Builds the page from nodes, never from HTML, so that names and ids stay text.

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
}

function present(children) {
  return children.flat().filter((child) => child != null && child !== false);
}

/** Shows a <template> as the page, and returns its data-part nodes by name. */
export function mount(templateId) {
  const main = document.querySelector("main");
  fill(main, document.getElementById(templateId).content.cloneNode(true));
  const parts = [...main.querySelectorAll("[data-part]")];
  return Object.fromEntries(parts.map((node) => [node.dataset.part, node]));
}

/** Each row's first cell is its heading. Columns are numbers, apart from those in `words`. */
export function table(headings, rows, { empty, words = [] }) {
  if (!rows.length) return element("p", { class: "note" }, empty);
  const cell = (tag, scope, content, column) =>
    element(tag, { ...scope, class: words.includes(column) ? "words" : "" }, content);
  const head = headings.map((text, column) => cell("th", { scope: "col" }, text, column));
  const body = rows.map(([first, ...rest]) =>
    element("tr", {}, cell("th", { scope: "row" }, first, 0),
      rest.map((content, index) => cell("td", {}, content, index + 1))));
  return element("table", {},
    element("thead", {}, element("tr", {}, head)), element("tbody", {}, body));
}
