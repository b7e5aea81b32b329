// The charts, drawn afresh each time at the size that they have on the screen.

import { celsius, clock, fixed, flux, known, modelName, perCm2, svg } from "./tools.js";

const TIME_STEPS_S = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 43200];

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function extent(values, leastSpan, margin = 0.06) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(known))
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) [low, high] = [0, leastSpan];
  const more = Math.max(leastSpan - (high - low), 0) / 2 + margin * (high - low);
  return [low - more, high + more];
}

const fromZero = (values, least) => [
  0,
  1.14 * values.filter(known).reduce((a, b) => Math.max(a, b), least),
];

class Plot {
  constructor(element, xs, ys, { xStep = roundStep, xText, right = 0.9 } = {}) {
    const { width, height } = element.getBoundingClientRect();
    const em = parseFloat(getComputedStyle(document.documentElement).fontSize);
    Object.assign(this, { element, em, parts: [], labels: [] });
    Object.assign(this, {
      left: (ys[1] > 2000 || ys[1] < 1 ? 3.4 : 2.7) * em,
      right: width - right * em,
      top: 0.5 * em,
      bottom: height - 1.35 * em,
    });
    this.x = (value) => this.left + ((value - xs[0]) / (xs[1] - xs[0])) * (this.right - this.left);
    this.y = (value) =>
      this.bottom - ((value - ys[0]) / (ys[1] - ys[0])) * (this.bottom - this.top);
    const ticks = ([low, high], step, draw) => {
      const decimals = Math.max(0, Math.ceil(-Math.log10(step)));
      for (let n = Math.ceil(low / step); n * step <= high; n++)
        draw(n * step, fixed(n * step, decimals));
    };
    ticks(ys, roundStep((ys[1] - ys[0]) / Math.max(height / (2.2 * em), 3)), (value, text) => {
      const y = this.y(value);
      this.add("line", { class: "grid", x1: this.left, x2: this.right, y1: y, y2: y });
      this.add("text", { x: this.left - 0.35 * em, y: y + 0.3 * em, "text-anchor": "end" }, text);
    });
    ticks(xs, xStep((xs[1] - xs[0]) / Math.max(width / (5 * em), 2)), (value, text) => {
      const x = this.x(value);
      this.add("line", { class: "grid", x1: x, x2: x, y1: this.top, y2: this.bottom });
      this.add(
        "text",
        { x, y: this.bottom + 1.1 * em, "text-anchor": "middle" },
        xText?.(value) ?? text,
      );
    });
    this.add("path", {
      class: "axis",
      d: `M${this.left} ${this.top}V${this.bottom}H${this.right}`,
    });
  }

  add(tag, attributes, ...children) {
    this.parts.push(svg(tag, attributes, ...children));
  }

  // An unknown value breaks the line.
  line(points, style) {
    let [d, pen] = ["", "M"];
    for (const [x, y] of points) {
      const drawable = known(x) && known(y);
      if (drawable)
        d += `${pen}${Math.max(this.x(x), this.left).toFixed(1)} ${this.y(y).toFixed(1)}`;
      pen = drawable ? "L" : "M";
    }
    this.add("path", { class: `trace ${style}`, d });
  }

  point(x, y, style, shape = "circle") {
    if (!known(x) || !known(y)) return;
    const r = 0.24 * this.em;
    const d = {
      circle: `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
      square: `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
      triangle: `m0 ${-1.8 * r}l${1.7 * r} ${3 * r}h${-3.4 * r}z`,
      cross: `m${-2 * r} 0h${4 * r}m${-2 * r} ${-2 * r}v${4 * r}`,
    }[shape];
    this.add("path", { class: `point ${style}`, d: `M${this.x(x)} ${this.y(y)}${d}` });
  }

  level(value, style, text, { band = [], below = false } = {}) {
    if (!known(value)) return;
    const [y, width] = [this.y(value), this.right - this.left];
    if (band.length && band.every(known)) {
      const [top, height] = [this.y(band[1]), this.y(band[0]) - this.y(band[1])];
      this.add("rect", { class: `band ${style}`, x: this.left, width, y: top, height });
    }
    this.add("line", { class: `rule ${style}`, x1: this.left, x2: this.right, y1: y, y2: y });
    this.label(this.left + 0.4 * this.em, y + (below ? 1 : -0.3) * this.em, style, text);
  }

  label(x, y, style, text, anchor = "start") {
    this.labels.push(svg("text", { class: `label ${style}`, x, y, "text-anchor": anchor }, text));
  }

  // Each line is named where it ends, so that colour is not needed to tell them apart.
  nameEnds(ends) {
    const lowerFirst = (a, b) => Math.trunc((this.y(b.value) - this.y(a.value)) / 4); // noise swaps none
    let floor = this.bottom + this.em;
    for (const { value, style, name } of ends.filter((end) => known(end.value)).sort(lowerFirst)) {
      floor = Math.min(this.y(value) + 0.3 * this.em, floor - this.em);
      this.label(
        this.right + 0.45 * this.em,
        floor,
        style,
        name.length > 7 ? `${name.slice(0, 4)}…${/\d$/.test(name) ? name.at(-1) : ""}` : name,
      );
    }
  }

  show() {
    this.element.replaceChildren(...this.parts, ...this.labels);
  }
}

function strip(element, history, series, convert, range, levels = () => {}) {
  const { start_s: start = 0, end_s: end = 60, time_s: times = [] } = history ?? {};
  const traces = series.map((each, n) => ({
    name: each.name,
    style: each.kind === "fluid_K" ? "fluid" : `s${n % 6}`,
    points: times.flatMap((time, i) => {
      const pair = [each.low[i], each.high[i]];
      if (each.high[i] < each.high[i - 1]) pair.reverse();
      return pair.map((value) => [time, convert(value)]);
    }),
  }));
  const plot = new Plot(
    element,
    [start, Math.max(end, start + 10)],
    range(traces.flatMap((t) => t.points.map((p) => p[1]))),
    {
      xStep: (least) =>
        TIME_STEPS_S.find((step) => step >= least) ?? 86400 * roundStep(least / 86400),
      xText: clock,
      right: 4,
    },
  );
  levels(plot);
  for (const trace of traces) plot.line(trace.points, trace.style);
  plot.nameEnds(traces.map((trace) => ({ ...trace, value: trace.points.at(-1)?.[1] })));
  plot.show();
}

// Returns whether it drew the channels of a log with no map, which it leaves in their own units.
export function drawTemperatures(element, history, { rig, cutoff_K }) {
  const series = history?.series.filter((each) => /_K$|unmapped/.test(each.kind)) ?? [];
  const [cutoff, trip] = [celsius(rig?.cutoff_K ?? cutoff_K), celsius(rig?.trip_K)];
  const range = (values) => extent([...values, cutoff, trip], rig ? 1 : 10, 0.1);
  const unmapped = series.some((each) => each.kind === "unmapped");
  strip(element, history, series, unmapped ? (value) => value ?? NaN : celsius, range, (plot) => {
    plot.level(trip, "trip", `trip ${+trip.toFixed(1)} °C`);
    plot.level(cutoff, "cutoff", `cut-off ${+cutoff.toFixed(1)} °C`, { below: true });
  });
  return unmapped;
}

// Returns whether it drew heat flux, which is all that some logs have.
export function drawPower(element, history) {
  const of = (kind) => history?.series.filter((each) => each.kind === kind) ?? [];
  const asFlux = !of("power_W").length && of("heat_flux_W_m2").length > 0;
  const convert = (value) => (known(value) ? Math.max(asFlux ? perCm2(value) : value, 0) : NaN);
  strip(element, history, of(asFlux ? "heat_flux_W_m2" : "power_W"), convert, (values) =>
    fromZero(values, 1),
  );
  return asFlux;
}

export function drawProfile(element, status) {
  const walls = (status.rig?.heated_walls ?? []).filter((name) => status.walls_K?.[name]);
  const rows = walls.map((name) => status.walls_K[name].map(celsius));
  const [count, boiling] = [
    Math.max(1, ...rows.map((row) => row.length)),
    celsius(status.saturation_K),
  ];
  if (!rows.length) return element.replaceChildren();
  const plot = new Plot(element, [0.6, count + 0.4], extent([...rows.flat(), boiling], 10, 0.3), {
    xStep: () => Math.ceil(count / 12),
    right: 4,
  });
  plot.level(boiling, "fluid", `saturation ${fixed(boiling)} °C`, {
    below: rows.flat().some((t) => t > boiling),
  });
  rows.forEach((row, n) => {
    plot.line(
      row.map((value, i) => [i + 1, value]),
      `s${n}`,
    );
    row.forEach((value, i) => plot.point(i + 1, value, `s${n}`, n ? "square" : "circle"));
  });
  plot.nameEnds(
    rows.map((row, n) => ({ name: walls[n], style: `s${n}`, value: row.findLast(known) })),
  );
  plot.show();
}

// `curves` are {name, steps}; the first is the run of `status`, if there is one.
// Returns what the axes are: a log with no pressure has no superheat.
export function drawCurve(element, curves, status = {}) {
  const steps = curves.flatMap((curve) => curve.steps);
  const bySuperheat = curves.every(
    (c) => !c.steps.length || c.steps.some((step) => known(step.superheat_K)),
  );
  const place = (step) => [
    bySuperheat ? (step.superheat_K ?? NaN) : celsius(step.wall_K),
    perCm2(step.heat_flux_W_m2),
  ];
  const [model, spread] = [
    perCm2(status.predicted_W_m2),
    perCm2(status.predicted_uncertainty_W_m2),
  ];
  const calibrated = ["calibrated_low_W_m2", "calibrated_W_m2", "calibrated_high_W_m2"].map((key) =>
    perCm2(status[key]),
  );
  const fluxes = [
    ...steps.map((step) => place(step)[1]),
    model + (spread || 0),
    calibrated[2],
    perCm2(status.heat_flux_W_m2),
  ];
  const plot = new Plot(
    element,
    extent(
      steps.map((step) => place(step)[0]),
      10,
      0.1,
    ),
    fromZero(fluxes, fluxes.some((f) => f > 0.05) ? 0 : 1),
  );
  const modelIsLower = model < calibrated[1];
  const band = known(spread) ? ` ± ${flux(status.predicted_uncertainty_W_m2)}` : "";
  plot.level(model, "model", `${modelName(status.model)} ${flux(status.predicted_W_m2)}${band}`, {
    band: [model - spread, model + spread],
    below: modelIsLower,
  });
  plot.level(calibrated[1], "calibrated", `calibrated ${flux(status.calibrated_W_m2)}`, {
    band: [calibrated[0], calibrated[2]],
    below: known(model) && !modelIsLower,
  });
  const named = curves.filter((curve) => curve.name);
  for (const [n, curve] of [...curves.entries()].reverse()) {
    const [style, shape] = [`s${n % 6}`, n % 2 ? "square" : "circle"];
    plot.line(curve.steps.map(place), style);
    for (const step of curve.steps) {
      const hollow = ["unsettled", "timed"].includes(step.ending) ? " hollow" : "";
      plot.point(...place(step), style + hollow, step.ending === "cutoff" ? "triangle" : shape);
    }
    const [x, y] = place(curve.steps.at(-1) ?? {});
    const order = named.indexOf(curve);
    const tag =
      order >= 0 ? `${order + 1}` : curve.steps.at(-1)?.ending === "cutoff" ? "cut-off" : "";
    if (tag && known(x + y))
      plot.label(plot.x(x), plot.y(y) + (order >= 0 ? -0.7 : 1.4) * plot.em, style, tag, "middle");
    const legendY = plot.top + (order + 2.5) * 1.15 * plot.em;
    if (order >= 0 && !status.state)
      plot.label(plot.left + 0.4 * plot.em, legendY, style, `${tag}: ${curve.name}`);
  }
  plot.show();
  return `W/cm² against ${bySuperheat ? "wall superheat, K" : "wall temperature, °C"}`;
}
