// The two maps. They share a drawing, a zoom and a selection, and differ in their loads.

import { element, enableZoom, pointerOn } from "/report/controls.js";
import { postForJson } from "./server.js";
import { failureOfLink, select, store, toggleFailure } from "./store.js";

const REACH = 9; // pixels within which a click finds a thin link
const DRAG = 5;
let shared = { zoom: 1, panX: 0, panY: 0 };
let [drawnLayout, drawnLinks, showPoint] = [];

export class NetworkMap {
  view = null;
  #own = {};
  #wanted = null;
  #drawing = null;

  constructor(stage) {
    this.stage = stage;
    let pressed = null;
    stage.addEventListener("pointerdown", (event) => (pressed = event));
    stage.onclick = (event) => {
      if (!this.view || !pressed || Math.hypot(event.x - pressed.x, event.y - pressed.y) > DRAG) return;
      element("vg-tooltip-element")?.classList.remove("visible"); // its figures are about to change
      if (event.detail === 1) this.#select(this.#found(event), event.shiftKey);
      else this.#toggle(store.selection);
    };
  }

  async embed(spec) {
    this.view?.finalize();
    this.view = null;
    const options = { renderer: "svg", actions: false, mode: "vega" };
    this.view = (await vegaEmbed(this.stage, structuredClone(spec), options)).view;
  }

  // Requests that come while a large map is being drawn are merged into one.
  draw(signals = {}) {
    this.#own = { ...this.#own, ...signals };
    this.#wanted = true;
    this.#drawing ??= (async () => {
      await null;
      while (this.#wanted && this.view) {
        this.#wanted = false;
        const all = { ...shared, ...this.#own, overloads: withRoom(this.#own.overloads ?? []) };
        for (const entry of Object.entries(all)) this.view.signal(...entry);
        await this.view.runAsync();
        if (this.#wanted) await new Promise((resume) => setTimeout(resume, 30));
      }
      this.#drawing = null;
    })();
    return this.#drawing;
  }

  #found(event) {
    const { x, y } = pointerOn(this.stage, event);
    const nearest = (rows, distance) => rows.map((row) => [distance(row), row.index]).sort((a, b) => a[0] - b[0])[0] ?? [Infinity];
    const [apart, router] = nearest(this.view.data("routers"), (r) => Math.hypot(r.left - x, r.top - y));
    if (apart <= this.view.signal("dot") + 2) return { router: store.drawing.routers[router] };
    const [aside, link] = nearest(this.view.data("links"), (half) => {
      const [dx, dy] = [x - half.x * shared.zoom - shared.panX, y - half.y * shared.zoom - shared.panY];
      const [cos, sin] = [Math.cos, Math.sin].map((f) => f((half.angle * Math.PI) / 180));
      const along = dx * cos + dy * sin;
      return Math.hypot(dy * cos - dx * sin - half.middle, Math.max(0, -along, along - half.half));
    });
    return aside <= REACH ? { link } : null;
  }

  #select(found, isSecond) {
    const first = store.selection?.router;
    const isPair = isSecond && first && found?.router && found.router !== first;
    select(isPair ? { pair: [first, found.router] } : found);
  }

  #toggle(selection) {
    if (selection?.router) toggleFailure({ routers: [selection.router] });
    if (selection?.link >= 0) toggleFailure(failureOfLink(store.drawing.links[selection.link]));
  }
}

const dataOf = (spec, name) => spec.data.find((data) => data.name === name).values;

// Returns, by link, the labels that cover none before them at this zoom.
function withRoom(labels) {
  const links = dataOf(store.drawing.spec, "links");
  const along = store.drawing.spec.signals.find(({ name }) => name === "overloadSpot").value;
  const [kept, taken] = [{}, []];
  for (const [link, text] of labels.filter(([link]) => link in links)) {
    const { x, y, length, angle } = links[link];
    const [across, down] = [Math.cos, Math.sin].map((f) => along * length * f((angle * Math.PI) / 180));
    const [left, top] = [(x + across) * shared.zoom, (y + down) * shared.zoom];
    if (taken.some((other) => Math.abs(other.left - left) < 42 && Math.abs(other.top - top) < 19)) continue;
    taken.push({ left, top });
    kept[link] = text;
  }
  return kept;
}

export function drawOnAll(maps, signals) {
  shared = { ...shared, ...signals };
  return Promise.all(maps.map((map) => map.draw()));
}

export function enableLinkedZoom(maps) {
  const stages = maps.map((map) => map.stage);
  showPoint = enableZoom(stages, () => maps[0].view, (signals) => drawOnAll(maps, signals));
}

// Moves a router to the middle, and zooms in until a crowded map has room around it.
export function showRouter(name) {
  const { spec, routers } = store.drawing;
  showPoint(dataOf(spec, "routers")[routers.indexOf(name)], Math.max(shared.zoom, Math.sqrt(routers.length / 20)));
}

// Fetches the drawing if the links or the width have changed. Text keeps its size at any width.
export async function refreshDrawing(maps) {
  const { id, changes } = store.state;
  const width = Math.min(2000, Math.max(240, Math.round(maps[0].stage.clientWidth / 20) * 20));
  const layout = JSON.stringify([id, width]);
  const links = JSON.stringify(changes.filter((each) => each.links?.length || each.add));
  if (layout === drawnLayout && links === drawnLinks) return false;
  store.drawing = await postForJson("map", { id, changes, width });
  const { spec } = store.drawing;
  if (layout === drawnLayout) {
    for (const { view } of maps) {
      await view.runAsync();
      for (const name of ["links", "pairs"]) view.data(name, structuredClone(dataOf(spec, name)));
    }
  } else {
    await Promise.all(maps.map((map) => map.embed(spec)));
    showPoint({ x: 0, y: 0 }, 1);
    const { domain, range } = spec.scales[0];
    const stops = range.map((color, n) => `${color} ${domain[n] / 10}%`);
    element("ramp").style.backgroundImage = `linear-gradient(to right, ${stops})`;
  }
  [drawnLayout, drawnLinks] = [layout, links];
  return true;
}
