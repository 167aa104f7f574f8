// Saving a figure as SVG or PNG, and copying a table.

function buttons(actions) {
  const row = Object.assign(document.createElement("div"), { className: "saving" });
  for (const [textContent, action] of Object.entries(actions)) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent });
    button.addEventListener("click", () => action(button));
    row.append(button);
  }
  return row;
}

// On the page, the scale bar lies over the map. A saved map needs one of its own.
function withScale(layout, bar) {
  const [west, east] = layout.xaxis.range;
  const x0 = west + (east - west) / 50;
  const x1 = x0 + Number(bar.dataset.length);
  const place = { xref: "x", yref: "paper" };
  const text = { ...place, x: (x0 + x1) / 2, y: 0.95, yanchor: "bottom", text: bar.textContent, showarrow: false };
  const line = { ...place, type: "line", x0, x1, y0: 0.95, y1: 0.95, line: { color: BLACK, width: 2 } };
  return { ...layout, shapes: [line], annotations: [...(layout.annotations ?? []), text] };
}

function saveButtons(element) {
  const save = (format) => () => {
    const own = structuredClone({ data: element.data, layout: element.layout });
    const layout = element.matches(".map") ? withScale(own.layout, element.nextElementSibling) : own.layout;
    const size = { width: element.clientWidth, height: element.clientHeight, scale: format === "png" ? 3 : 1 };
    return Plotly.downloadImage({ data: own.data, layout }, { format, filename: element.dataset.name, ...size });
  };
  return buttons({ "Save as SVG": save("svg"), "Save as PNG": save("png") });
}

// A spreadsheet must not run a study's text as a formula.
function inert(text) {
  return /^[-=+@]/.test(text) && !/^-?[\d,]+(\.\d+)?$/.test(text) ? `'${text}` : text;
}

function copyButton(table) {
  function fill(event) {
    const copy = table.cloneNode(true);
    for (const cell of copy.querySelectorAll("th, td")) cell.textContent = inert(cell.textContent.replace(/\s+/g, " ").trim());
    const quoted = ({ textContent: text }) => (text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text);
    event.clipboardData.setData("text/plain", [...copy.rows].map((row) => [...row.cells].map(quoted).join("\t")).join("\n"));
    event.clipboardData.setData("text/html", copy.outerHTML);
    event.preventDefault();
  }
  return buttons({
    "Copy the table": (button) => {
      getSelection().selectAllChildren(table);
      document.addEventListener("copy", fill);
      const isCopied = document.execCommand("copy"); // the newer interface is not open to a page on disk in every browser
      document.removeEventListener("copy", fill);
      if (isCopied) getSelection().removeAllRanges();
      button.textContent = isCopied ? "Copied" : "Press Ctrl+C";
      setTimeout(() => { button.textContent = "Copy the table"; }, 2000);
    },
  });
}
