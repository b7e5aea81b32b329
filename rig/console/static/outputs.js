// What an operator moves by hand: a manual hold's set-points, and a watch's outputs.
// The run itself judges the limits; these are only shown.

import {
  $,
  api,
  choices,
  fill,
  fixed,
  html,
  inLabUnits,
  known,
  openPanel,
  write,
} from "./tools.js";

const SET_POINTS = {
  wall_power: ["Power, each wall", inLabUnits("power", "W")],
  mass_velocity: ["Mass velocity", inLabUnits("mass velocity", "kg/m²s")],
  inlet_pressure: ["Inlet pressure", inLabUnits("pressure")],
  inlet_temperature: ["Inlet temperature", inLabUnits("temperature")],
};
const MEASURES = { "": "share", K: "temperature", Pa: "pressure", "kg/s": "mass flow" };
const button = (text, onclick) =>
  Object.assign(html("button", { type: "button" }, text), { onclick });

function valueForm(key, name, units, send) {
  const attributes = { type: "number", step: "any", required: "", name: key, "aria-label": name };
  const input = html("input", attributes);
  const title = html("span", {}, name, html("small"));
  const form = html(
    "form",
    {},
    title,
    input,
    html("span", {}, units.unit),
    html("button", {}, "Set"),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (await send(+units.toSi(input.valueAsNumber).toPrecision(12))) form.reset();
  };
  return form;
}

function span({ value, low, high }, { convert, unit }) {
  const shown = (si, round) => fixed(round(+(convert(si) * 10).toFixed(6)) / 10);
  const now = known(value) ? `now ${shown(value, Math.round)}` : "as it was left";
  return low === 0 && high === 1 && unit === "%"
    ? `${now}${known(value) ? " %" : ""}`
    : `${now}; from ${shown(low, Math.ceil)} to ${shown(high, Math.floor)}`;
}

export function showSetPoints(setPoints, command) {
  const keys = Object.keys(setPoints);
  if (!keys.length) $("set-panel").close();
  fill($("set-points"), keys, (key) => {
    const form = valueForm(key, ...SET_POINTS[key], (value) => command("set", { key, value }));
    form.querySelector("small").id = `${key}-span`;
    return form;
  });
  for (const key of keys) write(`${key}-span`, span(setPoints[key], SET_POINTS[key][1]));
}

export function showOutputs(outputs, command) {
  const unitsOf = ({ unit }) => inLabUnits(MEASURES[unit], unit);
  const fixedParts = Object.entries(outputs).map(([key, each]) => [key, { ...each, value: null }]);
  fill($("outputs"), fixedParts, ([key, output]) => {
    const { unit, convert } = unitsOf(output);
    const move = (value, text = `${+convert(value).toPrecision(6)} ${unit}`) =>
      command("move", { key, value, text: `${key} to ${text}` });
    const off = button("Off", () => move(output.low, "off"));
    if (output.kind === "digital") {
      const title = html("span", {}, key, html("small"));
      return html(
        "form",
        { class: "switch" },
        title,
        button("On", () => move(1, "on")),
        off,
      );
    }
    const form = valueForm(key, key, unitsOf(output), move);
    if (output.kind !== "setpoint" || output.role === "pump") form.append(off);
    return form;
  });
  Object.values(outputs).forEach((output, n) => {
    const form = $("outputs").children[n];
    const state = output.value ? "on" : "off";
    form.classList.toggle("on", output.value > output.low);
    form.querySelector("small").textContent =
      output.kind === "digital" ? `now ${state}` : span(output, unitsOf(output));
  });
  $("no-outputs").hidden = fixedParts.length > 0;
}

export function openWatchForm(follow, rigs) {
  const fields = $("watch-form").elements;
  choices(fields.rig, rigs);
  const isShipped = () => !/\.toml$/i.test(fields.rig.value);
  (fields.rig.onchange = () => (fields.sim.value = isShipped() ? "yes" : ""))();
  write("watch-said", "");
  openPanel("watch-panel");
  $("watch-form").onsubmit = async (event) => {
    event.preventDefault();
    write("watch-said", "Starting…");
    try {
      follow((await api("watches", { rig: fields.rig.value, sim: Boolean(fields.sim.value) })).id);
      openPanel(null);
    } catch (error) {
      write("watch-said", `✗ ${error.message}`);
    }
  };
}
