// The charts, drawn by Plotly. This file says only what each one shows.

import { celsius, clock, fixed, flux, known, modelName, perCm2 } from "./tools.js";

const [BLUE, ORANGE, TEAL, PURPLE, OCHRE, SOFT, RED] =
  "#0a62a8 #b85400 #00766c #75449c #7a6200 #4d5b6a #c1161c".split(" ");
const COLOURS = [BLUE, ORANGE, TEAL, PURPLE, OCHRE, SOFT];
const DASHES = ["solid", "dash", "dot"];
const TIME_STEPS_S = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 43200];
const MOST_STEP_MARKS = 60;
const colour = (n) => COLOURS[n % COLOURS.length];
const isTouched = matchMedia("(pointer: coarse)"); // a finger that drags means to scroll

// Loaded after the page, so that the values and STOP do not wait for it.
export const chartsReady = new Promise((resolve) => {
  const script = Object.assign(document.createElement("script"), { src: "/static/plotly.js" });
  script.onload = resolve;
  document.head.append(script);
});

// Plotly reads tags, entities and %{…} in its text.
const plain = (text) => String(text).replace(/[&<>%$]/g, (each) => `&#${each.charCodeAt(0)};`);
const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const orNull = (value) => (known(value) ? value : null);
const LEGEND = { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" };
// Under the chart, where it hides no curve. It scrolls if it has many names.
const BELOW = { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" };
const AXIS = { gridcolor: "#e6eaef", linecolor: "#98a4b1", zeroline: false, automargin: true };

// Left alone while nothing has changed, and while the operator drags on it.
const drawn = new WeakMap();
let dragged = null;
addEventListener("pointerdown", (event) => (dragged = event.target.closest(".chart")), true);
for (const end of ["pointerup", "pointercancel"])
  addEventListener(end, () => (dragged = null), true);

function plot(element, traces, own, onView) {
  const { clientWidth: width, clientHeight: height } = element;
  if (!window.Plotly || !width || !height) return;
  const em = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const layout = {
    width,
    height,
    margin: { l: 2.6 * em, r: 0.6 * em, t: 0.3 * em, b: 1.5 * em },
    font: { family: "system-ui, sans-serif", size: 0.85 * em, color: SOFT },
    legend: LEGEND,
    hoverlabel: { namelength: -1, font: { size: 0.85 * em } },
    ...own,
    dragmode: isTouched.matches ? false : (own.dragmode ?? "zoom"),
  };
  const signature = JSON.stringify([traces, layout]);
  if (drawn.get(element) === signature) return;
  drawn.set(element, signature);
  const config = { displayModeBar: false, showTips: false, doubleClick: !onView && "reset" };
  waiting.set(element, () => {
    const isNew = !element.on;
    Plotly.react(element, traces, layout, config);
    if (isNew && onView) followView(element, onView);
  });
  drawing ??= drawInTurn();
}

// One chart at a time, so that a click on STOP waits for no more than one.
const waiting = new Map();
let drawing = null;
export const chartsDrawn = () => drawing;

async function drawInTurn() {
  try {
    for (const element of waiting.keys()) {
      await new Promise((resolve) => setTimeout(resolve));
      const draw = waiting.get(element);
      waiting.delete(element);
      if (element === dragged) drawn.delete(element);
      else draw();
    }
  } finally {
    drawing = null;
  }
}

function followView(element, onView) {
  element.on("plotly_relayout", (changed) => {
    const range = [changed["xaxis.range[0]"], changed["xaxis.range[1]"]];
    if (range.every(known)) onView(range);
  });
  element.on("plotly_doubleclick", () => onView(null));
}

function level(value, color, text, { band = [], below = false, dash = "dash" } = {}) {
  if (!known(value)) return [];
  const across = { xref: "paper", x0: 0, x1: 1 };
  const label = {
    text: plain(text),
    textposition: "start",
    yanchor: below ? "top" : "bottom",
    font: { color, weight: 600 },
  };
  const shade = { type: "rect", y0: band[0], y1: band[1], fillcolor: color, opacity: 0.14 };
  return [
    ...(band.length && band.every(known) ? [{ ...across, ...shade, line: { width: 0 } }] : []),
    { ...across, type: "line", y0: value, y1: value, line: { color, width: 1.2, dash }, label },
  ];
}

function timeAxis(element, start, end) {
  const least = (end - start) / Math.max(element.clientWidth / 75, 2);
  const step = TIME_STEPS_S.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400);
  const first = Math.ceil(start / step);
  const tickvals = Array.from({ length: end / step - first + 1 }, (_, n) => (first + n) * step);
  return {
    ...AXIS,
    range: [start, end],
    ...(end - start > 2 && { tickvals, ticktext: tickvals.map(clock) }),
    unifiedhovertitle: { text: "at %{x:.1f} s" },
    spikethickness: 1,
    spikecolor: SOFT,
  };
}

// From the lowest to the highest of each stretch, so that no peak is lost.
function envelope(times, { low, high, convert, unit }) {
  const [x, y, text] = [[], [], []];
  const shown = (value) => String(+value.toPrecision(5));
  times.forEach((time, i) => {
    const pair = [convert(low[i] ?? NaN), convert(high[i] ?? NaN)];
    const words = pair.every(known) ? [...new Set(pair.map(shown))].join(" to ") : "";
    if (high[i] < high[i - 1]) pair.reverse();
    for (const value of low[i] === high[i] ? pair.slice(1) : pair) {
      x.push(time);
      y.push(orNull(value));
      text.push(words);
    }
  });
  return { x, y, text, hovertemplate: `%{text} ${plain(unit)}` };
}

// Along the top: the end of each step, and each event.
function marks(history, start, end) {
  const steps = history.steps.filter((step) => step.end_s >= start && step.end_s <= end);
  const events = history.events ?? [];
  const grave = (event) => ["trip", "chf", "alarm", "error"].includes(event.kind);
  const row = (name, x, text, marker) => ({
    ...{ name, x, text, marker, y: x.map(() => 1), yaxis: "y99", mode: "markers" },
    ...{ showlegend: false, cliponaxis: false, hovertemplate: "%{text}<extra></extra>" },
  });
  return [
    row(
      "steps",
      steps.map((step) => step.end_s),
      steps.map((step) => `step ${step.step} ends: ${flux(step.heat_flux_W_m2)} W/cm²`),
      { symbol: "line-ns-open", color: SOFT, size: steps.length > MOST_STEP_MARKS ? 4 : 8 },
    ),
    row(
      "events",
      events.map((event) => event.time_s),
      events.map((event) => plain(short(`${event.kind}: ${event.message}`, 60))),
      { symbol: "triangle-down", size: 9, color: events.map((e) => (grave(e) ? RED : OCHRE)) },
    ),
  ];
}

// `series` are those of a history, each with its `unit` and a way to `convert` to it. Each unit has
// a strip of its own. `onView` gets the times that the operator zooms or pans to, or null.
export function drawAgainstTime(element, history, series, { onView, limits, isZoomed, forDetail }) {
  const { start_s: start = 0, end_s: last = 60, time_s: times = [] } = history ?? {};
  const end = isZoomed && last > start ? last : Math.max(last, start + 10);
  const units = [...new Set(series.map((each) => each.unit))];
  const traces = series.map((each, n) => ({
    ...envelope(times, each),
    name: plain(short(each.name, 28)),
    mode: "lines",
    yaxis: `y${units.indexOf(each.unit) + 1}`,
    line: {
      color: each.kind === "fluid_K" ? TEAL : colour(n),
      dash: DASHES[Math.floor(n / COLOURS.length) % DASHES.length],
      width: 1.6,
    },
  }));
  const count = units.length || 1;
  const strips = Array.from({ length: count }, (_, n) => [
    `yaxis${n ? n + 1 : ""}`,
    {
      ...AXIS,
      fixedrange: true,
      domain: [(0.96 * (count - n - 1)) / count, (0.96 * (count - n - (n ? 0.12 : 0))) / count],
      title: { text: count > 1 ? plain(units[n]) : "", standoff: 4 },
      rangemode: ["W", "W/cm²"].includes(units[n]) && !isZoomed ? "tozero" : "normal",
      autorangeoptions: units[n] === "W" && !isZoomed ? { include: 1 } : {},
    },
  ]);
  // A limit that is far off would flatten the detail.
  const values = traces.flatMap((trace) => trace.y.filter(known));
  const [coldest, hottest] = [Math.min(...values), Math.max(...values)];
  const [cutoff, trip] = (limits ?? []).map((each) =>
    !(isZoomed || forDetail) || hottest > each - 10 ? each : NaN,
  );
  const top = known(trip) ? trip : cutoff;
  if (known(top))
    strips[0][1].autorangeoptions = { include: top + 0.16 * (top - Math.min(coldest, top - 20)) };
  plot(
    element,
    [...traces, ...(history ? marks(history, start, end) : [])],
    {
      ...Object.fromEntries(strips),
      yaxis99: { visible: false, fixedrange: true, range: [0, 1.6], domain: [0.96, 1] },
      xaxis: { ...timeAxis(element, start, end), anchor: count > 1 ? `y${count}` : "y" },
      hovermode: "x unified",
      hoversubplots: "axis",
      hoverdistance: 4,
      showlegend: true,
      legend: { ...LEGEND, uirevision: series.map((each) => each.name).join() }, // keeps its clicks
      shapes: [
        ...level(trip, RED, `trip ${+trip?.toFixed(1)} °C`, { dash: "solid" }),
        ...level(cutoff, OCHRE, `cut-off ${+cutoff?.toFixed(1)} °C`, { below: true }),
      ],
    },
    onView,
  );
}

export function drawProfile(element, status) {
  const walls = (status.rig?.heated_walls ?? []).filter((name) => status.walls_K?.[name]?.length);
  const rows = walls.map((name) => status.walls_K[name].map((each) => +celsius(each).toFixed(2)));
  const boiling = +celsius(status.saturation_K).toFixed(1);
  const all = [...rows.flat(), boiling].filter(known);
  const [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 10];
  const [margin, count] = [
    Math.max(0.25 * (high - low), 4),
    Math.max(1, ...rows.map((r) => r.length)),
  ];
  const traces = rows.map((row, n) => ({
    name: plain(short(walls[n], 20)),
    x: row.map((_, i) => i + 1),
    y: row.map(orNull),
    mode: "lines+markers",
    line: { color: colour(n), width: 1.6 },
    marker: { symbol: n ? "square" : "circle" },
    hovertemplate: "%{y:.1f} °C",
  }));
  const below = rows.flat().some((each) => each > boiling);
  plot(element, traces, {
    xaxis: { ...AXIS, fixedrange: true, range: [0.6, count + 0.4], dtick: Math.ceil(count / 12) },
    yaxis: {
      ...AXIS,
      fixedrange: true,
      range: [Math.floor(low - margin), Math.ceil(high + margin)],
    },
    shapes: level(boiling, TEAL, `saturation ${fixed(boiling)} °C`, { below }),
  });
}

const GUIDES = {
  "Single-phase": ["dash", "single-phase"],
  "Onset of boiling": ["dot", "onset"],
  "Nucleate boiling": ["dashdot", "nucleate"],
};

// A reference curve, cut where it would leave the chart or stretch it far past what is measured.
function guide({ name, source, superheat_K, heat_flux_W_m2 }, top, measured) {
  const hottest = 1.5 * Math.max(20, ...measured.flatMap((trace) => trace.x).filter(known));
  const count = superheat_K.filter(
    (x, i) => x <= hottest && perCm2(heat_flux_W_m2[i]) <= top,
  ).length;
  const [dash, word] = GUIDES[name];
  return {
    name: word,
    x: superheat_K.slice(0, count),
    y: heat_flux_W_m2.slice(0, count).map(perCm2),
    mode: "lines",
    line: { color: "#8794a1", width: 1.2, dash },
    zorder: -1,
    hovertemplate: `${plain(`${name} (${source})`)}<extra></extra>`,
  };
}

// `curves` are {name, steps, doubts}; the first is the run of `status`, if there is one.
// Returns what the axes are: a log with no pressure has no superheat.
export function drawCurve(element, curves, status = {}, references = []) {
  const bySuperheat = curves.every(
    (c) => !c.steps.length || c.steps.some((step) => known(step.superheat_K)),
  );
  const across = (step) => orNull(bySuperheat ? step.superheat_K : celsius(step.wall_K));
  const traces = curves.map(({ name, steps, doubts }, n) => {
    const usual = n % 2 ? "square" : "circle";
    const cutoff = doubts?.length ? "triangle-up-open" : "triangle-up";
    const symbols = { cutoff, unsettled: `${usual}-open`, timed: `${usual}-open` };
    return {
      name: plain(short(name ?? "This run", status.state ? 12 : 48)),
      showlegend: Boolean(name),
      x: steps.map(across),
      y: steps.map((step) => orNull(perCm2(step.heat_flux_W_m2))),
      text: steps.map((step) => plain(`step ${step.step}, ${step.ending}`)),
      mode: "lines+markers",
      line: { color: colour(n), width: 1.6, dash: DASHES[Math.floor(n / COLOURS.length) % 3] },
      marker: {
        symbol: steps.map((step) => symbols[step.ending] ?? usual),
        size: steps.map((step) => (step.ending === "cutoff" ? 12 : 7)),
        line: { width: 1, color: colour(n) },
        opacity: 1,
      },
      hovertemplate: `%{text}<br>%{y:.2f} W/cm² at %{x:.1f} ${bySuperheat ? "K" : "°C"}`,
    };
  });
  const rounded = (value) => +perCm2(value).toPrecision(3);
  const [model, spread] = [status.predicted_W_m2, status.predicted_uncertainty_W_m2].map(rounded);
  const calibrated = ["low_", "", "high_"].map((end) => rounded(status[`calibrated_${end}W_m2`]));
  const fluxes = [...traces.flatMap((trace) => trace.y), model + (spread || 0), calibrated[2]];
  const top = Math.max(0, ...fluxes.filter(known)) || 1;
  const modelIsLower = model < calibrated[1];
  const band = known(spread) ? ` ± ${flux(status.predicted_uncertainty_W_m2)}` : "";
  const hasSteps = curves.some((curve) => curve.steps.length);
  const guides = bySuperheat ? references.map((each) => guide(each, 1.2 * top, traces)) : [];
  plot(element, [...traces, ...guides], {
    xaxis: { ...AXIS, ...(!hasSteps && { range: [0, 10] }) },
    yaxis: { ...AXIS, range: [0, +(1.2 * top).toPrecision(2)] },
    uirevision: `${status.file} ${curves.length}`, // keeps a zoom
    showlegend: curves.some((curve) => curve.name) || guides.length > 0,
    legend: status.state ? LEGEND : BELOW,
    shapes: [
      ...level(model, PURPLE, `${modelName(status.model)} ${flux(status.predicted_W_m2)}${band}`, {
        band: [model - spread, model + spread],
        below: modelIsLower,
      }),
      ...level(calibrated[1], TEAL, `calibrated ${flux(status.calibrated_W_m2)}`, {
        band: [calibrated[0], calibrated[2]],
        below: known(model) && !modelIsLower,
        dash: "dot",
      }),
    ],
  });
  return `W/cm² against ${bySuperheat ? "wall superheat, K" : "wall temperature, °C"}`;
}
