// What a page shows is in its address, after the #, so that links, reloads and Back all keep it.

export function parameters() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

export function link(values = {}) {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  return `#${new URLSearchParams(given)}`;
}

/** Changes some parameters. Without `step` it leaves no entry in the history, as for typing. */
export function setParameters(changes, { step = false } = {}) {
  history[step ? "pushState" : "replaceState"](null, "", link({ ...parameters(), ...changes }));
  dispatchEvent(new Event("hashchange"));
}

/** Ties a form's fields to the parameters of their names. Returns what shows their values. */
export function bind(form) {
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = ({ target }) => {
    // A year that is half typed is a date too.
    if (target.type === "date" && target.value && !validDay(target.value)) return;
    setParameters({ [target.name]: target.value });
  };
  const shown = {};
  return (values) => {
    for (const field of [...form.elements].filter((each) => each.name)) {
      const value = values[field.name] ?? "";
      const typing = field === document.activeElement && value === shown[field.name];
      if (!typing && field.value !== value) field.value = value;
      if (field.selectedIndex < 0) field.selectedIndex = 0;
      shown[field.name] = value;
    }
  };
}

/** The text if it is a day, such as 2025-03-01, and otherwise null. */
export function validDay(text) {
  const fits = /^(19|2\d)\d\d-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
  return fits && new Date(text).toISOString().startsWith(text) ? text : null;
}
