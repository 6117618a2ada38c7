// Draws each chart from the JSON beside it. Plotly is large, so only a page with a chart fetches it.
"use strict";

let plotly = null;

function loadPlotly(source) {
  plotly ??= new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject }));
  });
  return plotly;
}

async function drawChart(holder) {
  await loadPlotly(holder.dataset.script);
  const { data, layout } = JSON.parse(holder.nextElementSibling.textContent);
  const style = getComputedStyle(document.body);
  const token = (name) => style.getPropertyValue(name).trim();
  const axis = { gridcolor: token("--line"), zerolinecolor: token("--edge"), linecolor: token("--line"), fixedrange: true };
  layout.template = {
    layout: {
      font: { family: style.fontFamily, size: 12, color: token("--ink") },
      paper_bgcolor: token("--surface"),
      plot_bgcolor: token("--surface"),
      modebar: { bgcolor: token("--surface"), color: token("--muted"), activecolor: token("--ink") },
      xaxis: axis,
      yaxis: axis,
    },
  };
  // On a resize Plotly takes the holder's height in place of the layout's.
  holder.style.height = `${layout.height}px`;
  await Plotly.newPlot(holder, data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { filename: holder.id },
  });
  holder.on("plotly_click", ({ points }) => {
    const path = points[0].customdata;
    if (typeof path === "string" && /^\/\w/.test(path)) location.assign(path);
  });
  holder.dataset.chart = "drawn";
}

function drawCharts(selector) {
  document.querySelectorAll(selector).forEach(drawChart);
}

drawCharts("[data-chart]");
document.addEventListener("htmx:afterSettle", () => drawCharts("[data-chart='']"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawCharts("[data-chart]"));
