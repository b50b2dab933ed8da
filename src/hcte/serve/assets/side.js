// One scheme: its figures, its map, and the reasons behind what is selected.

import { element } from "/report/controls.js";
import { button, caption, errorLine, make, table } from "./dom.js";
import { NetworkMap } from "./maps.js";
import { Asker } from "./server.js";
import { asked, chooseScheme, select, store } from "./store.js";

const FIGURES = {
  carried: "Carried",
  utilization: "Busiest link",
  throughput: "Throughput",
  rtt: "Round trip",
};
const UNKNOWN = "–";

export class Side {
  frames = []; // the loads while the scheme settles
  answer = null;
  onAnswer = () => {};
  #asker = new Asker();
  #explainer = new Asker();
  #question = null;

  constructor(number) {
    this.number = number;
    const ariaLabel = `${["First", "Second"][number]} scheme`;
    this.picker = make("select", { ariaLabel, onchange: () => chooseScheme(number, this.picker.value) });
    this.status = make("span", { className: "status", role: "status" });
    this.values = {};
    this.offered = make("dd", { className: "remark" });
    const figures = Object.entries(FIGURES).map(([key, label]) => {
      this.values[key] = make("dd", { className: key }, UNKNOWN);
      return make("div", {}, make("dt", {}, label), this.values[key], key === "utilization" && this.offered);
    });
    this.problem = errorLine();
    this.notes = make("div");
    const stage = make("div", { className: "map", tabIndex: 0 });
    this.map = new NetworkMap(stage);
    const heading = make("div", { className: "heading" }, this.picker, this.status);
    this.card = make("section", { className: "card side" }, heading, make("dl", {}, ...figures), this.problem, stage, this.notes);
    this.reasons = make("section", { className: "card reasons", hidden: true });
    element("sides").append(this.card);
    element("reasons").append(this.reasons);
  }

  get scheme() {
    return store.state.known_schemes.find(({ name }) => name === store.state.schemes[this.number]);
  }

  get #ending() {
    return this.answer.is_settled ? "Settled" : "Still moving at the end";
  }

  #enter(state, words) {
    this.card.dataset.state = state;
    this.status.textContent = this.status.title = words;
  }

  // Asks for the figures, unless they are those of this scheme and these changes already.
  async refresh() {
    const { id, changes, known_schemes } = store.state;
    if (!this.picker.length) {
      this.picker.append(...known_schemes.map(({ name, summary }) => make("option", { title: summary }, name)));
    }
    this.picker.value = this.scheme.name;
    const question = JSON.stringify([id, changes, this.scheme.name]);
    if (question === this.#question) return;
    [this.#question, this.frames, this.answer] = [question, [], null];
    this.#enter("waiting", "Working…");
    this.problem.textContent = "";
    this.notes.replaceChildren();
    this.explain();
    try {
      const answer = await this.#asker.ask("run", { ...asked(), side: this.number }, (news) => this.#hear(news));
      if (!answer) return;
      this.answer = answer;
    } catch (error) {
      this.#question = null;
      this.#enter("failed", "");
      this.problem.append(error.message, " ", button("Try again", () => this.refresh()));
      return;
    }
    this.notes.append(...this.answer.notes.map(caption));
    const drawn = this.show(this.answer);
    this.onAnswer();
    await drawn;
    if (question !== this.#question) return;
    this.#enter("done", this.#ending);
    this.explain();
  }

  #hear(news) {
    if (news.type === "compiling") this.status.textContent = this.status.title = news.text;
    if (news.type !== "frame") return;
    this.frames.push(news);
    this.#enter("settling", `Settling: at ${news.when}`);
    this.show(news);
  }

  // A scheme that starts on the IGP's paths has the IGP's loads until it has begun to move.
  startFrom(igp) {
    if (this.card.dataset.state !== "waiting" || this.answer || !this.scheme.starts_on_igp) return;
    this.#enter("settling", "Settling: on the IGP's paths");
    this.show(igp);
  }

  show({ loads, figures, busiest, overloads = [] }) {
    for (const key in FIGURES) this.values[key].textContent = figures[key];
    const offered = figures.offered === UNKNOWN ? "show" : `${figures.offered} offered`;
    const showBusiest = () => select({ link: busiest });
    this.offered.replaceChildren(busiest === undefined ? "" : button(offered, showBusiest, "plain"));
    return this.map.draw({ loads, overloads });
  }

  // Shows the loads at a time since the change, or with null those of the end.
  showAt(time_s) {
    if (!this.answer || !this.frames.length) return;
    const frame = this.frames.findLast((each) => each.time_s <= time_s) ?? this.frames[0];
    this.status.textContent = time_s === null ? this.#ending : `At ${frame.when}`;
    return this.show(time_s === null ? this.answer : frame);
  }

  async explain() {
    const { link, pair } = store.selection ?? {};
    const ends = pair ?? (link >= 0 ? ["from", "to"].map((end) => store.drawing.links[link][end]) : null);
    this.#explainer.cancel();
    if (this.hasArrows) this.#drawArrows(null);
    this.reasons.hidden = !ends;
    if (!ends) return;
    const title = make("h2", {}, `${this.scheme.name}: ${pair ? "paths from" : "demands on"} ${ends[0]} to ${ends[1]}`);
    const summary = caption(this.answer ? "Following the traffic…" : "Waiting for the scheme to settle…");
    this.reasons.replaceChildren(title, summary);
    if (!this.answer) return;
    const hear = (news) => news.type === "compiling" && (summary.textContent = news.text);
    try {
      const found = await this.#explainer.ask("paths", { ...asked(), side: this.number, ends, is_link: !pair }, hear);
      if (!found) return;
      summary.textContent = found.summary;
      if (found.rows.length) this.reasons.append(pair ? pathTable(found.rows) : demandTable(found.rows));
      if (pair) this.#drawArrows(found.arrows, store.drawing.routers.indexOf(pair[1]));
    } catch (error) {
      summary.replaceWith(Object.assign(errorLine(), { textContent: error.message }));
    }
  }

  #drawArrows(arrows, destination = -1) {
    this.hasArrows = Boolean(arrows);
    this.map.draw({ arrows: arrows ?? [], destination });
  }
}

const pathTable = (rows) => table(["Path", "Share", "Delay"], rows, 1);

function demandTable(rows) {
  const lines = rows.map(([from, to, ...figures]) => [
    button(`${from} to ${to}`, () => select({ pair: [from, to] }), "plain"),
    ...figures,
  ]);
  return table(["Demand", "Load", "Of its traffic"], lines, 1);
}
