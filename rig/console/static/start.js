// The start form.

import { $, api, choices, flux, html, openPanel, write } from "./tools.js";

const CASE_KEYS = ["procedure", "mass_velocity", "inlet_pressure", "inlet_temperature"];
const RECORD_KEYS = ["operator", "surface", "fluid_batch"];

const fields = $("start-form").elements;
const ticks = [$("trip-tick"), $("heat-tick")];
const isTicked = (tick) => !tick.hidden && tick.firstElementChild.checked;
let checkedForm = null;
let edits = 0;
let suggestedRig; // so that the operator's own choice of plan is kept

function keysIn(field) {
  const lines = field.value.split("\n").filter((each) => each.trim());
  const parts = lines.map((line) => line.split("="));
  return Object.fromEntries(parts.map(([key, ...value]) => [key.trim(), value.join("=").trim()]));
}

function readForm() {
  const [set, record] = [keysIn(fields.set), keysIn(fields.record)];
  for (const key of RECORD_KEYS)
    if (fields[key].value.trim()) record[key] = fields[key].value.trim();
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
    record,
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

function caseLine(entry, said) {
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
    ...entry.warnings.filter((each) => !said.includes(each)).map((each) => `⚠ ${each}`),
  ];
  return html(
    "li",
    {},
    html("span", {}, `${entry.case}`),
    html("span", {}, [parts.filter(Boolean).join(" · "), ...notes].join("\n")),
  );
}

async function check(event) {
  event?.preventDefault();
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
        ...found.notices.map((each) => `⚠ ${each}.`),
      ].join(" "),
    );
    $("checked-cases").replaceChildren(
      ...found.cases.map((entry) => caseLine(entry, found.notices)),
    );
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

// With the id of a watch, it is filled in for that rig. With a procedure, it is checked at once.
export async function openStartForm(follow, watchId, procedure = "") {
  const [about, like] = await Promise.all([api("console"), watchId && api(`runs/${watchId}/form`)]);
  choices(fields.plan, about.plans);
  choices(fields.rig, about.rigs, "as planned");
  choices(fields.procedure, about.procedures, "as planned");
  if (like && like.rig !== suggestedRig) {
    suggestedRig = like.rig;
    [fields.plan.value, fields.rig.value] = [like.plan ?? fields.plan.value, like.rig ?? ""];
  }
  if (like) fields.sim.value = like.sim ? "yes" : "";
  if (procedure || fields.procedure.value === "manual-hold") fields.procedure.value = procedure;
  uncheck();
  openPanel("start-panel");
  if (procedure) check();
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
