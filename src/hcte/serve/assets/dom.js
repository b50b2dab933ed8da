// Builds elements. A string always becomes text, and never markup.

export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick, className = "") =>
  make("button", { type: "button", onclick, className }, text);

export const caption = (text) => make("p", { className: "caption" }, text);

export const errorLine = () => make("p", { className: "error", role: "alert" });

// Each option is a value, or a value and its words.
export function chooser(label, options, value, onChoice) {
  const entries = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const select = make("select", { ariaLabel: label });
  select.append(...entries.map(([key, text]) => new Option(text, key)));
  select.value = value;
  select.onchange = () => onChoice(select.value);
  return select;
}

// Columns from `firstFigure` on are aligned as figures.
export function table(headings, rows, firstFigure = Infinity) {
  const line = (tag, cells) =>
    make("tr", {}, ...cells.map((c, n) => make(tag, { className: n < firstFigure ? "" : "figure" }, c)));
  const body = make("tbody", {}, ...rows.map((cells) => line("td", cells)));
  const whole = make("table", {}, headings.length && make("thead", {}, line("th", headings)), body);
  return make("div", { className: "rows" }, whole);
}

export function onSubmit(form, act) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act(Object.fromEntries(new FormData(form)));
  };
  return form;
}
