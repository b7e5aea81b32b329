// The rig with its live values: a loop or a pool, with only the parts that its rig file has.

import { celsius, fixed, known, svg } from "./tools.js";

const degrees = (kelvin) => `${fixed(celsius(kelvin))} °C`;
const kPa = (pascal) => `${fixed((pascal ?? NaN) / 1e3)} kPa`;
const watts = (power) => `${fixed(power, power >= 200 ? 0 : 1)} W`;
const shape = (style, d) => svg("path", { class: style, d });
const box = (style, x, y, width, height) =>
  svg("rect", { class: style, x, y, width, height, rx: 3 });
const text = (x, y, words, style = "") => svg("text", { x, y, class: style }, words);
const isOn = (power) => power > 0.05;

function gauge(x, y, name, values, side = "") {
  const lines = values
    .filter(Boolean)
    .map((value, n) => text(x, y + 20 * (n + 1), value, `value ${side}`));
  return lines.length ? [text(x, y, name, side), ...lines] : [];
}

function wall(status, name, x, y, width, textY) {
  const power = status.power_W?.[name];
  const hottest = Math.max(...(status.walls_K?.[name] ?? []).filter(known));
  return [
    box(`part${isOn(power) ? " on" : ""}`, x, y, width, 17),
    text(x + width / 2, y + 13, `${name} ${known(power) ? (isOn(power) ? "ON" : "off") : "?"}`),
    text(x + width / 2, textY, `${watts(power)} · ${degrees(hottest)}`, "value"),
  ];
}

function preheater(status, name, x, y) {
  const power = status.power_W?.preheater;
  if (power === undefined) return [];
  return [
    box(`part${power > 1 ? " on" : ""}`, x - 34, y - 14, 68, 28),
    shape("line", `M${x - 26} ${y}h6l5 -8 10 16 10 -16 10 16 5 -8h6`),
    ...gauge(x, y + 30, name, [watts(power)]),
  ];
}

function loop(status, read) {
  const [first, second] = Object.keys(status.walls_K ?? {});
  const flow = read("flow", (value) => `${fixed((value ?? NaN) * 1e3)} g/s`);
  return [
    shape("pipe", "M12 55H408V190H12z"),
    shape("arrow", "M66 47l14 8 -14 8zM338 47l14 8 -14 8zM400 78l8 14 8 -14zM4 92l8 -14 8 14z"),
    box("part liquid", 125, 45, 170, 20),
    ...(first ? wall(status, first, 135, 28, 150, 20) : []),
    ...(second ? wall(status, second, 135, 65, 150, 102) : []),
    ...gauge(
      24,
      106,
      "Inlet",
      [read("inlet_temperature", degrees), read("inlet_pressure", kPa)],
      "start",
    ),
    ...gauge(
      396,
      106,
      "Outlet",
      [read("outlet_temperature", degrees), read("outlet_pressure", kPa)],
      "end",
    ),
    ...preheater(status, "Preheater", 66, 190),
    ...(flow
      ? [box("part", 158, 176, 44, 28), text(180, 195, "FT"), ...gauge(180, 220, "Flow", [flow])]
      : []),
    ...(flow
      ? gauge(210, 130, "Mass velocity", [`${fixed(status.mass_velocity_kg_m2s, 0)} kg/m²s`])
      : []),
    svg("circle", { class: "part", cx: 272, cy: 190, r: 16 }),
    shape("line", "M280 177L257 190L280 203"),
    text(272, 220, status.rig.has_pump ? "Pump" : "Pump, by hand"),
    box("part", 330, 176, 60, 28),
    shape("line", "M342 176v28M354 176v28M366 176v28M378 176v28"),
    ...gauge(360, 220, "Condenser", [read("preheater_inlet_temperature", degrees) || " "]),
  ];
}

export const isPool = (rig) => ["pool", "wire", "ribbon"].includes(rig?.kind);

function pool(status, read) {
  const [first, second] = Object.keys(status.walls_K ?? {});
  const heated = isOn(status.power_W?.[first]);
  return [
    shape("liquid", "M110 60H310V200H110z"),
    shape("line", "M110 14V200H310V14"),
    ...(first ? wall(status, first, 150, 183, 120, 226) : []),
    ...(second ? wall(status, second, 150, 30, 120, 22) : []),
    ...(heated
      ? [
          shape(
            "line",
            "M180 174v-18m-5 6l5 -6 5 6M210 174v-18m-5 6l5 -6 5 6M240 174v-18m-5 6l5 -6 5 6",
          ),
        ]
      : []),
    ...gauge(210, 98, "Bath", [read("inlet_temperature", degrees)]),
    ...gauge(322, 40, "Pressure", [read("inlet_pressure", kPa)], "start"),
    ...gauge(322, 98, "Saturation", [degrees(status.saturation_K)], "start"),
    ...(status.power_W && "preheater" in status.power_W ? [shape("line", "M88 140h42")] : []),
    ...preheater(status, "Bath heater", 54, 140),
  ];
}

// An imported log has no rig file, so its channels are all that can be shown.
function channels(status) {
  return Object.entries(status.channels ?? {})
    .slice(0, 10)
    .flatMap(([name, value], n) => {
      const unit = status.units?.[name] ?? "";
      const shown = `${known(value) ? +value.toPrecision(5) : "–"} ${unit}`;
      return [
        text(4, 22 + 24 * n, name.slice(0, 32), "start"),
        text(416, 22 + 24 * n, shown, "value end"),
      ];
    });
}

export function drawSchematic(element, status) {
  const read = (role, show) => status.rig.sensors.includes(role) && show(status.sensors?.[role]);
  const draw = !status.rig ? channels : isPool(status.rig) ? pool : loop;
  element.replaceChildren(...draw(status, read));
}
