// Joins the parts of the page.

import { element, enablePlay } from "/report/controls.js";
import { enableFiles } from "./files.js";
import { drawOnAll, enableLinkedZoom, refreshDrawing } from "./maps.js";
import { reverseOf, showSelection } from "./selection.js";
import { Side } from "./side.js";
import { inTurn, load, store } from "./store.js";
import { enableStudies, showStudy } from "./studies.js";
import { enableToolbar, showNames, showToolbar } from "./toolbar.js";

const MS_A_FRAME = 300;
const LONGEST_PLAY_MS = 12000;
const RESIZE_MS = 250;

const sides = [new Side(0), new Side(1)];
const maps = sides.map((side) => side.map);
const slider = element("time");
let moments = []; // the frames of both sides, in order. The slider's end is past them

function showMoment() {
  const frame = moments[slider.valueAsNumber];
  element("moment").textContent = slider.ariaValueText = frame ? `At ${frame.when}` : "The end";
  return Promise.all(sides.map((side) => side.showAt(frame?.time_s ?? null)));
}

const stopPlaying = enablePlay(slider, showMoment, () => Math.min(MS_A_FRAME * moments.length, LONGEST_PLAY_MS));

function resetClock() {
  stopPlaying();
  const byTime = new Map(sides.flatMap((side) => (side.answer ? side.frames : [])).map((f) => [f.time_s, f]));
  moments = [...byTime.values()].sort((a, b) => a.time_s - b.time_s);
  element("clock").hidden = moments.length < 2;
  Object.assign(slider, { max: moments.length, value: moments.length });
  showMoment();
}

function markSelection() {
  const { link, links = [], router, pair } = store.selection ?? {};
  const back = link >= 0 ? store.drawing.links.indexOf(reverseOf(store.drawing.links[link])) : -1;
  const chosenRouter = store.drawing.routers.indexOf(router ?? pair?.[0]);
  showSelection();
  drawOnAll(maps, { chosenRouter, chosenLinks: link >= 0 ? [link, back] : links });
}

async function redraw() {
  const selected = store.drawing?.links[store.selection?.link];
  if (!(await refreshDrawing(maps))) return;
  showNames();
  // Adding or removing a link renumbers those that were added after it.
  const isSame = ({ from, to, circuit }) => from === selected.from && to === selected.to && circuit === selected.circuit;
  const link = selected ? store.drawing.links.findIndex(isSame) : null;
  if (selected) store.selection = link < 0 ? null : { link };
}

store.onState = async () => {
  await redraw();
  for (const side of sides) side.refresh();
  resetClock();
  showToolbar();
  showStudy();
  markSelection();
};
store.onSelection = () => {
  markSelection();
  for (const side of sides) side.explain();
};
for (const [side, other] of [sides, sides.toReversed()]) {
  side.onAnswer = () => {
    if (side.scheme.is_igp) other.startFrom(side.answer);
    resetClock();
  };
}
slider.oninput = () => {
  stopPlaying();
  showMoment();
};
let resizing;
window.onresize = () => {
  clearTimeout(resizing);
  resizing = setTimeout(() => store.state && inTurn(redraw), RESIZE_MS);
};
enableLinkedZoom(maps);
enableToolbar();
enableStudies();
enableFiles();
await load();
