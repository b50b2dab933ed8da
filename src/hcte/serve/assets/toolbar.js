// The controls that concern the whole network, and the list of changes.

import { element } from "/report/controls.js";
import { button, make, onSubmit } from "./dom.js";
import { showRouter } from "./maps.js";
import { findRouter } from "./selection.js";
import { post } from "./server.js";
import { asked, canUndo, change, inTurn, isFailed, select, store, toggleFailure, undo } from "./store.js";

// A setting replaces the user's earlier one, and leaves those that came with a plan's row.
const isSetting = (key) => (each) => key in each && !each.title;
const set = (key, value) =>
  change((all) => [...all.filter((each) => !isSetting(key)(each)), ...(value === "" ? [] : [{ [key]: value }])]);
const chosenGroup = () => ({ group: element("group").value });

function showGroup() {
  element("group-toggle").textContent = isFailed(chosenGroup()) ? "Restore" : "Fail";
}

async function download() {
  const text = await (await post("download", asked())).blob();
  const href = URL.createObjectURL(text);
  make("a", { href, download: `${store.state.name || "scenario"}-changed.yaml` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function enableToolbar() {
  const search = () => {
    const router = element("search").value && findRouter(element("search").value, element("problem"));
    if (!router) return;
    select({ router });
    showRouter(router);
    return true;
  };
  onSubmit(element("find"), () => search() && element("selection").focus({ preventScroll: true }));
  // Picking from the browser's list gives an event without a type of input, or one that replaces.
  element("search").oninput = ({ inputType }) => (inputType ?? "insertReplacementText") === "insertReplacementText" && store.drawing.routers.includes(element("search").value) && search();
  for (const [name, key] of [["traffic", "demand_factor"], ["headroom", "headroom"]]) {
    onSubmit(element(`${name}-form`), () => {});
    element(name).onchange = () => set(key, element(name).value.trim());
  }
  onSubmit(element("group-form"), () => toggleFailure(chosenGroup()));
  element("group").onchange = () => {
    const { links } = store.drawing;
    select({ links: [...links.keys()].filter((n) => links[n].groups.includes(chosenGroup().group)) });
    showGroup();
  };
  element("matrix").oninput = showMatrixTime;
  element("matrix").onchange = () => set("matrix", element("matrix").valueAsNumber);
  element("undo").onclick = undo;
  element("download").onclick = () => inTurn(download);
  document.onkeydown = (event) => {
    if (element("files").open) return;
    if (event.key === "Escape") return select(null);
    if (event.target.matches("input:not([type=range]), textarea")) return;
    if (event.key === "/") element("search").select();
    else if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
    else return;
    event.preventDefault();
  };
}

function showMatrixTime() {
  const words = store.state.matrices[element("matrix").valueAsNumber] ?? "";
  element("matrix-time").textContent = element("matrix").ariaValueText = words;
}

export function showNames() {
  const { routers, links } = store.drawing;
  const groups = [...new Set(links.flatMap((link) => link.groups))].sort();
  const chosen = element("group").value;
  element("search").value = "";
  element("routers").replaceChildren(...routers.map((name) => new Option("", name)));
  element("group").replaceChildren(...groups.map((name) => new Option(name, name, false, name === chosen)));
  element("group-form").hidden = !groups.length;
}

export function showToolbar() {
  const { name, facts, changes, described, headroom, matrices, matrix, assumptions } = store.state;
  document.title = `${name} · hcte`;
  element("name").textContent = name;
  element("facts").textContent = facts.join(" · ");
  element("traffic").value = changes.findLast(isSetting("demand_factor"))?.demand_factor ?? 1;
  element("headroom").value = headroom;
  element("series").hidden = !matrices.length;
  Object.assign(element("matrix"), { max: matrices.length - 1, value: matrix ?? 0 });
  showMatrixTime();
  showGroup();
  element("undo").disabled = !canUndo();
  const items = described.map(({ words, links }, n) => {
    const remove = button("✕", () => change((all) => all.filter((each) => JSON.stringify(each) !== JSON.stringify(changes[n]))), "plain");
    remove.ariaLabel = `Take back: ${words}`;
    return make("li", {}, links.length ? button(words, () => select({ links }), "plain") : make("span", {}, words), remove);
  });
  element("changes").replaceChildren(...items);
  const [summary, list] = element("assumptions").children;
  element("assumptions").hidden = !assumptions.length;
  summary.textContent = `What was assumed (${assumptions.length})`;
  list.replaceChildren(...assumptions.map((text) => make("p", {}, text)));
}
