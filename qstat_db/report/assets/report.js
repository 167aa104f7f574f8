// Draws the charts and the map, and fits them to paper.

// Buttons are listed, so that no release of Plotly can add one that uploads the chart.
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};
const NARROW = innerWidth < 700;
const FONT = { family: "system-ui, sans-serif", size: NARROW ? 11 : 13 };
const PAPER = { width: 670, mapHeight: 440 }; // in pixels, within the margins of A4 and of Letter

function drawChart(element, { data, layout }) {
  const legend = NARROW || data.length < 5 ? { orientation: "h", y: -0.25 } : {};
  const shared = { font: FONT, height: 380, margin: { l: NARROW ? 40 : 60, r: 15, t: 35, b: 50 }, legend };
  element.after(saveButtons(element));
  // A finger on a chart should scroll the page.
  return Plotly.newPlot(element, data, { ...shared, ...layout, dragmode: NARROW ? false : "zoom" }, CONFIG);
}

const drawings = [...document.querySelectorAll(".run")].flatMap((part, number) => {
  const { map, figures } = runs[number];
  const charts = [...part.querySelectorAll(".figure")].map((element, n) => drawChart(element, figures[n]));
  if (map) part.querySelector(".controls").append(saveButtons(part.querySelector(".map")));
  return [...charts, map && drawMap(map, part.querySelector(".where"), FONT, CONFIG)];
});
for (const table of document.querySelectorAll("table")) table.parentElement.after(copyButton(table));
Promise.all(drawings).then(() => { document.body.dataset.drawn = "yes"; });

// A browser lays a page out for paper without telling Plotly.
for (const [event, width, height] of [["beforeprint", PAPER.width, PAPER.mapHeight], ["afterprint", null, null]]) {
  addEventListener(event, () => {
    for (const element of document.querySelectorAll(".figure")) Plotly.relayout(element, { width });
    for (const element of document.querySelectorAll(".map")) Plotly.relayout(element, { width, height });
  });
}
