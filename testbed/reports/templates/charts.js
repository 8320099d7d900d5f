// Draws each figure.chart from #chart-data, whose form testbed/reports/charts.py describes.
//
// The time axis is plain seconds, labelled here from the scenario's own table of UTC offsets. A date axis would
// fold the repeated hour of a 25-hour day onto itself and leave a hole in a 23-hour one.
(() => {
  "use strict";

  const read = () => JSON.parse(document.getElementById("chart-data").textContent);
  let { zone, events, charts } = read();

  const DAY = 86400;
  const TICK_STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60)
    .concat([1, 2, 7, 14, 30, 60, 90, 180, 360].map((days) => days * DAY));
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
  const MOST_POINTS = 3000;

  // In the order of drawing.
  const SERIES = {
    no_event: { label: "No-event", colour: "baseline", dotted: true },
    load: { label: "Actual", colour: "actual" },
    market: { label: "Market baseline", colour: "price" },
    ties: { label: "Tie inflow", colour: "price" },
    generation: { label: "Generation", colour: "outdoor" },
    no_event_indoor: { label: "No-event", colour: "baseline", dotted: true },
    indoor: { label: "Actual", colour: "actual" },
    outdoor: { label: "Outdoor", colour: "outdoor" },
    market_price: { label: "Market", colour: "muted" },
    price: { label: "Sent to homes", colour: "price" },
  };

  const digits = (value, least, most = least) =>
    value.toLocaleString("en-US", { minimumFractionDigits: least, maximumFractionDigits: most }).replace("-", "−");
  const fahrenheit = (celsius) => celsius * 1.8 + 32;
  const SHOW = {
    load: (kw) => `${digits(kw, Math.abs(kw) < 100 ? 2 : 0)} kW`,
    steps: (value, { unit }) => `${digits(value, 0, 3)} ${unit}`,
    temperature: (c) => `${digits(c, 1)} °C (${digits(fahrenheit(c), 1)} °F)`,
    price: (usd) => `${usd < 0 ? "−" : ""}$${digits(Math.abs(usd), 2, 5)} per kWh`,
  };

  // Time on the scenario's wall clock

  const zoneAt = (time) => zone.findLast(([since]) => since <= time) ?? zone[0];
  const wall = (time) => new Date((time + zoneAt(time)[1]) * 1000);
  const hour = (time) => wall(time).toISOString().slice(11, 16);
  const date = (time) => `${wall(time).getUTCDate()} ${MONTHS[wall(time).getUTCMonth()]}`;
  const day = (time) => `${WEEKDAYS[wall(time).getUTCDay()]} ${date(time)}`;

  function timeTicks({ range: [from, to], small, daily }, width) {
    const step = TICK_STEPS.find((s) => ((to - from) / s) * 58 <= width) ?? TICK_STEPS.at(-1);
    const months = Math.floor(step / (30 * DAY));
    const stride = months ? DAY : step;
    const tickvals = [];
    zone.forEach(([since, offset], index) => {
      const last = Math.min(to, (zone[index + 1]?.[0] ?? Infinity) - 1);
      const first = Math.ceil((Math.max(from, since) + offset) / stride) * stride - offset;
      for (let time = first; time <= last; time += stride) {
        if (!months || (wall(time).getUTCDate() === 1 && wall(time).getUTCMonth() % months === 0)) tickvals.push(time);
      }
    });
    const ticktext = tickvals.map((time, index) => {
      if (step >= DAY) return date(time);
      if (small || daily) return hour(time);
      const before = tickvals[index - 1];
      if (zoneAt(time) !== zoneAt(before ?? time)) return `${hour(time)}<br>${zoneAt(time)[2]}`;
      return index && date(before) === date(time) ? hour(time) : `${hour(time)}<br>${date(time)}`;
    });
    return { tickvals, ticktext };
  }

  // Data

  function unpack(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Float32Array(bytes.buffer);
  }

  function edgesOf({ breaks, step }) {
    const edges = [];
    breaks.forEach((start, index) => {
      for (let time = start; time < breaks[index + 1]; time += step) edges.push(time);
    });
    edges.push(breaks.at(-1));
    return edges;
  }

  const intervalAt = ({ edges }, time) =>
    Math.min(edges.length - 2, Math.max(0, edges.findLastIndex((edge) => edge <= time)));

  // The intervals in view. Of too many, each stretch keeps those where a series is at its highest or lowest.
  function visible(chart) {
    const [first, last] = chart.range.map((time) => intervalAt(chart, time));
    const stretch = last - first < MOST_POINTS ? 1 : Math.ceil(((last - first) * 4) / MOST_POINTS);
    const kept = new Set([first, last]);
    for (const { values } of chart.lines) {
      for (let start = first; start <= last; start += stretch) {
        let [low, high] = [start, start];
        for (let i = start; i < start + stretch && i <= last; i++) {
          if (values[i] < values[low] || isNaN(values[low])) low = i;
          if (values[i] > values[high] || isNaN(values[i])) high = i;
        }
        kept.add(low).add(high);
      }
    }
    return [...kept].sort((a, b) => a - b);
  }

  // Drawing

  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const tint = (name, alpha) => `rgba(${colour(name).match(/\w\w/g).map((hex) => parseInt(hex, 16))},${alpha})`;
  // Plotly reads tags and entities in its labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  function traces(chart) {
    const { edges, kind } = chart;
    const kept = visible(chart);
    const stepped = kind === "price" || kind === "steps" || (kind === "load" && kept.length <= 100);
    // A step needs both its ends. A line joins the middles, and is drawn out to the edges.
    const at = stepped ? kept.flatMap((i) => [i, i]) : [kept[0], ...kept, kept.at(-1)];
    const x = stepped
      ? kept.flatMap((i, place) => [edges[i], edges[kept[place + 1] ?? i + 1]])
      : [edges[kept[0]], ...kept.map((i) => (edges[i] + edges[i + 1]) / 2), edges[kept.at(-1) + 1]];
    const trace = (y, more) => ({ type: "scatter", mode: "lines", x, y, line: { width: 0 }, ...more });
    const thin = kept.length > chart.plot.clientWidth;
    const lines = chart.lines.map((line) => trace(at.map((i) => line.values[i]), {
      name: line.label,
      line: { color: colour(line.colour), width: thin ? 1 : line.dotted ? 1.4 : 1.8, dash: line.dotted && !thin ? "2px,2px" : "solid" },
      ...(line.marker && {
        mode: "markers", x: kept.map((i) => (edges[i] + edges[i + 1]) / 2), y: kept.map((i) => line.values[i]),
        marker: { symbol: line.marker, size: 8, color: colour(line.colour), line: { width: line.marker === "x" ? 0 : 1.5 } },
      }),
    }));
    if (kind !== "load") return lines;
    const [noEvent, actual] = lines.map(({ y }) => y);
    const lower = actual.map((kw, i) => Math.min(kw, noEvent[i]));
    const area = (y, name) => [trace(lower), trace(y, { fill: "tonexty", fillcolor: tint(name, 0.45) })];
    return [...area(noEvent, "shed"), ...area(actual, "rebound"), ...lines];
  }

  // The events' ids, if each has room before the next.
  function eventLabels(chart, windows, width) {
    const [from, to] = chart.range;
    const labels = windows.map(([start, , id], index) => {
      const x = Math.max(start, from);
      const text = [...id].length > 24 ? `${[...id].slice(0, 23).join("")}…` : id;
      const room = (((windows[index + 1]?.[0] ?? to) - x) / (to - from)) * width;
      const fits = room > text.length * 6.5 + 4;
      if (!fits && index < windows.length - 1) return null;
      const sinceLast = ((to - Math.max(windows[index - 1]?.[0] ?? -Infinity, from)) / (to - from)) * width;
      if (!fits && index && sinceLast < (text.length + Math.min(24, windows[index - 1][2].length)) * 6.5 + 4) return false;
      const place = fits ? { x, xanchor: "left" } : { x: to, xanchor: "right" };
      return { ...place, y: 1, yref: "paper", yanchor: "bottom", text: plain(text), showarrow: false };
    });
    return labels.includes(null) ? [] : labels.filter(Boolean);
  }

  // The same range in °C on the left and °F on the right.
  function temperatureAxes(drawn, axis) {
    const values = drawn.flatMap(({ y }) => y).filter(Number.isFinite);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const pad = Math.max((high - low) * 0.1, (2 - (high - low)) / 2);
    const range = [low - pad, high + pad];
    return {
      yaxis: { ...axis, range, ticksuffix: " °C" },
      yaxis2: { ...axis, range: range.map(fahrenheit), ticksuffix: " °F", overlaying: "y", side: "right", showgrid: false },
    };
  }

  // Small charts have one scale, so that they can be compared.
  function sharedRange() {
    const values = all.filter(({ small }) => small).flatMap(({ lines }) => lines.flatMap((line) => [...line.values]));
    return [Math.min(0, ...values) * 1.05, Math.max(0, ...values) * 1.05];
  }

  function draw(chart) {
    const { plot, range, kind } = chart;
    const labelled = chart.name === "load" && (events.length || chart.span);
    const narrow = chart.window && !chart.daily;
    // Charts that are stacked share their margins, so one axis of °F on the right narrows them all.
    const cramped = plot.clientWidth < 480 && !Object.values(charts).some((one) => one.kind === "temperature");
    const margin = { l: narrow ? 46 : 50, r: narrow || cramped ? 20 : 48, t: labelled ? 22 : 8, b: chart.small ? 24 : 40, pad: 3 };
    const width = plot.clientWidth - margin.l - margin.r;
    const windows = chart.window ? [chart.window]
      : events.filter(([start, end]) => end > range[0] && start < range[1]).sort((a, b) => a[0] - b[0]);
    const drawn = traces(chart);
    const nticks = Math.round(plot.clientHeight / 36);
    const axis = { gridcolor: colour("grid"), zeroline: false, fixedrange: true, nticks, automargin: false };
    const layout = {
      width: plot.clientWidth, height: plot.clientHeight, margin, showlegend: false, hovermode: false,
      dragmode: chart.window || matchMedia("(hover: none)").matches ? false : "zoom",
      paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: getComputedStyle(plot).fontFamily, size: 11, color: colour("muted") },
      xaxis: {
        ...axis, ...timeTicks(chart, width), type: "linear", range: [...range], fixedrange: !!chart.window,
        tickangle: 0, showgrid: false, ticks: "outside", ticklen: 3, tickcolor: colour("rule"),
      },
      yaxis: {
        ...axis, rangemode: "tozero", zeroline: true, zerolinecolor: colour("rule"),
        ...(kind === "price" ? { tickformat: drawn.some(({ y }) => y.some((usd) => Math.abs(usd) > 0.05)) ? "$,.2f" : "$.3f" }
          : { separatethousands: true, minexponent: 5 }),
        ...(chart.small && { range: sharedRange(), nticks: 4 }),
      },
      ...(kind === "temperature" && temperatureAxes(drawn, axis)),
      // One path for all windows, since hundreds of shapes are slow.
      shapes: windows.length ? [{
        type: "path", yref: "paper", layer: "below", line: { width: 0 }, fillcolor: tint("window", 0.13), fillrule: "nonzero",
        path: windows.map(([start, end]) => `M${start},0L${start},1L${end},1L${end},0Z`).join(""),
      }] : [],
      annotations: labelled ? eventLabels(chart, windows, width) : [],
    };
    // Plotly shows an axis only if a trace uses it.
    if (layout.yaxis2) drawn.push({ type: "scatter", x: [range[0]], y: [null], yaxis: "y2" });
    chart.frame = { left: margin.l, width, top: margin.t, height: layout.height - margin.t - margin.b };
    return Plotly.react(plot, drawn, layout, { displayModeBar: false, doubleClick: false, showTips: false });
  }

  function add(parent, tag, className, textContent = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
  }

  function legend(chart, caption) {
    caption.querySelectorAll(".key").forEach((old) => old.remove());
    const key = (label, style, paint) => add(caption, "span", `key ${style}`, label).style.setProperty("--key", paint);
    for (const line of [...chart.lines].reverse()) key(line.label, line.marker ?? (line.dotted ? "dotted" : ""), `var(--${line.colour})`);
    if (chart.kind !== "load") return;
    key("Shed", "area", "color-mix(in srgb, var(--shed) 55%, transparent)");
    key(chart.window ? "Rebound" : "Rebound or pre-cooling", "area", "color-mix(in srgb, var(--rebound) 55%, transparent)");
    if (events.length || chart.span) key("Event", "area", "color-mix(in srgb, var(--window) 22%, transparent)");
  }

  // Reading values and zooming. The charts of the whole run move together.

  const linked = (chart) => (chart.window ? [chart] : all.filter((other) => !other.window));

  function point(source, index) {
    for (const chart of linked(source)) {
      const { cursor, readout, edges, range, frame, plot } = chart;
      chart.index = index;
      cursor.hidden = readout.hidden = index === null;
      if (index === null) continue;
      const [start, end] = [edges[index], edges[index + 1]];
      const present = chart.lines.filter(({ marker, values }) => !marker || !isNaN(values[index]));
      const values = present.map(({ label, values: { [index]: value } }) =>
        `${label}: ${isNaN(value) ? "none" : SHOW[chart.kind](value, chart)}`).reverse();
      readout.ariaLive = chart === source && document.activeElement === plot ? "polite" : "off";
      readout.textContent = [chart.daily ? hour(start) : `${day(start)}, ${hour(start)} ${zoneAt(start)[2]}`, ...values].join("\n");
      const share = Math.min(1, Math.max(0, ((start + end) / 2 - range[0]) / (range[1] - range[0])));
      const [x, top] = [frame.left + share * frame.width, `${plot.offsetTop + frame.top}px`];
      const left = x + 10 + readout.offsetWidth < plot.clientWidth ? x + 10 : x - 10 - readout.offsetWidth;
      Object.assign(cursor.style, { left: `${x}px`, top, height: `${frame.height}px` });
      Object.assign(readout.style, { left: `${Math.max(0, left)}px`, top });
    }
  }

  function zoom(source, from, to) {
    const [first, last] = source.whole;
    const span = Math.min(last - first, Math.max(to - from, 3 * source.step));
    const start = Math.min(Math.max(from, first), last - span);
    for (const chart of linked(source)) {
      chart.range = [start, start + span];
      draw(chart);
    }
    point(source, source.index);
  }

  function press(chart, event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [from, to] = chart.range;
    const [first, last] = [intervalAt(chart, from), intervalAt(chart, to - 1)];
    const index = chart.index ?? first;
    const stride = chart.index === null ? 0 : event.shiftKey ? 12 : 1;
    const target = { ArrowLeft: index - stride, ArrowRight: index + stride, Home: first, End: last }[event.key];
    const scale = { "+": 0.5, "=": 0.5, "-": 2, Escape: 1e9 }[event.key];
    if (target === undefined && !scale) return;
    event.preventDefault();
    const next = Math.min(chart.edges.length - 2, Math.max(0, target ?? index));
    const half = ((to - from) * (scale ?? 1)) / 2;
    if (scale || next < first || next > last) zoom(chart, chart.edges[next] - half, chart.edges[next] + half);
    point(chart, next);
  }

  function listen(chart) {
    const { plot } = chart;
    const follow = (event) => {
      const share = (event.clientX - plot.getBoundingClientRect().left - chart.frame.left) / chart.frame.width;
      const [from, to] = chart.range;
      point(chart, share < 0 || share > 1 ? null : intervalAt(chart, from + share * (to - from)));
    };
    plot.addEventListener("pointermove", follow);
    plot.addEventListener("pointerdown", follow);
    plot.addEventListener("mouseleave", () => point(chart, null));
    plot.addEventListener("blur", () => point(chart, null));
    plot.addEventListener("keydown", (event) => press(chart, event));
    plot.on("plotly_doubleclick", () => zoom(chart, ...chart.whole));
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) zoom(chart, ...plot.layout.xaxis.range);
    });
  }

  function unpacked(data) {
    const edges = edgesOf(data);
    const lines = Object.entries(data.styles ?? SERIES).filter(([key]) => key in data.series)
      .map(([key, style]) => ({ ...style, values: unpack(data.series[key]) }));
    return { ...data, edges, lines, whole: data.span ?? [edges[0], edges.at(-1)] };
  }

  const all = [...document.querySelectorAll("figure.chart")].map((figure) => {
    const name = figure.dataset.chart;
    const data = unpacked(charts[name]);
    const [cursor, readout] = ["cursor", "readout"].map((part) => Object.assign(add(figure, "div", part), { hidden: true }));
    const plot = figure.querySelector(".plot");
    const [small, range] = [figure.classList.contains("small"), data.whole];
    const chart = { ...data, name, small, plot, cursor, readout, range, index: null };
    if (!small) legend(chart, figure.querySelector("figcaption"));
    return chart;
  });

  const drawAll = () => Promise.all(all.map(draw));

  // A served page has new data. A chart follows it, unless it is zoomed in.
  function renew() {
    ({ zone, events, charts } = read());
    for (const chart of all.filter(({ name }) => name in charts)) {
      const zoomed = chart.range[1] - chart.range[0] < chart.whole[1] - chart.whole[0];
      Object.assign(chart, unpacked(charts[chart.name]));
      if (!zoomed || chart.range[1] <= chart.whole[0] || chart.range[0] >= chart.whole[1]) chart.range = chart.whole;
      if (!chart.small) legend(chart, chart.plot.parentNode.querySelector("figcaption"));
    }
    drawAll();
  }

  drawAll().then(() => {
    all.forEach(listen);
    const resized = new ResizeObserver(() => all.filter(({ plot }) => plot.clientWidth !== plot.layout.width).forEach(draw));
    resized.observe(document.body);
    for (const query of ["(prefers-color-scheme: dark)", "print"]) matchMedia(query).addEventListener("change", drawAll);
    document.addEventListener("chart-data", renew);
    document.documentElement.dataset.charts = "drawn";
  });
})();
