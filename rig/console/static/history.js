// The charts against time: which stretch they show, and which channels.

import { drawAgainstTime } from "./charts.js";
import { $, celsius, fill, html, inLabUnits, known, write } from "./tools.js";

const SHORTEST_VIEW_S = 0.05;
const USUAL = {
  _K: inLabUnits("temperature"),
  power_W: inLabUnits("power", "W"),
  heat_flux_W_m2: inLabUnits("heat flux"),
  unmapped: inLabUnits(),
};

let view = null; // [start, end] once zoomed; until then the charts follow the run
let chosen = [];
let shown = null; // the last history
let onChange = () => {};

export const whenChanged = (refresh) => (onChange = refresh);
export const isWatch = (status) => status.procedure === "watch";
export const isFollowed = (status) => Boolean(status.following);

// In a watch there is no power to show.
const inPowersPlace = (status) =>
  isWatch(status)
    ? ["flow", "inlet_pressure"].map((role) => status.rig?.channels?.[role]).filter(Boolean)
    : [];
const chosenOf = (status) => chosen.filter((name) => name in (status.units ?? {}));

// `now` is the moment of a replay.
export function historyQuery(status, now = Infinity) {
  const query = new URLSearchParams(
    view
      ? { span_s: view[1] - view[0], end_s: view[1], steps_to_s: now }
      : { span_s: $("span").value, ...(known(now) && { end_s: now }) },
  );
  for (const name of [...chosenOf(status), ...inPowersPlace(status)]) query.append("channel", name);
  return query.toString();
}

export function setView(range) {
  view = null;
  if (range && shown) {
    const [first, last] = [shown.first_s, shown.last_s];
    const span = Math.max(range[1] - range[0], SHORTEST_VIEW_S);
    const start = Math.max(Math.min(range[0], last - span), first);
    if (span < last - first) view = [start, start + span];
    else $("span").value = "inf";
  }
  [$("span").hidden, $("follow").hidden] = [Boolean(view), !view];
  onChange();
}

function move(shift, scale) {
  if (!shown) return;
  const [start, end] = view ?? [shown.start_s, shown.end_s];
  const [middle, half] = [(start + end) / 2 + shift * (end - start), (scale * (end - start)) / 2];
  setView([middle - half, middle + half]);
}

export function showHistory(history, status) {
  shown = history;
  const all = history?.series ?? [];
  const usual = (ending) =>
    all.filter((each) => each.kind.endsWith(ending)).map((each) => ({ ...each, ...USUAL[ending] }));
  const channels = (names) =>
    all
      .filter((each) => each.kind === "channel" && names.includes(each.name))
      .map((each) => ({ ...each, ...unitsOf(status, each.name) }));
  const [picked, unmapped] = [channels(chosen), usual("unmapped")];
  const upper = [picked, unmapped].find((series) => series.length) ?? usual("_K");
  const [power, heat] = [usual("power_W"), usual("heat_flux_W_m2")];
  const lower = isWatch(status) ? channels(inPowersPlace(status)) : power.length ? power : heat;
  const limits = [status.rig?.cutoff_K ?? status.cutoff_K, status.rig?.trip_K].map(celsius);
  const common = { onView: setView, isZoomed: Boolean(view) };
  drawAgainstTime($("temperatures"), history, upper, {
    ...common,
    forDetail: isWatch(status),
    limits: picked.length || unmapped.length ? null : limits,
  });
  drawAgainstTime($("power"), history, lower, common);
  const units = (series) => [...new Set(series.map((each) => each.unit))].join(", ");
  write("temperature-name", picked.length || unmapped.length ? "Channels" : "Temperature");
  write("temperature-unit", picked.length ? "" : unmapped.length ? "in their own units" : "°C");
  write(
    "power-name",
    isWatch(status)
      ? "Flow and pressure"
      : lower === heat && heat.length
        ? "Heat flux"
        : "Wall power",
  );
  write("power-unit", units(lower));
  $("unchoose").hidden = !picked.length;
}

const unitsOf = (status, name) => inLabUnits(status.measures?.[name], status.units?.[name]);

// Every channel's value, each with a tick that puts it on the chart.
export function showChannels(status) {
  const names = Object.keys(status.units ?? {});
  fill($("channels"), names, (name) => {
    const tick = html("input", { type: "checkbox", value: name });
    tick.checked = chosen.includes(name);
    tick.onchange = () => {
      chosen = [...chosen.filter((each) => each !== name), ...(tick.checked ? [name] : [])];
      onChange();
    };
    return html(
      "li",
      {},
      html("label", { class: "tick" }, tick, html("span", {}, name), html("b")),
    );
  });
  if ($("channels").hidden) return;
  $("channels")
    .querySelectorAll("b")
    .forEach((cell, n) => {
      const { convert, unit } = unitsOf(status, names[n]);
      const value = convert(status.channels?.[names[n]] ?? NaN);
      cell.textContent = known(value) ? `${value.toPrecision(4)} ${unit}` : "–";
    });
}

$("span").onchange = $("follow").onclick = () => setView(null);
$("earlier").onclick = () => move(-0.5, 1);
$("later").onclick = () => move(0.5, 1);
$("closer").onclick = () => move(0, 0.4);
$("wider").onclick = () => move(0, 2.5);
$("enlarge").onclick = () => {
  $("enlarge").closest(".card").classList.toggle("enlarged");
  onChange();
};
$("unchoose").onclick = () => {
  chosen = [];
  for (const tick of $("channels").querySelectorAll("input")) tick.checked = false;
  onChange();
};
