// The dialog for a user's own files: what each is, what was read, and what is still in doubt.

import { element } from "/report/controls.js";
import { caption, chooser, make, onSubmit, table } from "./dom.js";
import { Asker, request } from "./server.js";
import { openFiles, store } from "./store.js";

const ROLES = [
  ["", "What is this?"],
  ["network", "A network or a scenario"],
  ["matrix", "A traffic matrix"],
  ["counters", "Counters of ports or links"],
  ["ports", "A table of ports"],
  ["part", "Read only if a scenario names it"],
];
// What the user's own words suggest. The choice is shown, and anything else is asked.
const HINTS = [
  ["network", /\.(ya?ml|gml|graphml|graph|dot)$|topo|links|network|lsdb|database|ospf|isis/i],
  ["counters", /counter|octet|snmp|util|loads/i],
  ["ports", /(^|[^a-z])ports/i],
  ["matrix", /matri|demand|flows/i],
];
const asker = new Asker();
let roles = new Map();
let columns = { network: new Map(), traffic: new Map() };
let routerOf = new Map(); // by device
let neighborOf = new Map(); // by device and port

// The headings of a table with both an In and an Out.
const COUNTER_HEADINGS = /^(?=.*(\bin\b|inoctets))(?=.*(\bout\b|outoctets))/i;

async function suggestedRole(file) {
  const { name } = file;
  const isScenario = (each) => /\.ya?ml$/i.test(each);
  if (!isScenario(name) && [...roles.keys()].some(isScenario)) return "part";
  const hasCounters = COUNTER_HEADINGS.test(await file.slice(0, 2000).text());
  return hasCounters ? "counters" : (HINTS.find(([, words]) => words.test(name))?.[0] ?? "");
}

async function add(files) {
  if (!element("files").open) element("files").showModal();
  element("use-files").disabled = true;
  element("file-status").textContent = "Uploading…";
  try {
    if (!roles.size) await request("files", { method: "DELETE" });
    for (const file of files) {
      await request(`files?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });
      roles.set(file.name, "");
    }
    for (const file of files) roles.set(file.name, await suggestedRole(file));
    listFiles();
    await read();
  } catch (error) {
    listFiles();
    tell("", error.message);
  }
}

function listFiles() {
  const choose = (name) => (role) => read(roles.set(name, role));
  const rows = [...roles].map(([name, role]) => [name, chooser(`What ${name} is`, ROLES, role, choose(name))]);
  element("file-list").replaceChildren(rows.length ? table([], rows) : "");
}

function tell(status, problem = "") {
  element("file-status").textContent = status;
  element("file-problem").textContent = problem;
}

function choices() {
  const ports = [...neighborOf].map(([key, far]) => [...JSON.parse(key), far]);
  return {
    roles: Object.fromEntries(roles),
    columns: { network: Object.fromEntries(columns.network), traffic: Object.fromEntries(columns.traffic) },
    ports: [
      ...[...routerOf].map(([device, router]) => [device, "", router, ""]),
      ...ports.map(([device, port, far]) => [device, port, routerOf.get(device) ?? "", far]),
    ],
    ...Object.fromEntries([...new FormData(element("file-settings"))].map(([key, text]) => [key, text.trim()])),
  };
}

async function read() {
  asker.cancel();
  element("use-files").disabled = true;
  element("read").replaceChildren();
  if (!roles.size) return;
  if ([...roles.values()].includes("")) return tell("Say what each file is.");
  tell("Reading…");
  try {
    const found = await asker.ask("files/read", choices(), (news) => news.text && tell(news.text));
    if (!found) return;
    tell("", found.problem);
    const focused = element("doubts").contains(document.activeElement) && document.activeElement.ariaLabel;
    element("doubts").replaceChildren(...columnDoubts(found.column), ...portDoubts(found));
    [...element("doubts").querySelectorAll("select")].find((each) => each.ariaLabel === focused)?.focus();
    if (!found.problem) showRead(found);
  } catch (error) {
    tell("", error.message);
  }
}

function showRead({ read, assumptions }) {
  element("read").append(
    make("h2", {}, "What was read"),
    table([], read),
    make("h2", {}, assumptions.length ? "What was assumed" : "Nothing was assumed."),
    make("ul", {}, ...assumptions.map((text) => make("li", {}, text))),
  );
  const replaces = [...roles.values()].includes("network") && store.state.changes.length;
  element("replaces").textContent = replaces ? "A new network ends your changes. Download them first to keep them." : "";
  element("use-files").disabled = false;
}

// An empty choice takes the earlier one back.
const chooseIn = (chosen, key) => (value) => read(value ? chosen.set(key, value) : chosen.delete(key));

function columnDoubts(doubt) {
  const rows = Object.entries(columns).flatMap(([kind, chosen]) => {
    const open = doubt?.table === kind ? doubt.headings.filter(Boolean) : [];
    return [...new Set([...chosen.keys(), ...open])].map((heading) => {
      const offered = new Set([chosen.get(heading), ...(open.includes(heading) ? doubt.roles : [])].filter(Boolean));
      const options = [["", "Choose…"], ...offered];
      return [heading, chooser(`What the column ${heading} holds`, options, chosen.get(heading) ?? "", chooseIn(chosen, heading))];
    });
  });
  return rows.length ? [table(["Column in doubt", "What it holds"], rows)] : [];
}

function portDoubts({ ports = [], other_ports, neighbors }) {
  const devices = new Set([...routerOf.keys(), ...ports.filter((p) => !p.router).map((p) => p.device)]);
  const strangers = [...devices].map((device) => {
    const options = [["", "None: ignore it"], ...Object.keys(neighbors ?? {})];
    return [device, chooser(`The router that ${device} is`, options, routerOf.get(device) ?? "", chooseIn(routerOf, device))];
  });
  const open = ports.filter((p) => p.router).map(({ device, port, router, description }) => {
    const key = JSON.stringify([device, port]);
    const options = [["", "No match: outside"], ...neighbors[router], "outside", "ignore"];
    const choice = chooser(`Where ${device} ${port} leads`, options, neighborOf.get(key) ?? "", chooseIn(neighborOf, key));
    return [`${device} ${port}`, description, choice];
  });
  return [
    strangers.length && table(["Device that is no router's name", "Its router"], strangers),
    open.length && table(["Port that matches no link", "Description", "Leads to"], open),
    other_ports && caption(`${other_ports} more ports match no link. A table of ports can settle them.`),
  ].filter(Boolean);
}

function forget() {
  asker.cancel();
  [roles, routerOf, neighborOf] = [new Map(), new Map(), new Map()];
  columns = { network: new Map(), traffic: new Map() };
  for (const name of ["file-list", "doubts", "read", "replaces"]) element(name).replaceChildren();
  element("file-settings").reset();
  element("use-files").disabled = true;
  tell("");
}

export function enableFiles() {
  const dialog = element("files");
  element("open").onclick = () => dialog.showModal();
  element("close-files").onclick = () => dialog.close();
  dialog.onclose = forget;
  element("picker").onchange = async ({ target }) => {
    await add([...target.files]);
    target.value = "";
  };
  onSubmit(element("file-settings"), () => {}).onchange = read;
  element("use-files").onclick = async () => (await openFiles(element("file-problem"))) && dialog.close();
  document.ondragover = (event) => {
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  document.ondragleave = () => document.body.classList.remove("dropping");
  document.ondrop = (event) => {
    event.preventDefault();
    document.body.classList.remove("dropping");
    if (event.dataTransfer.files.length) add([...event.dataTransfer.files]);
  };
}
