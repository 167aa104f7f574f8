"use strict";
// Draws the figures and the map from the page's own data.

const { map, figures, colours } = JSON.parse(document.getElementById("data").textContent);
const [BLUE, VERMILION, GREEN, , , , BLACK] = colours;
// Buttons are listed, so that no release of Plotly can add one that uploads the chart.
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};
const FONT = { family: "system-ui, sans-serif", size: 13 };
const EDGE = { color: BLACK, width: 1 };
const RATIO_COLOURS = ["#92c5de", "#f7f7f7", "#f4a582", "#ca0020"];
const STAYS_IN_A_DRAG = 6000;
const DAY_ZERO = Date.UTC(1800, 0, 1);

// By role, as qstat_data.mapped_stays numbers them. Shapes differ as well as colours.
const ROLES = [
  { name: "controls", marker: { color: BLUE, size: 5 } },
  { name: "cases", marker: { color: VERMILION, size: 4.5, symbol: "square" } },
  { name: "significant cases", marker: { color: VERMILION, size: 10, symbol: "diamond", line: EDGE } },
  { name: "foci", marker: { color: GREEN, size: 14, symbol: "triangle-up", line: EDGE }, hoverinfo: "text" },
];

// Controls and cases are drawn in turns. Were all cases on top, every dense town would look like a cluster.
const LAYERS = [0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 2, 3];

function moment(day) {
  const years = (day / 365.25).toFixed(1);
  switch (map.time.axis) {
    case "calendar": return new Date(DAY_ZERO + day * 864e5).toISOString().slice(0, 10);
    case "age": return `age ${years}`;
    case "period": return `period ${day}`;
    default: return `${years} years before diagnosis`;
  }
}

function peopleOn(day, stride) {
  const { role, first, end, x, y } = map.stays;
  // An event lasts a day, so it is shown for a while on either side.
  const reach = map.events ? Math.ceil((map.time.end - map.time.first) / 40) : 0;
  const names = map.events ? ["other times", `diagnosed within ${reach} day${reach > 1 ? "s" : ""}`] : [];
  const layers = map.events ? [0, 1, 2, 3] : LAYERS;
  const traces = layers.map((kind) => {
    const name = names[kind] ?? ROLES[kind].name;
    return { x: [], y: [], text: [], mode: "markers", hoverinfo: "skip", ...ROLES[kind], name, legendgroup: name };
  });
  const turns = ROLES.map((_, kind) => traces.filter((_, layer) => layers[layer] === kind));
  for (let n = 0; n < role.length; n++) {
    const present = first[n] - reach <= day && day < end[n] + reach;
    if ((present || map.events) && (role[n] > 1 || n % stride === 0)) {
      const own = turns[present ? role[n] : 0];
      const trace = own[Math.floor(n / stride) % own.length];
      trace.x.push(x[n]);
      trace.y.push(y[n]);
      if (role[n] === 3) trace.text.push(map.names[n] ?? "");
    }
  }
  for (const own of turns) {
    for (const trace of own.filter(({ x }) => x.length).slice(1)) trace.showlegend = false;
  }
  return traces;
}

function outline(cluster, day) {
  const lasts = !cluster.days || !map.time || (cluster.days[0] <= day && day < cluster.days[1]);
  return {
    x: cluster.x,
    y: cluster.y,
    mode: "lines",
    name: cluster.tested ? "clusters" : "candidate clusters",
    legendgroup: "clusters",
    showlegend: cluster === map.clusters[0],
    hoverinfo: "skip",
    opacity: lasts ? 1 : 0.35,
    line: { color: BLACK, width: lasts ? 2.5 : 1, dash: cluster.tested ? "solid" : "dash" },
  };
}

function rated({ name, outlines, x, y, class: number }) {
  const color = RATIO_COLOURS[number];
  if (!outlines.x.length) return { name, x, y, mode: "markers", hoverinfo: "skip", marker: { color, size: 11, line: EDGE } };
  return { name, ...outlines, mode: "lines", hoverinfo: "skip", fill: "toself", fillcolor: color, line: { color: "#b5b5b5", width: 1 } };
}

function extent(cluster) {
  const [x, y] = [cluster.x, cluster.y].map((values) => values.filter((value) => value !== null));
  return [Math.min(...x), Math.min(...y), Math.max(...x), Math.max(...y)];
}

function drawMap() {
  const element = document.getElementById("map");
  const slider = document.getElementById("time");
  const still = (layer, style) => (layer ? [{ ...layer, hoverinfo: "skip", showlegend: false, ...style }] : []);
  const beneath = [
    ...still(map.boundaries, { name: "boundaries", mode: "lines", line: { color: "#8a8a8a", width: 1 } }),
    ...still(map.areas, { name: "areas", mode: "lines", line: { color: "#b5b5b5", width: 1 } }),
    ...still(map.centres, { name: "centres", mode: "markers", marker: { color: map.rates?.length ? "#b5b5b5" : BLUE, size: 4 } }),
    ...(map.rates ?? []).map(rated),
  ];
  const layout = {
    font: FONT,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    legend: { x: 0.01, y: 0.99, bgcolor: "rgba(255, 255, 255, 0.85)", itemsizing: "constant", tracegroupgap: 0 },
    showlegend: true,
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x", scaleratio: map.stretch },
    annotations: map.clusters.map((cluster) => {
      const [west, , east, north] = extent(cluster);
      return { x: (west + east) / 2, y: north, text: `${cluster.number}`, ax: 0, ay: -22, bgcolor: "#fff", arrowhead: 0 };
    }),
  };

  function draw(stride = 1) {
    const day = Number(slider?.value);
    if (slider) document.getElementById("moment").value = moment(day);
    const people = map.stays ? peopleOn(day, stride) : [];
    return Plotly.react(element, [...beneath, ...people, ...map.clusters.map((one) => outline(one, day))], layout, CONFIG);
  }

  function show([west, south, east, north], margin) {
    const [dx, dy] = [(east - west) * margin, (north - south) * margin];
    Object.assign(layout.xaxis, { range: [west - dx, east + dx], autorange: false });
    Object.assign(layout.yaxis, { range: [south - dy, north + dy], autorange: false });
    return draw();
  }

  function goTo(days) {
    if (slider && days) slider.value = Math.floor((days[0] + days[1] - 1) / 2);
  }

  // A drag fires more often than a large study can be drawn, so it shows a sample until it is let go.
  let frame;
  for (const [event, stride] of [["input", Math.ceil((map.stays?.role.length ?? 1) / STAYS_IN_A_DRAG)], ["change", 1]]) {
    slider?.addEventListener(event, () => {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => draw(stride));
    });
  }
  document.getElementById("whole").addEventListener("click", () => show(map.box, 0));
  for (const button of document.querySelectorAll("[data-cluster]")) {
    const cluster = map.clusters[button.dataset.cluster];
    button.addEventListener("click", () => { goTo(cluster.days); show(extent(cluster), 0.8); });
  }
  goTo(map.clusters[0]?.days ?? (map.time && [map.time.first, map.time.end]));
  return show(map.box, 0);
}

const drawings = [...document.querySelectorAll(".figure")].map((element, n) => {
  const { data, layout } = figures[n];
  const legend = innerWidth < 700 || data.length < 5 ? { orientation: "h", y: -0.25 } : {};
  const shared = { font: FONT, height: 380, margin: { l: 60, r: 15, t: 35, b: 50 }, legend };
  return Plotly.newPlot(element, data, { ...shared, ...layout }, CONFIG);
});
Promise.all([...drawings, map && drawMap()]).then(() => { document.body.dataset.drawn = "yes"; });
