// Draws each trade-off of a sweep as a scatter of its points.
const { measures, points } = JSON.parse(document.getElementById("chart-data").textContent);
const MOST_LABELS = 40;
// Plotly reads a few tags in its labels, and a setting is the user's own text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function draw(figure) {
  const { x, y } = figure.dataset;
  const style = getComputedStyle(figure);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const traces = [false, true].map((unbeaten) => {
    const own = points.filter((point) => point.unbeaten === unbeaten);
    const column = (key, place) => own.map((point) => point.estimates[key][place]);
    const ink = colour(unbeaten ? "shed" : "baseline");
    const bars = (key) => ({ array: column(key, 1), visible: !column(key, 1).includes(null), color: ink, thickness: 1, width: 0 });
    return {
      x: column(x, 0), y: column(y, 0), error_x: bars(x), error_y: bars(y),
      mode: points.length > MOST_LABELS ? "markers" : "markers+text", cliponaxis: false,
      text: own.map((point) => point.number), textposition: "top left",
      marker: { size: 9, color: ink, symbol: unbeaten ? "circle" : "circle-open" },
      hovertext: own.map((point) => point.settings.map(plain).join("<br>")),
      hovertemplate: "%{hovertext}<br>%{x:,.4~r}, %{y:,.4~r}<extra></extra>",
    };
  });
  const axis = { gridcolor: colour("grid"), zerolinecolor: colour("rule"), automargin: true, fixedrange: true };
  const layout = {
    showlegend: false, margin: { t: 14, r: 10, b: 10, l: 10 }, paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { family: style.fontFamily, size: 12, color: colour("muted") },
    xaxis: { ...axis, title: { text: measures[x] } }, yaxis: { ...axis, tickprefix: y.endsWith("_usd") ? "$" : "" },
  };
  Plotly.react(figure.querySelector(".plot"), traces, layout, { displayModeBar: false, responsive: true });
}

const drawAll = () => document.querySelectorAll("[data-x]").forEach(draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
drawAll();
document.documentElement.dataset.charts = "drawn";
