// The panel for the link, router or pair that is selected.

import { element } from "/report/controls.js";
import { button, caption, errorLine, make, onSubmit } from "./dom.js";
import { change, failureOfLink, isFailed, select, store, toggleFailure } from "./store.js";

const HINT =
  "Double-click a link or a router to fail it, or click once to see and change it. " +
  "Each half of a link is the direction that leaves the nearer router. " +
  "Shift-click a second router for the paths between the two.";

const field = (label, name, properties = {}) =>
  make("label", {}, label, make("input", { name, autocomplete: "off", ...properties }));
const routerField = (label) => {
  const made = field(label, "router", { required: true });
  made.lastChild.setAttribute("list", "routers");
  return made;
};
const form = (action, act, ...fields) => onSubmit(make("form", {}, ...fields, make("button", { ariaLabel: action[1] }, action[0])), act);
const buttons = (...children) => make("div", { className: "buttons" }, ...children);
const linksBetween = (from, to) => store.drawing.links.filter((link) => link.from === from && link.to === to);
const numberOf = (link) => store.drawing.links.indexOf(link);
const circuitWords = (link) => (linksBetween(link.from, link.to).length > 1 ? ` #${link.circuit}` : "");

export const reverseOf = (link) => linksBetween(link.to, link.from).find(({ circuit }) => circuit === link.circuit);

function failButton(failure, what, problem, className = "primary") {
  return button(`${isFailed(failure) ? "Restore" : "Fail"} ${what}`, () => toggleFailure(failure, problem), className);
}

function linkPanel(link, problem) {
  const { from, to, circuit } = link;
  const back = reverseOf(link);
  const set = (figures, isOneWay) => {
    const ends = back && !isOneWay ? { between: [from, to] } : { from, to };
    return change((all) => [...all, { links: [{ ...ends, circuit, ...figures }] }], problem);
  };
  const oneWay = make("label", { className: "tick" }, make("input", { type: "checkbox", name: "oneWay" }), "in this direction only");
  const metric = form(["Set", "Set metric"], (given) => set({ metric: given.metric }, given.oneWay), field("Metric", "metric", { value: link.metric, required: true }));
  metric.append(oneWay);
  return [
    `${from} → ${to}${circuitWords(link)}`,
    caption(`Delay ${link.delay}${store.drawing.has_metrics ? "" : ". This network has no metrics, so the delay in µs stands in."}`),
    buttons(
      failButton(failureOfLink(link), "link", problem),
      back && button("Other direction", () => select({ link: numberOf(back) })),
      ...link.groups.map((group) => failButton({ group }, `group ${group}`, problem, "")),
    ),
    form(["Set", "Set capacity"], (given) => set(given), field("Capacity", "capacity", { value: link.capacity, required: true })),
    metric,
  ];
}

function routerPanel(router, problem) {
  const { links, has_metrics, has_areas } = store.drawing;
  const own = links.filter((link) => link.from === router);
  const items = own.map((link) => {
    const words = `to ${link.to}${circuitWords(link)}, ${link.capacity}`;
    return make("li", {}, button(words, () => select({ link: numberOf(link) }), "plain"));
  });
  const showPaths = ({ router: written }) => {
    const other = findRouter(written, problem);
    if (other) select({ pair: [router, other] });
  };
  const add = ({ router: written, ...figures }) => {
    const given = Object.fromEntries(Object.entries(figures).filter(([, text]) => text.trim()));
    const other = findRouter(written, problem);
    if (other) change((all) => [...all, { add: { between: [router, other], ...given } }], problem);
  };
  const newLink = form(
    ["Add", "Add link"],
    add,
    routerField("To"),
    field("Capacity", "capacity", { value: own[0]?.capacity ?? "" }),
    field("Delay", "delay", { placeholder: "by distance" }),
    has_metrics && field("Metric", "metric"),
    has_areas && field("Area", "area"),
  );
  return [
    router,
    buttons(failButton({ routers: [router] }, "router", problem)),
    make("ul", { ariaLabel: "Its links" }, ...items),
    form(["Go", "Show paths"], showPaths, routerField("Paths to")),
    make("details", {}, make("summary", {}, "Add a link"), newLink),
  ];
}

function pairPanel([from, to]) {
  return [
    `${from} to ${to}`,
    caption("The arrows show how each router splits this pair's traffic. The paths are listed under the maps."),
    buttons(button("Other direction", () => select({ pair: [to, from] }))),
  ];
}

// Returns the router of this name in any letter case, or else the first that contains it.
export function findRouter(written, problem) {
  const { routers } = store.drawing;
  const wanted = written.trim().toLowerCase();
  const found =
    routers.find((name) => name === written) ??
    routers.find((name) => name.toLowerCase() === wanted) ??
    routers.find((name) => wanted && name.toLowerCase().includes(wanted));
  problem.textContent = found ? "" : `No router's name contains “${written}”.`;
  return found;
}

export function showSelection() {
  const panel = element("selection");
  const { link, router, pair } = store.selection ?? {};
  const problem = errorLine();
  // Someone at the keyboard keeps their place when the panel is rebuilt.
  const controls = () => [...panel.querySelectorAll("button, input")];
  const focused = controls().indexOf(document.activeElement);
  const before = panel.querySelector("h2")?.textContent;
  if (link === undefined && !router && !pair) return panel.replaceChildren(caption(HINT));
  const [title, ...parts] = pair ? pairPanel(pair) : router ? routerPanel(router, problem) : linkPanel(store.drawing.links[link], problem);
  const close = Object.assign(button("✕", () => select(null), "plain"), { ariaLabel: "Clear the selection" });
  panel.replaceChildren(make("div", { className: "heading" }, make("h2", {}, title), close), ...parts, problem);
  if (focused >= 0) controls()[title === before ? focused : 1]?.focus();
  if (focused >= 0 && !panel.contains(document.activeElement)) panel.focus();
}
