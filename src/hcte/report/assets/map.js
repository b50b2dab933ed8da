// The map's controls. What it shows at each moment comes ready-made from report/map/frames.py.

const PLAY_MS = 15000;

async function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

// Remembers its last answer, so that moving the slider unpacks nothing.
function unpacker(Type) {
  let last, values;
  return async (text, frame, frames) => {
    if (text === undefined) return [];
    if (text !== last) [last, values] = [text, await unpack(text, Type)];
    const size = values.length / frames;
    return Array.from(values.subarray(frame * size, (frame + 1) * size));
  };
}

function listDestinations(layer, routers) {
  const picker = element("destination");
  const chosen = picker.value;
  const all = Object.keys(layer.arrows).map(Number);
  all.sort((a, b) => routers[a].localeCompare(routers[b], "en", { numeric: true }));
  picker.replaceChildren(new Option("none", ""));
  for (const [label, hasTraffic] of [["With traffic", true], ["Without traffic", false]]) {
    const group = Object.assign(document.createElement("optgroup"), { label });
    const members = all.filter((router) => layer.withTraffic.includes(router) === hasTraffic);
    group.append(...members.map((router) => new Option(routers[router], `router ${router}`)));
    if (members.length) picker.append(group);
  }
  picker.value = chosen;
  if (picker.selectedIndex < 0) picker.value = "";
  picker.parentElement.hidden = !all.length;
}

// Calls `onTime` with the moment shown, or with -1 for the closing means.
async function showMap({ spec, routers, layers }, options, onTime) {
  const { view } = await vegaEmbed("#map", spec, { ...options, mode: "vega" });
  const [slider, picker, chooser] = ["time", "destination", "layer"].map(element);
  const [loadsOf, arrowsOf] = [unpacker(Uint16Array), unpacker(Uint8Array)];
  let [layer, wanted, drawing] = [null, {}, null];

  async function render(signals) {
    const shown = layer;
    const [frame, frames] = [slider.valueAsNumber, shown.times.length + 1];
    const time = shown.times[frame];
    const destination = picker.value ? Number(picker.value.split(" ")[1]) : -1;
    const loads = await loadsOf(shown.loads, frame, frames);
    const arrows = await arrowsOf(shown.arrows[destination], frame, frames);
    for (const [name, value] of Object.entries({ ...signals, loads, arrows, destination })) {
      view.signal(name, value);
    }
    const moment = time === undefined ? shown.closing : `At ${time} s`;
    element("moment").textContent = moment;
    slider.setAttribute("aria-valuetext", moment);
    const gaps = time !== undefined && frame >= (shown.incompleteFrom ?? Infinity);
    const warning = "Only some splits were recorded at this time. The slider's end has them all.";
    element("map-note").textContent = destination < 0 ? "" : `${shown.note} ${gaps ? warning : ""}`;
    await Promise.all([view.runAsync(), onTime(time ?? -1)]);
  }

  // Requests that come while a large map is being drawn are merged into one.
  function draw(signals = {}) {
    wanted = { ...wanted, ...signals };
    drawing ??= (async () => {
      document.body.ariaBusy = "true";
      while (wanted) {
        const next = wanted;
        wanted = null;
        await render(next);
      }
      drawing = null;
      document.body.ariaBusy = "false";
    })();
    return drawing;
  }

  function chooseLayer() {
    const time = layer?.times[slider.valueAsNumber] ?? Infinity;
    layer = layers[chooser.selectedIndex];
    slider.max = layer.times.length;
    slider.value = layer.times.filter((earlier) => earlier < time).length;
    element("clock").hidden = !layer.times.length;
    listDestinations(layer, routers);
    return draw();
  }

  const stop = enablePlay(slider, draw, () => PLAY_MS);
  enableZoom([element("map")], () => view, draw);
  chooser.append(...layers.map(({ name }) => new Option(name)));
  chooser.parentElement.hidden = layers.length < 2;
  chooser.onchange = chooseLayer;
  picker.onchange = () => draw();
  slider.oninput = () => {
    stop();
    draw();
  };
  view.addEventListener("click", (_, item) => {
    if (item?.mark?.name !== "router" || !(item.datum.index in layer.arrows)) return;
    const clicked = `router ${item.datum.index}`;
    picker.value = picker.value === clicked ? "" : clicked;
    draw();
  });
  await chooseLayer();
}
