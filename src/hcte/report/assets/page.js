// Draws the charts and the map. The body's `data-ready` is set once all is on the page.

const data = JSON.parse(element("data").textContent);
const options = { renderer: "svg", actions: false };

// A line chart's tooltip lists every line at one x, under the titles of the axes.
function readout({ x: across, y: up }) {
  return ({ x, ...lines } = {}, escape) => {
    const rows = [[across, x], [up, ""], ...Object.entries(lines)].filter(([, v]) => v != null);
    const cell = (kind, text) => `<td class="${kind}">${escape(String(text))}</td>`;
    return `<table>${rows.map(([k, v]) => `<tr>${cell("key", k)}${cell("value", v)}</tr>`).join("")}</table>`;
  };
}

async function showChart(place, spec) {
  const formatTooltip = (value, escape) =>
    typeof value === "object" ? readout(spec.usermeta)(value, escape) : escape(String(value));
  const embedding = { ...options, mode: "vega-lite", tooltip: { formatTooltip } };
  return (await vegaEmbed(place, spec, embedding)).view;
}

const places = document.querySelectorAll(".chart");
const views = await Promise.all(data.charts.map((spec, n) => showChart(places[n], spec)));
const overTime = views.filter((_, n) => data.charts[n].params);
const moveCursors = (time) => Promise.all(overTime.map((v) => v.signal("cursor", time).runAsync()));
if (data.map) await showMap(data.map, options, moveCursors);
document.body.dataset.ready = "true";
