// The start form, the set-points and the past runs.

import { drawCurve } from "./charts.js";
import {
  $,
  api,
  filePath,
  fill,
  fixed,
  flux,
  html,
  reportLink,
  svg,
  toast,
  verdict,
  write,
} from "./tools.js";

const CASE_KEYS = ["procedure", "mass_velocity", "inlet_pressure", "inlet_temperature"];
// Name, unit, and the scale and offset that make it SI.
const SET_POINTS = {
  wall_power: ["Power, each wall", "W", 1, 0],
  mass_velocity: ["Mass velocity", "kg/m²s", 1, 0],
  inlet_pressure: ["Inlet pressure", "kPa", 1e3, 0],
  inlet_temperature: ["Inlet temperature", "°C", 1, 273.15],
};

export function openPanel(id) {
  for (const panel of document.querySelectorAll("dialog")) panel.close();
  if (id) $(id).show();
}
for (const button of document.querySelectorAll("dialog .close"))
  button.onclick = () => openPanel(null);
addEventListener("keydown", (event) => event.key === "Escape" && openPanel(null));

// The start form

const fields = $("start-form").elements;
const ticks = [$("trip-tick"), $("heat-tick")];
const isTicked = (tick) => !tick.hidden && tick.firstElementChild.checked;
let checkedForm = null;
let edits = 0;

function readForm() {
  const set = {};
  for (const line of fields.set.value.split("\n").filter((each) => each.trim())) {
    const [key, ...value] = line.split("=");
    set[key.trim()] = value.join("=").trim();
  }
  for (const key of CASE_KEYS) if (fields[key].value.trim()) set[key] = fields[key].value;
  const sim = Boolean(fields.sim.value);
  const simulation = {
    speed: fields.speed.value,
    faults: fields.faults.value.split(/[\s,]+/).filter(Boolean),
  };
  const { plan, rig, resume, calibrate } = fields;
  return {
    plan: plan.value,
    rig: rig.value || null,
    sim,
    set,
    resume: resume.checked,
    calibrate: calibrate.checked,
    ...(sim && simulation),
  };
}

function say(text, bad = false) {
  write("checked", text);
  $("checked").classList.toggle("bad", bad);
}

function offerStart() {
  $("start").disabled = !checkedForm || ticks.some((tick) => !tick.hidden && !isTicked(tick));
}

function uncheck() {
  [checkedForm, edits] = [null, edits + 1];
  for (const tick of ticks) [tick.hidden, tick.firstElementChild.checked] = [true, false];
  fields.speed.disabled = fields.faults.disabled = !fields.sim.value;
  write("start", fields.sim.value ? "Start the simulation" : "Start heating");
  $("checked-cases").replaceChildren();
  say("Check the plan first. That touches no instrument. Give values with units, like 150 kPa.");
  offerStart();
}

function caseLine(entry) {
  const parts = [
    entry.finished && "FINISHED",
    entry.title,
    entry.conditions,
    entry.predicted_W_m2 && `predicted CHF ${flux(entry.predicted_W_m2)} W/cm²`,
    entry.calibrated_W_m2 && `calibrated ${flux(entry.calibrated_W_m2)}`,
    entry.steps && `about ${entry.steps} steps`,
  ];
  const notes = [
    ...entry.by_hand.map((each) => `By hand: ${each}`),
    ...entry.warnings.map((each) => `⚠ ${each}`),
  ];
  return html(
    "li",
    {},
    html("span", {}, `${entry.case}`),
    html("span", {}, [parts.filter(Boolean).join(" · "), ...notes].join("\n")),
  );
}

async function check(event) {
  event.preventDefault();
  uncheck();
  const [form, edit] = [readForm(), edits];
  say("Checking…");
  try {
    const found = await api("check", form);
    if (edit !== edits) return;
    const toRun = found.cases.filter((entry) => !entry.finished);
    const minutes = toRun.reduce((sum, entry) => sum + entry.duration_s / 60, 0);
    const length = minutes ? `, at least ${minutes.toFixed(0)} min` : "";
    say(
      [
        `✓ ${toRun.length} case${toRun.length === 1 ? "" : "s"} to run on ${found.rig}${length}.`,
        ...found.notices,
      ].join(" "),
    );
    $("checked-cases").replaceChildren(...found.cases.map(caseLine));
    const asks = [
      found.trip &&
        `${found.rig} is tripped: ${found.trip}. I have put the cause right, and acknowledge it.`,
      !form.sim &&
        `This heats ${found.rig} at up to ${+found.max_wall_power_W.toFixed(2)} W a wall. Go ahead.`,
    ];
    ticks.forEach(
      (tick, n) => ([tick.hidden, tick.lastElementChild.textContent] = [!asks[n], asks[n] || ""]),
    );
    checkedForm = toRun.length ? form : null;
    offerStart();
  } catch (error) {
    if (edit === edits) say(`✗ ${error.message}`, true);
  }
}

function choices(select, names, blank) {
  const [chosen, values] = [select.value, blank ? ["", ...names] : names];
  select.replaceChildren(...values.map((value) => html("option", { value }, value || blank)));
  if (values.includes(chosen)) select.value = chosen;
}

export async function openStartForm(follow) {
  const about = await api("console");
  choices(fields.plan, about.plans);
  choices(fields.rig, about.rigs, "as planned");
  choices(fields.procedure, about.procedures, "as planned");
  uncheck();
  openPanel("start-panel");
  $("start").onclick = async () => {
    const form = { ...checkedForm, acknowledge: isTicked(ticks[0]), yes: isTicked(ticks[1]) };
    uncheck();
    say("Starting…");
    try {
      follow((await api("runs", form)).id);
      openPanel(null);
    } catch (error) {
      say(`✗ ${error.message}`, true);
    }
  };
}

$("start-form").oninput = uncheck;
$("start-form").onsubmit = check;
for (const tick of ticks) tick.onchange = offerStart;

// Set-points. The run itself judges the limits; these are only shown.

export function showSetPoints(setPoints, command) {
  const keys = Object.keys(setPoints);
  if (!keys.length) $("set-panel").close();
  fill($("set-points"), keys, (key) => {
    const [name, unit, scale, offset] = SET_POINTS[key];
    const input = html("input", {
      type: "number",
      step: "any",
      required: "",
      name: key,
      "aria-label": name,
    });
    const title = html("span", {}, name, html("small", { id: `${key}-span` }));
    const form = html("form", {}, title, input, html("span", {}, unit), html("button", {}, "Set"));
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (await command("set", { key, value: input.valueAsNumber * scale + offset })) form.reset();
    };
    return form;
  });
  for (const [key, { value, low, high }] of Object.entries(setPoints)) {
    const [, , scale, offset] = SET_POINTS[key];
    const shown = (si, round) => fixed(round(+(((si - offset) / scale) * 10).toFixed(6)) / 10);
    write(
      `${key}-span`,
      `now ${shown(value, Math.round)}; from ${shown(low, Math.ceil)} to ${shown(high, Math.floor)}`,
    );
  }
}

// Past runs. Those that are ticked are drawn here, and behind the live curve too.

export const overlays = new Map();

function drawOverlay() {
  const axes = drawCurve($("overlay"), [{ steps: [] }, ...overlays.values()]);
  $("overlay").append(
    svg(
      "text",
      { class: "label s5", x: "3.45em", y: "1.8em" },
      overlays.size ? axes : "Tick runs to overlay them",
    ),
  );
}

function pastRow(entry, about, replay) {
  const cell = (...children) => html("td", {}, ...children);
  if (entry.error) return html("tr", {}, cell(), html("td", { colspan: 4 }, `⚠ ${entry.error}`));
  const [path, started] = [
    filePath(entry.file),
    (entry.started ?? "").slice(0, 16).replace("T", " "),
  ];
  const name = `${entry.name}${entry.result.simulated ? " (simulated)" : ""}`;
  const tick = html("input", { type: "checkbox", "aria-label": `Overlay ${entry.file}` });
  tick.checked = overlays.has(entry.file);
  tick.onchange = async () => {
    try {
      const { steps } = await api(`${path}/steps`);
      if (tick.checked) overlays.set(entry.file, { name: `${name} ${started.slice(5)}`, steps });
      else overlays.delete(entry.file);
      drawOverlay();
    } catch (error) {
      toast(error.message);
    }
  };
  const button = html("button", { type: "button" }, "Replay");
  button.onclick = () => replay(entry.file);
  const report = html(
    "a",
    { class: "button", href: reportLink(path, about), target: "_blank", rel: "noopener" },
    "Report",
  );
  return html(
    "tr",
    { title: entry.file },
    cell(tick),
    cell(started),
    cell(name),
    cell(verdict(entry.result)),
    cell(button, report),
  );
}

export async function openPastRuns(about, replay) {
  const note = (text) => html("tr", {}, html("td", { colspan: 5 }, text));
  $("past").replaceChildren(note("Reading the runs folder…"));
  openPanel("past-panel");
  drawOverlay();
  const { files } = await api("files");
  const rows = files.map((entry) => pastRow(entry, about, replay));
  $("past").replaceChildren(...(rows.length ? rows : [note("The runs folder has no run yet.")]));
}
