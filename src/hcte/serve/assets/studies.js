// Sweeps and plans. A click on a row of their results puts it on the maps.

import { element } from "/report/controls.js";
import { button, caption, make, onSubmit, table } from "./dom.js";
import { Asker } from "./server.js";
import { asked, change, select, store } from "./store.js";

const asker = new Asker();
let studied = null; // the id and the changes that the results are for

// A study leaves out failures, and what a row of the last one has put on the maps.
const withoutRows = (changes) => changes.filter((each) => !each.title && !each.fail);

async function putOnMaps(row) {
  if (!(await change((all) => [...withoutRows(all), row], element("study-problem")))) return;
  select({ links: store.state.described.at(-1).links });
  element("toolbar").scrollIntoView({ block: "start" });
}

function resultTable({ title, headings, rows }) {
  const lines = rows.map(({ cells: [first, ...rest], change }) => [change ? button(first, null, "plain") : first, ...rest]);
  const shown = table(headings, lines, headings.includes("Scheme") ? 2 : 1);
  // A row without a change of its own is a part of the first.
  for (const [n, line] of shown.querySelectorAll("tbody tr").entries()) {
    line.onclick = () => putOnMaps(rows[n].change ?? rows[0].change);
  }
  return make("section", {}, make("h2", {}, title), shown);
}

function hear(news) {
  if (news.type === "progress") element("study-progress").value = news.share;
  element("study-status").textContent = news.text ?? "Working…";
}

function end(words) {
  element("working").hidden = true;
  element("study-status").textContent = words;
}

async function study(path, settings = {}) {
  const question = { ...asked(), changes: withoutRows(store.state.changes) };
  element("study-problem").textContent = "";
  element("study-progress").removeAttribute("value");
  element("working").hidden = false;
  hear({});
  try {
    const found = await asker.ask(path, { ...question, fail: element("fail").value, ...settings }, hear);
    if (!found) return;
    element("study-result").replaceChildren(
      make("p", { className: "answer" }, found.answer),
      ...found.notes.map(caption),
      make("div", { className: "results" }, ...found.tables.map(resultTable)),
    );
    studied = question;
    end("");
    showStudy();
  } catch (error) {
    end("");
    element("study-problem").textContent = error.message;
  }
}

export function showStudy() {
  const { id, changes } = store.state;
  if (studied && studied.id !== id) {
    studied = null;
    element("study-result").replaceChildren();
    end("");
  }
  if (!studied || !element("working").hidden) return;
  const isCurrent = JSON.stringify(studied.changes) === JSON.stringify(withoutRows(changes));
  element("study-status").textContent = isCurrent
    ? "Click a row to put it on the maps. It takes the place of your own failures, which a study leaves out."
    : "You have changed the network since. Run it again for current figures.";
}

export function enableStudies() {
  const given = (name) => element(name).value.trim() || null;
  element("sweep").onclick = () => study("sweep");
  onSubmit(element("study"), () => study("plan", { limit: given("limit"), growth: given("growth"), module: given("module") }));
  element("cancel").onclick = () => {
    asker.cancel();
    end("Cancelled.");
  };
}
