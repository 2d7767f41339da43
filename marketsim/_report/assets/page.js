"use strict";

const stored = document.getElementById("charts");
const template = JSON.parse(stored.dataset.template);
const touch = matchMedia("(pointer: coarse)").matches;
const config = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
};

// Zooming one of these charts zooms them all.
function linkAxes(charts, axes) {
  let following = false;
  for (const chart of charts) {
    chart.on("plotly_relayout", async (change) => {
      if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
      following = true;
      const ranges = () => Object.fromEntries(axes.map((axis) => [`${axis}.range`, [...chart.layout[axis].range]]));
      const others = charts.filter((other) => other !== chart);
      await Promise.all(others.map((other) => Plotly.relayout(other, ranges())));
      following = false;
    });
  }
}

// Beside the labels of rows, a phone leaves little room for the plot itself.
function fitNarrow(layout) {
  layout.font = { size: 11 };
  if (!layout.yaxis.ticktext) return;
  Object.assign(layout.xaxis, { nticks: 5, exponentformat: "SI" });
  if (layout.xaxis.type === "date") Object.assign(layout.xaxis, { nticks: 4, tickangle: 0 });
  layout.legend = { x: 1, xanchor: "right" };
}

async function drawCharts() {
  const figures = JSON.parse(stored.textContent);
  const charts = [...document.querySelectorAll(".chart")];
  for (const [index, { data, layout }] of figures.entries()) {
    if (charts[index].clientWidth < 420) fitNarrow(layout);
    // On a touch screen, dragging must scroll the page.
    const shown = { template, dragmode: touch ? false : "zoom", ...layout };
    const toImageButtonOptions = { format: "svg", filename: charts[index].dataset.name };
    await Plotly.newPlot(charts[index], data, shown, { ...config, toImageButtonOptions });
    await new Promise((resolve) => setTimeout(resolve));
  }
  linkAxes(charts.filter((chart) => chart.layout.xaxis.type === "date"), ["xaxis"]);
  linkAxes(charts.filter((chart) => chart.dataset.name.startsWith("map_")), ["xaxis", "yaxis"]);
  document.body.dataset.drawn = charts.length;
}

function sortBy(heading) {
  const descending = heading.ariaSort !== "descending";
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = descending ? "descending" : "ascending";
  const body = heading.closest("table").tBodies[0];
  const order = (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if ("value" in a.dataset || "value" in b.dataset) {
      return (a.dataset.value ?? -Infinity) - (b.dataset.value ?? -Infinity);
    }
    return a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  };
  body.append(...[...body.rows].sort((a, b) => (descending ? order(b, a) : order(a, b))));
}

for (const heading of document.querySelectorAll("th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}
drawCharts();
