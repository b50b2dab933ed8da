// The user's changes and selection. A change counts only once the server has accepted it.

import { element } from "/report/controls.js";
import { postForJson, request } from "./server.js";

const MOST_UNDOS = 100;

export const store = {
  state: null, // from Workspace.accept
  drawing: null, // from Workspace.drawing
  selection: null, // {link}, {router}, {pair} or {links}
  onState: async () => {},
  onSelection: () => {},
};
let undos = [];
let turn = Promise.resolve();

// What every question says about the page.
export const asked = () => (({ id, changes, schemes }) => ({ id, changes, schemes }))(store.state);

// Does one piece of work after the other. It returns whether that succeeded, and shows an error in `place`.
export function inTurn(work, place = element("problem")) {
  for (const line of [place, element("problem")]) line.textContent = "";
  document.body.ariaBusy = "true";
  const own = turn.then(async () => {
    try {
      await work();
      return true;
    } catch (error) {
      (place.isConnected ? place : element("problem")).textContent = error.message;
      return false;
    } finally {
      document.body.ariaBusy = String(turn !== own);
    }
  });
  turn = own;
  return own;
}

async function show(state) {
  if (state.id !== store.state?.id) {
    store.selection = null;
    const kept = JSON.parse(sessionStorage.getItem("undos"));
    undos = kept?.id === state.id ? kept.undos : [];
  }
  store.state = state;
  await store.onState();
}

function keep(earlier) {
  undos = earlier.slice(-MOST_UNDOS);
  try {
    sessionStorage.setItem("undos", JSON.stringify({ id: store.state.id, undos }));
  } catch {
    sessionStorage.removeItem("undos"); // too large: after a reload, Undo removes the last change
  }
}

const propose = (news) => postForJson("scenario", { ...asked(), ...news });

export const load = () => inTurn(async () => show(await (await request("scenario")).json()));

export const openFiles = (place) => inTurn(async () => show(await postForJson("files/open", {})), place);

// `edit` takes the list of changes, and returns the new one.
export const change = (edit, place) =>
  inTurn(async () => {
    const before = store.state.changes;
    const changes = edit(before);
    if (JSON.stringify(changes) === JSON.stringify(before)) return;
    const state = await propose({ changes });
    keep([...undos, before]);
    await show(state);
  }, place);

export const canUndo = () => undos.length + store.state.changes.length > 0;

export const undo = () =>
  inTurn(async () => {
    const state = await propose({ changes: undos.at(-1) ?? store.state.changes.slice(0, -1) });
    keep(undos.slice(0, -1));
    await show(state);
  });

export const chooseScheme = (side, name) =>
  inTurn(async () => show(await propose({ schemes: store.state.schemes.with(side, name) })));

export function select(selection) {
  store.selection = selection;
  store.onSelection();
}

// A failure is the same whichever end of its link is named first.
const keyOf = ({ routers = [], circuit, group }) =>
  JSON.stringify([routers.toSorted(), routers.length === 2 ? (circuit ?? 1) : null, group ?? null]);

export const isFailed = (failure, changes = store.state.changes) =>
  changes.some(({ fail = [] }) => fail.some((each) => keyOf(each) === keyOf(failure)));

export function toggleFailure(failure, place) {
  const without = ({ fail, title, ...rest }) => {
    const others = fail.filter((each) => keyOf(each) !== keyOf(failure));
    return others.length ? { ...rest, fail: others } : rest;
  };
  const restore = (changes) =>
    changes.map((each) => (isFailed(failure, [each]) ? without(each) : each)).filter((each) => Object.keys(each).length);
  return change((all) => (isFailed(failure, all) ? restore(all) : [...all, { fail: [failure] }]), place);
}

export const failureOfLink = (link) => ({ routers: [link.from, link.to], circuit: link.circuit });
