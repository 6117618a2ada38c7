// Draws each chart from the JSON beside it. Plotly is large, so only a page with a chart fetches it.
"use strict";

let plotly = null;
const figures = new WeakMap(); // the JSON that each holder shows

function loadPlotly(source) {
  plotly ??= new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject }));
  });
  return plotly;
}

const phone = matchMedia("(max-width: 44rem)");
const PHONE_ROW = 52;

// A phone has no room for names or amounts beside the bars, so both go on a line above each.
function labelAboveBars(data, layout) {
  const { tickvals: rows, ticktext: names } = layout.yaxis;
  const amounts = (row) => data.map(({ y, text }) => (Array.isArray(text) ? text[y.indexOf(row)] : "")).filter(Boolean);
  const labels = rows.map((row, place) => ({
    text: [names[place], amounts(row).join(" / ").trim()].filter(Boolean).join("<br>"),
    ...{ xref: "paper", x: 0, xanchor: "left", align: "left", y: row, yanchor: "bottom", yshift: 6, showarrow: false },
  }));
  for (const trace of data) Object.assign(trace, trace.mode === "text" ? { visible: false } : { text: "" });
  Object.assign(layout.yaxis, { showticklabels: false, autorange: false, range: [rows.length - 0.7, -0.9] });
  const annotations = [...(layout.annotations ?? []).filter(({ yref }) => yref === "paper"), ...labels];
  Object.assign(layout, { annotations, bargap: 0.75, waterfallgap: 0.75, height: 140 + PHONE_ROW * rows.length });
}

async function drawChart(holder) {
  const isNew = !figures.has(holder);
  figures.set(holder, holder.nextElementSibling.textContent);
  await loadPlotly(holder.dataset.script);
  const { data, layout } = JSON.parse(figures.get(holder));
  if (phone.matches && layout.yaxis?.ticktext) labelAboveBars(data, layout);
  holder.classList.toggle("wide", data[0].type === "sankey");
  const style = getComputedStyle(document.body);
  const token = (name) => style.getPropertyValue(name).trim();
  const axis = { gridcolor: token("--line"), zerolinecolor: token("--edge"), linecolor: token("--line"), fixedrange: true };
  layout.template = {
    layout: {
      font: { family: style.fontFamily, size: 12, color: token("--ink") },
      paper_bgcolor: token("--surface"),
      plot_bgcolor: token("--surface"),
      modebar: { bgcolor: token("--surface"), color: token("--muted"), activecolor: token("--ink") },
      annotationdefaults: { bgcolor: token("--surface") },
      xaxis: axis,
      yaxis: axis,
    },
  };
  // On a resize Plotly takes the holder's height in place of the layout's.
  holder.style.height = `${layout.height}px`;
  layout.uirevision = holder.id; // what the reader has zoomed, dragged or hidden outlasts new figures
  await Plotly.react(holder, data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { filename: holder.id },
  });
  if (!isNew) return;
  holder.on("plotly_click", ({ points }) => {
    const path = points[0].customdata;
    if (typeof path === "string" && /^\/\w/.test(path)) location.assign(path);
  });
  holder.dataset.chart = "drawn";
}

const holders = () => [...document.querySelectorAll("[data-chart]")];
const hasChanged = (holder) => figures.get(holder) !== holder.nextElementSibling.textContent;

holders().forEach(drawChart);
document.addEventListener("redrawn", () => holders().filter(hasChanged).forEach(drawChart));
for (const condition of [phone, matchMedia("(prefers-color-scheme: dark)")]) {
  condition.addEventListener("change", () => holders().forEach(drawChart));
}
