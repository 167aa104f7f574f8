// The map: its layers on a chosen day, its scale bar and its controls.

const { runs, colours } = JSON.parse(document.getElementById("data").textContent);
const [BLUE, VERMILION, GREEN, , , , BLACK] = colours;
const EDGE = { color: BLACK, width: 1 };
const OUTLINE_COLOURS = ["#000000", "#009E73", "#7B3294", "#0072B2", "#CC79A7", "#8C510A"];
const LAYER_COLOURS = ["#8C510A", "#5e5e5e", "#7B3294", "#4d7f17"];
const HALO = { color: BLACK, size: 12, shadow: "0 0 2px #fff, 0 0 3px #fff, 0 0 4px #fff" };
const RATIO_COLOURS = ["#92c5de", "#f7f7f7", "#f4a582", "#ca0020"];
const SURFACE_COLOURS = [[0, "#6baed6"], [0.5, "#f3f3f3"], [0.75, "#fdd0a2"], [1, "#fda35a"]];
const STAYS_IN_A_DRAG = 6000;
const MOST_LABELS = 12;
const DAY_ZERO = Date.UTC(1800, 0, 1);

// By role, as qstat_data.mapped_stays numbers them. Shapes differ as well as colours.
const [CONTROL, CASE, MARKED, FOCUS] = [0, 1, 2, 3];
const ROLES = [
  { name: "controls", marker: { color: BLUE, size: 5 } },
  { name: "cases", marker: { color: VERMILION, size: 4.5, symbol: "square" } },
  { name: "significant cases", marker: { color: VERMILION, size: 10, symbol: "diamond", line: EDGE } },
  { name: "foci", marker: { color: GREEN, size: 14, symbol: "triangle-up", line: EDGE }, hoverinfo: "text" },
];

// Controls and cases are drawn in turns. Were all cases on top, every dense town would look like a cluster.
const LAYERS = [...Array(4).fill([CONTROL, CASE, CASE, CONTROL]).flat(), MARKED, FOCUS];

function moment(map, day) {
  const years = (day / 365.25).toFixed(1);
  switch (map.time.axis) {
    case "calendar": return new Date(DAY_ZERO + day * 864e5).toISOString().slice(0, 10);
    case "age": return `age ${years}`;
    case "period": return `period ${day}`;
    default: return `${years} years before diagnosis`;
  }
}

function peopleOn(map, day, stride) {
  const { role, first, end, x, y } = map.stays;
  // An event lasts a day, so it is shown for a while on either side.
  const reach = map.events ? Math.ceil((map.time.end - map.time.first) / 40) : 0;
  const names = map.events ? ["other times", `diagnosed within ${reach} day${reach > 1 ? "s" : ""}`] : [];
  const layers = map.events ? [CONTROL, CASE, MARKED, FOCUS] : LAYERS;
  const traces = layers.map((kind) => {
    const name = names[kind] ?? ROLES[kind].name;
    return { x: [], y: [], text: [], mode: "markers", hoverinfo: "skip", ...ROLES[kind], name, legendgroup: name };
  });
  const turns = ROLES.map((_, kind) => traces.filter((_, layer) => layers[layer] === kind));
  for (let n = 0; n < role.length; n++) {
    const present = first[n] - reach <= day && day < end[n] + reach;
    if ((present || map.events) && (role[n] >= MARKED || n % stride === 0)) {
      const own = turns[present ? role[n] : CONTROL];
      const trace = own[Math.floor(n / stride) % own.length];
      trace.x.push(x[n]);
      trace.y.push(y[n]);
      if (role[n] === FOCUS) trace.text.push(map.names[n] ?? "");
    }
  }
  for (const own of turns) {
    for (const trace of own.filter(({ x }) => x.length).slice(1)) trace.showlegend = false;
  }
  return traces;
}

function outline(map, cluster, day) {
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

function rated({ name, outlines, x, y, class: number, is_outline: isOutline }) {
  if (isOutline) {
    const own = OUTLINE_COLOURS[number % OUTLINE_COLOURS.length];
    if (outlines.x.length) return { name, ...outlines, mode: "lines", hoverinfo: "skip", line: { color: own, width: 2.5 } };
    return { name, x, y, mode: "markers", hoverinfo: "skip", marker: { symbol: "circle-open", color: own, size: 17, line: { width: 2 } } };
  }
  if (number === null) {
    const hatched = { fill: "toself", fillpattern: { shape: "/", size: 7, solidity: 0.15, fgcolor: "#777", bgcolor: "#fff" } };
    if (outlines.x.length) return { name, ...outlines, mode: "lines", hoverinfo: "skip", ...hatched, line: { width: 0 } };
    return { name, x, y, mode: "markers", hoverinfo: "skip", marker: { symbol: "x-thin", size: 8, line: { color: "#555", width: 1.5 } } };
  }
  const color = RATIO_COLOURS[number];
  if (!outlines.x.length) return { name, x, y, mode: "markers", hoverinfo: "skip", marker: { color, size: 11, line: EDGE } };
  return { name, ...outlines, mode: "lines", hoverinfo: "skip", fill: "toself", fillcolor: color, line: { color, width: 1 } };
}

// A layer of the user's: its lines, and its points with their names. Water is blue.
function ownLayer({ name, lines, points, text, labelled, names }, number) {
  const color = /river|water|stream|lake|coast|creek|canal/i.test(name) ? "#2b8cbe" : LAYER_COLOURS[number % LAYER_COLOURS.length];
  const shared = { name, legendgroup: `layer ${number}` };
  const marks = { mode: labelled ? "markers+text" : "markers", text, hoverinfo: "text", textposition: "top center" };
  return [
    { ...shared, ...lines, mode: "lines", hoverinfo: "skip", line: { color, width: 1.5 } },
    { ...shared, ...points, ...marks, showlegend: !lines.x.length, textfont: HALO, marker: { color, size: 7, symbol: "diamond", line: EDGE } },
    { ...shared, ...names, mode: "text", hoverinfo: "skip", showlegend: false, textfont: { ...HALO, color, style: "italic" } },
  ].filter(({ x }) => x.length);
}

// The area of a mark is in proportion to its cases.
function counted({ x, y, text, cases }) {
  const size = cases.map((own) => Math.max(3, Math.min(8, 26 / Math.sqrt(cases[0])) * Math.sqrt(own)));
  return { x, y, text, name: "cases in a cluster", mode: "markers", hoverinfo: "text", marker: { color: BLACK, opacity: 0.65, size } };
}

function extent(cluster) {
  const [x, y] = [cluster.x, cluster.y].map((values) => values.filter((value) => value !== null));
  return [Math.min(...x), Math.min(...y), Math.max(...x), Math.max(...y)];
}

function surfaceOn(map, day, view) {
  const { role, first, end, x, y } = map.stays;
  const people = role.flatMap((own, n) => (own !== FOCUS && first[n] <= day && day < end[n] ? [[x[n], y[n], own !== CONTROL]] : []));
  const surface = oddsSurface(people, view, map.stretch);
  if (surface.z.every((row) => row.every((value) => value === null))) return [];
  const colorbar = {
    title: { text: "odds ratio", side: "top" },
    tickvals: [-2, -1, 0, 1, 2],
    ticktext: ["¼", "½", "1", "2", "4"],
    orientation: "h", x: 1, xanchor: "right", y: 0, yanchor: "bottom",
    lenmode: "pixels", len: 130, thickness: 8, xpad: 8, ypad: 2, outlinewidth: 0, bgcolor: "rgba(255, 255, 255, 0.8)",
  };
  const look = { colorscale: SURFACE_COLOURS, zmin: -2, zmax: 2, colorbar, hoverinfo: "skip" };
  return [{ type: "heatmap", name: "odds ratio", ...surface, ...look }];
}

function shaded({ name, x, y }, number) {
  const look = { mode: "lines", fill: "toself", fillcolor: "rgba(213, 94, 0, 0.3)", line: { color: VERMILION, width: 1 } };
  const legend = { name: "districts with part of a cluster", legendgroup: "covered", showlegend: number === 0 };
  return { x, y, ...look, ...legend, text: name, hoverinfo: "text" };
}

// A cluster's label points at the top of its outline, and so leaves what is inside it in view.
function highest(cluster) {
  const n = cluster.y.indexOf(extent(cluster)[3]);
  return [cluster.x[n], cluster.y[n]];
}

// Each label leans towards the middle of the map, so that no edge cuts it off.
function callout(map, text, x, y, turn, isAbove = false) {
  const [west, south, east, north] = map.box;
  const [ax, ay] = [x < (west + east) / 2 ? 55 : -55, (y < (isAbove ? 0.15 * south + 0.85 * north : (south + north) / 2) ? -1 : 1) * (16 + 24 * (turn % 3))];
  return { x, y, text, ax, ay, bgcolor: "#fff", bordercolor: BLACK, borderpad: 2, arrowhead: 0, arrowwidth: 1.5, arrowcolor: BLACK };
}

function labels(map) {
  const numbers = map.clusters.map((cluster, turn) => {
    const word = map.clusters.length > 3 ? "" : cluster.tested ? "Cluster " : "Candidate ";
    return callout(map, `${word}${cluster.number}`, ...highest(cluster), turn, true);
  });
  const foci = (map.named ?? []).map((n, turn) => callout(map, map.names[n], map.stays.x[n], map.stays.y[n], numbers.length + turn));
  const names = (map.covered?.length <= MOST_LABELS ? map.covered : []).map((district) => {
    const [west, south, east, north] = extent(district);
    return { x: (west + east) / 2, y: (south + north) / 2, text: district.name, showarrow: false, font: { size: 11 } };
  });
  return [...numbers, ...foci, ...names];
}

// The longest bar of 1, 2 or 5 times a power of ten that takes at most a quarter of the map's width.
function drawScale(map, element) {
  const [west, east] = element.layout.xaxis.range;
  const across = (east - west) * (map.metres ?? 1);
  const power = 10 ** Math.floor(Math.log10(across / 4));
  const length = [5, 2, 1].map((times) => times * power).find((own) => own <= across / 4);
  const [number, unit] = !map.metres ? [length, "units"] : length >= 1000 ? [length / 1000, "km"] : [length, "m"];
  const bar = element.nextElementSibling;
  bar.textContent = `${number.toLocaleString("en", { maximumSignificantDigits: 1 })} ${unit}`;
  bar.dataset.length = length / (map.metres ?? 1);
  bar.style.width = `${(length / across) * (element.layout.width ?? element.clientWidth)}px`;
}

async function drawMap(map, part, font, config) {
  const element = part.querySelector(".map");
  const slider = part.querySelector("input");
  const still = (layer, style) => (layer?.x.length ? [{ ...layer, hoverinfo: "skip", ...style }] : []);
  const beneath = [
    ...still(map.centres, {
      name: "centres of areas", mode: "markers", showlegend: !map.rates?.length,
      marker: { color: map.rates?.length ? "#b5b5b5" : BLUE, size: 4 },
    }),
    ...(map.rates ?? []).filter((layer) => !layer.is_outline).map(rated),
    ...still(map.areas, { name: "areas", mode: "lines", line: { color: "#b5b5b5", width: 1 }, showlegend: !map.rates?.length }),
    ...(map.rates ?? []).filter((layer) => layer.is_outline).map(rated),
    ...still(map.boundaries, { name: "boundaries", mode: "lines", line: { color: "#8a8a8a", width: 1 } }),
    ...(map.covered ?? []).map(shaded),
    ...(map.cases ? [counted(map.cases)] : []),
  ];
  const above = [
    ...map.layers.flatMap(ownLayer),
    ...still(map.rings, { mode: "lines", line: { color: "#00664a", width: 1.5, dash: "dot" } }),
    ...still(map.towns, {
      name: "towns", mode: "markers+text", textposition: "top center", textfont: HALO, showlegend: false,
      marker: { color: "#fff", size: 6, line: EDGE },
    }),
  ];
  const layout = {
    font,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top", itemsizing: "constant", tracegroupgap: 0, font: { size: 12 } },
    showlegend: true,
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x", scaleratio: map.stretch },
    annotations: labels(map),
  };

  function view() {
    const [[west, east], [south, north]] = [layout.xaxis.range, layout.yaxis.range];
    return [west, south, east, north];
  }

  function draw(stride = 1) {
    const day = Number(slider?.value);
    if (slider) part.querySelector("output").value = moment(map, day);
    const people = map.stays ? peopleOn(map, day, stride) : [];
    const outlines = map.clusters.map((one) => outline(map, one, day));
    const surface = map.surface && stride === 1 ? surfaceOn(map, day, view()) : [];
    const hidden = (element.data ?? []).filter(({ visible }) => visible === "legendonly").map(({ name }) => name);
    const layers = [...beneath, ...people, ...above, ...outlines, ...surface];
    for (const layer of layers) layer.visible = hidden.includes(layer.name) ? "legendonly" : true;
    return Plotly.react(element, layers, layout, { ...config, doubleClick: false });
  }

  // Plotly widens one of the ranges to keep the map's shape, and the surface must then fill that.
  async function show([west, south, east, north], margin) {
    const [dx, dy] = [(east - west) * margin, (north - south) * margin];
    Object.assign(layout.xaxis, { range: [west - dx, east + dx], autorange: false });
    Object.assign(layout.yaxis, { range: [south - dy, north + dy], autorange: false });
    await draw();
    if (map.surface) await draw();
  }

  function goTo(cluster) {
    const days = cluster?.days ?? (map.time && [map.time.first, map.time.end]);
    if (slider) slider.value = cluster?.peak ?? Math.floor((days[0] + days[1] - 1) / 2);
  }

  // A drag fires more often than a large study can be drawn, so it shows a sample until it is let go.
  let frame;
  for (const [event, stride] of [["input", Math.ceil((map.stays?.role.length ?? 1) / STAYS_IN_A_DRAG)], ["change", 1]]) {
    slider?.addEventListener(event, () => {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => draw(stride));
    });
  }
  part.querySelector(".whole").addEventListener("click", () => show(map.box, 0));
  for (const button of part.querySelectorAll("[data-cluster]")) {
    const cluster = map.clusters[button.dataset.cluster];
    button.addEventListener("click", () => { goTo(cluster); show(extent(cluster), 1.5); });
  }
  const focus = map.named?.[0] ?? map.stays?.role.indexOf(FOCUS) ?? -1; // without a cluster, open while it stood
  const stood = focus >= 0 && { days: [Math.max(map.stays.first[focus], map.time.first), Math.min(map.stays.end[focus], map.time.end)] };
  goTo(map.clusters[0] ?? (stood || undefined));
  await show(map.box, 0);
  drawScale(map, element);
  element.on("plotly_afterplot", () => drawScale(map, element));
  element.on("plotly_relayout", () => map.surface && draw());
  element.on("plotly_doubleclick", () => show(map.box, 0));
}
