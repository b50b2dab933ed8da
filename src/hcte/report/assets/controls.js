// Playing and zooming, for the reports' map and for those of `hcte serve`.

export const element = (id) => document.getElementById(id);
const MOST_ZOOM = 16;
const KEY_STEP = 60;
const KEY_MOVES = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

// Returns a function that stops the playing. `lengthMs` gives the time for the whole slider.
export function enablePlay(slider, draw, lengthMs) {
  let playing = 0;
  const stop = () => {
    playing = 0;
    element("play").textContent = "Play";
  };
  element("play").onclick = async () => {
    if (playing) return stop();
    const last = Number(slider.max);
    const first = slider.valueAsNumber < last ? slider.valueAsNumber : 0;
    const started = (playing = performance.now());
    element("play").textContent = "Pause";
    while (playing === started) {
      slider.value = first + Math.floor(((performance.now() - started) / lengthMs()) * last);
      if (slider.valueAsNumber >= Number(slider.max)) stop();
      await draw();
      await new Promise((resume) => setTimeout(resume, 30));
    }
  };
  return stop;
}

// Returns where a pointer is, in the map's own pixels.
export function pointerOn(stage, event) {
  const toMap = stage.querySelector("svg").getScreenCTM().inverse();
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(toMap);
}

// All stages zoom as one. Returns a function that shows a point in the middle, at some zoom.
export function enableZoom(stages, anyView, redraw) {
  const size = () => [anyView().signal("width"), anyView().signal("mapHeight")];
  let [zoom, x, y, grip] = [1, 0, 0, null];
  function move(toX, toY) {
    const [width, height] = size();
    x = Math.min(0, Math.max(width * (1 - zoom), toX));
    y = Math.min(0, Math.max(height * (1 - zoom), toY));
    for (const stage of stages) stage.classList.toggle("zoomed", zoom > 1);
    redraw({ zoom, panX: x, panY: y });
  }
  function magnify(factor, about = { x: size()[0] / 2, y: size()[1] / 2 }) {
    const change = Math.min(MOST_ZOOM, Math.max(1, zoom * factor)) / zoom;
    zoom *= change;
    move(about.x - (about.x - x) * change, about.y - (about.y - y) * change);
  }
  element("zoom-in").onclick = () => magnify(2);
  element("zoom-out").onclick = () => magnify(0.5);
  for (const stage of stages) {
    const pointer = (event) => pointerOn(stage, event);
    stage.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      magnify(Math.exp(-event.deltaY / 300), pointer(event));
    };
    stage.onpointerdown = (event) => {
      if (zoom > 1) grip = { x: pointer(event).x - x, y: pointer(event).y - y };
    };
    stage.onpointerup = stage.onpointerleave = () => (grip = null);
    stage.onpointermove = (event) => {
      if (grip) move(pointer(event).x - grip.x, pointer(event).y - grip.y);
    };
    stage.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      const [across, down] = KEY_MOVES[event.key] ?? [];
      if (event.key === "+" || event.key === "=") magnify(2);
      else if (event.key === "-") magnify(0.5);
      else if (across !== undefined && zoom > 1) move(x + across * KEY_STEP, y + down * KEY_STEP);
      else return;
      event.preventDefault();
    };
  }
  return (point, wanted) => {
    zoom = Math.min(MOST_ZOOM, Math.max(1, wanted));
    move(size()[0] / 2 - point.x * zoom, size()[1] / 2 - point.y * zoom);
  };
}
