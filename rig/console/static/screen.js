// Puts one status on the screen, whether it is live, simulated or replayed.

import { drawCurve, drawProfile } from "./charts.js";
import { isFollowed, isWatch, showChannels, showHistory } from "./history.js";
import { drawSchematic, isPool } from "./schematic.js";
import {
  $,
  celsius,
  clock,
  fill,
  fixed,
  flux,
  html,
  known,
  modelName,
  sentence,
  verdict,
  write,
} from "./tools.js";

const STATES = {
  idle: "Idle",
  starting: "Starting",
  batch: "Simulating",
  log: "Imported log",
  preflight: "Preflight",
  condition: "Conditioning",
  step: "Stepping up",
  settle: "Settling",
  record: "Recording",
  chf: "CHF",
  cool_down: "Cooling down",
  done: "Done",
  paused: "Paused",
  tripped: "TRIPPED",
  watch: "Watching, no heat",
  follow: "Not steady",
};
const NEAR_CHF = 0.1;
const NEAR_CUTOFF_K = 10;
const row = ([style, first, second]) =>
  html("li", { class: style }, html("span", {}, first), html("span", {}, second));
export const stateName = (status) =>
  status.ended && status.state !== "done"
    ? "Ended"
    : status.state === "follow" && status.result
      ? "Past CHF"
      : status.state === "follow" && status.following.steady
        ? "Steady now"
        : (STATES[status.state] ?? status.state);
const NO_CONTROL = "This page only reads the log. It controls nothing, and cannot switch a heater off.";

function showHeader(status, replaying) {
  const idle = status.state === "idle";
  const [mode, name, detail] = replaying
    ? ["replay", "REPLAY", status.simulated ? "of a simulation" : "not the rig now"]
    : idle
      ? ["idle", "NO RUN", ""]
      : isFollowed(status)
        ? ["follow", status.simulated ? "SIMULATION" : "LOG ONLY", "controls nothing"]
      : status.simulated
        ? [
            "simulation",
            "SIMULATION",
            status.ended
              ? "ended: last values"
              : `${status.speed ? `${status.speed} × speed` : "full speed"}, no rig`,
          ]
        : status.ended
          ? ["ended", "RUN ENDED", "last values"]
          : ["live", "LIVE RIG", status.rig?.name ?? ""];
  document.body.dataset.mode = mode;
  document.body.classList.toggle("watch", isWatch(status));
  document.body.classList.toggle("followed", isFollowed(status));
  document.title = `${stateName(status)} · ${name} · boilrig`;
  write("mode-name", name);
  write("mode-detail", detail);
  write("state", stateName(status));
  const place = status.cases > 1 && status.case && `case ${status.case} of ${status.cases}`;
  write(
    "run-name",
    [place, status.name, !isWatch(status) && status.conditions, status.record?.surface]
      .filter(Boolean)
      .join(" · "),
  );
  const expected =
    status.expected_steps >= status.step && !status.result ? ` of ~${status.expected_steps}` : "";
  write("step", status.step ? `${status.step}${expected}` : "–");
  const [least, most] = status.wait_left_s ?? [];
  const left = least === most ? ["", least] : least > 0 ? ["≥ ", least] : ["≤ ", most];
  write(
    "left-label",
    replaying ? "Length" : status.state === "condition" ? "Left to condition" : "Left in step",
  );
  write(
    "left",
    replaying ? clock(status.end_s) : known(most) ? left[0] + clock(Math.ceil(left[1])) : "–",
  );
  write(
    "run-left-label",
    known(status.time_to_chf_s)
      ? `Time · ~${Math.ceil(status.time_to_chf_s / 60)} min left`
      : "Time",
  );
  write("elapsed", clock(status.time_s));
  if (isFollowed(status)) {
    write("left-label", "Since last line");
    write("left", status.ended ? "–" : clock(status.following.silent_s));
  }
}

function outcome(result, procedure) {
  const [low, high] = [result.chf_low_W_m2, result.chf_high_W_m2];
  const detail =
    result.outcome === "chf" && low && high
      ? `between ${flux(low)} and ${flux(high)}`
      : result.cause;
  const doubts = (result.doubts ?? []).map((doubt) => `Doubt: ${doubt}`);
  const needsAttention = result.outcome === "failed" || doubts.length;
  return [
    result.outcome === "tripped" ? "alarm" : needsAttention ? "attention" : "",
    verdict(result, procedure),
    [detail, ...doubts].filter(Boolean).join(" · "),
  ];
}

// Of the first trip, which the others may only follow from.
function advice({ trips: [first], causes, ended }) {
  const still = causes?.length ? " The cause is still there." : "";
  return (
    [first.done, `Next: ${first.remedy}`].join(" ") + (ended ? "" : still || " Then acknowledge.")
  );
}

// The gravest thing that there is to say: [style, label, text, advice].
function message(status, problems) {
  const trips = (status.trips ?? []).map((trip) => `${trip.message} (${trip.cause})`).join("; ");
  const note = isFollowed(status) && !status.ended ? NO_CONTROL : "";
  if (status.alarm && !status.ended) return ["alarm", "⚠ ALARM", status.alarm, note];
  if (status.error) return ["alarm", "⚠ FAILED", status.error];
  if (trips) return ["alarm", "⚠ TRIP", trips, advice(status)];
  if (status.prompt) return ["attention", "► BY HAND", status.prompt];
  if (status.by_hand?.length && !status.ended)
    return ["attention", "► BY HAND", status.by_hand.join(" · ")];
  const waiting = status.waiting_for?.replace(/^cooling/, "Cooling");
  if (status.result) {
    const warnings = status.result.warnings?.length;
    const [style, label, detail] = outcome(status.result, status.procedure);
    return [
      status.ended ? style : style.replace("alarm", "attention"),
      label,
      [detail, warnings && `⚠ ${warnings} warning${warnings > 1 ? "s" : ""}`, waiting]
        .filter(Boolean)
        .join(" · "),
      note,
    ];
  }
  if (problems.length && status.state !== "preflight")
    return [
      "attention",
      "⚠ WARNING",
      problems[0] + (waiting ? ` · Waiting: ${waiting}` : ""),
      Object.values(status.instruments ?? {}).some((each) => each.problem)
        ? "It is tried again twice a second. Next: check its power and cable."
        : "It is left out of averages, and still logged. Next: check its wiring.",
    ];
  if (status.state === "idle")
    return ["", "", "Nothing is going. Watch a rig to see it live, or start a run."];
  if (note && status.state === "follow")
    return waiting ? ["", "Not steady:", waiting, note] : ["", "Steady now.", "The next step may follow.", note];
  if (waiting) return [status.state === "paused" ? "attention" : "", "Waiting:", waiting, note];
  if (status.state === "watch" && !status.ended)
    return ["", "", "Every channel is logged, and the limits are in force. Heat needs a run."];
  return ["", "", status.events?.at(-1)?.message ?? ""];
}

// As the rig cools, the live model describes a state that was never tested.
const withModelOfCase = (status) =>
  status.result
    ? {
        ...status,
        predicted_W_m2: status.result.predicted_W_m2,
        predicted_uncertainty_W_m2: null,
        model: status.result.model ?? status.model,
      }
    : status;

function showTiles(status) {
  const {
    rig,
    result,
    heat_flux_W_m2: heat,
    predicted_W_m2: model,
    calibrated_W_m2: calibrated,
  } = status;
  const below = rig && known(status.hottest_wall_K) ? rig.cutoff_K - status.hottest_wall_K : NaN;
  write("wall", fixed(celsius(status.hottest_wall_K)));
  const distance = `${below < NEAR_CUTOFF_K ? "⚠ " : ""}${fixed(Math.abs(below))} K ${below < 0 ? "over" : "under"} the cut-off`;
  write("wall-detail", known(below) ? distance : "");
  $("wall")
    .closest("div")
    .classList.toggle("near", below < NEAR_CUTOFF_K);
  write("flux", flux(heat));
  write(
    "flux-detail",
    rig && status.power_W
      ? rig.heated_walls.map((name) => `${fixed(status.power_W[name])} W`).join(" + ")
      : "",
  );
  write("model-label", `${modelName(status.model)} CHF${status.model && !result ? ", live" : ""}`);
  write("model", flux(model));
  const spread = status.predicted_uncertainty_W_m2;
  write(
    "model-detail",
    !known(model)
      ? ""
      : result
        ? isFollowed(status) ? "at the logged conditions" : "at the set-points"
        : known(spread)
          ? `± ${flux(spread)} from the sensors`
          : "",
  );
  write("calibrated", flux(calibrated));
  const interval = `90 %: ${flux(status.calibrated_low_W_m2)} to ${flux(status.calibrated_high_W_m2)}`;
  write("calibrated-detail", known(calibrated) ? interval : rig ? "no calibration yet" : "");
  const [found, expected] = [result?.chf_W_m2, calibrated ?? model];
  const margin = !result && known(expected) && known(heat) ? 1 - heat / expected : NaN;
  write("margin-label", found ? `${result.doubts?.length ? "Doubted" : "Measured"} CHF` : "Margin to CHF");
  write("margin", found ? flux(found) : fixed(100 * margin, 0));
  write("margin-unit", found ? "W/cm²" : "%");
  const side = `${margin < 0 ? "past" : "under"} the ${known(calibrated) ? "calibrated value" : "model"}`;
  const uncertainty = known(result?.chf_uncertainty_W_m2)
    ? `± ${flux(result.chf_uncertainty_W_m2)}`
    : "";
  write(
    "margin-detail",
    found ? uncertainty : known(margin) ? `${margin < NEAR_CHF ? "⚠ " : ""}${side}` : "",
  );
  $("margin")
    .closest("div")
    .classList.toggle("near", margin < NEAR_CHF);
}

// In a watch, these stand in the place of the flux and the models.
function showWatchTiles({ sensors = {}, rig, saturation_K: boiling, mass_velocity_kg_m2s: speed }) {
  const under = (boiling ?? NaN) - (sensors.inlet_temperature ?? NaN);
  write("inlet-label", isPool(rig) ? "Bath" : "Inlet");
  write("inlet", fixed(celsius(sensors.inlet_temperature)));
  write(
    "inlet-detail",
    known(under) ? `${fixed(Math.abs(under))} K ${under < 0 ? "over" : "under"} saturation` : "",
  );
  write("pressure", fixed((sensors.inlet_pressure ?? NaN) / 1e3));
  write("pressure-detail", known(boiling) ? `boils at ${fixed(celsius(boiling))} °C` : "");
  write("flow", fixed((sensors.flow ?? NaN) * 1e3));
  write("flow-detail", known(speed) ? `${fixed(speed, 0)} kg/m²s` : "");
}

// Returns what is wrong.
function showHealth(status, replaying) {
  const instruments = Object.entries(status.instruments ?? {});
  const problems = [
    ...instruments
      .filter(([, each]) => each.problem)
      .map(([name, each]) => `${name} is lost: ${each.problem}`),
    ...Object.entries(status.failed_sensors ?? {}).map(([name, why]) => `${name} ${why}`),
  ];
  const well = instruments.filter(([, each]) => !each.problem);
  const watched = instruments.length && !replaying && !status.ended;
  fill(
    $("health"),
    [
      ...problems.map((problem) => ["bad", "⚠", problem]),
      ...well.map(([name, each]) => ["", watched ? "✓ OK" : "–", `${name}: ${each.identity}`]),
    ],
    row,
  );
  write(
    "health-tab",
    `Instruments${problems.length ? ` ⚠ ${problems.length}` : watched ? " ✓" : ""}`,
  );
  $("health-tab").classList.toggle("bad", problems.length > 0);
  return problems;
}

function showLog(status) {
  const labelled = ({ kind, message }) =>
    kind === "state"
      ? (STATES[message] ?? message)
      : ["step", "chf", "request", "note", "refused"].includes(kind)
        ? message
        : `${kind}: ${message}`;
  const events = (status.events ?? []).map((event) => [
    event.kind,
    clock(event.time_s),
    labelled(event),
  ]);
  fill(
    $("log"),
    [...(status.notices ?? []).map((notice) => ["warning", "", notice]), ...events].reverse(),
    row,
  );
}

export function showCases(cases) {
  write(
    "cases-tab",
    cases.length > 1
      ? `Cases ${cases.filter((each) => each.result).length}/${cases.length}`
      : "Cases",
  );
  fill(
    $("cases"),
    cases.map(({ number, title, running, result }) => [
      running ? "running" : "",
      `${running ? "►" : ["chf", "no_chf"].includes(result?.outcome) ? "✓" : result ? "✗" : "○"} ${number}`,
      [title, result ? verdict(result) : running ? "running" : "to do"].filter(Boolean).join(": "),
    ]),
    row,
  );
}

// Of the runs that are not on the screen, one that needs the operator or is heating a rig.
function elsewhere(others) {
  const name = (run) =>
    `${isFollowed(run) ? "The log" : run.simulated ? "The simulation" : isWatch(run) ? "The" : "The run"} ${run.name ?? ""}`;
  const [alarmed, tripped, asking, real] = [
    (run) => run.alarm,
    (run) => run.state === "tripped",
    (run) => run.prompt || run.by_hand?.length,
    (run) => !run.simulated && !isWatch(run) && !isFollowed(run),
  ].map((test) => others.find(test));
  if (alarmed) return ["alarm", "⚠ ALARM", `${name(alarmed)}: ${alarmed.alarm}`];
  if (tripped)
    return ["alarm", "⚠ TRIP", `${name(tripped)}, which is not shown here, has tripped.`];
  if (asking)
    return [
      "attention",
      "► BY HAND",
      `${name(asking)}, which is not shown here, asks: ${asking.prompt || asking.by_hand[0]}`,
    ];
  return real && ["attention", "⚠ RIG IN USE", `${name(real)} is going, and is not shown here.`];
}

let speaker,
  soundedAt = 0;

// The whole page is framed in red. A browser lets it beep only once it has been clicked on.
function soundAlarm(on) {
  document.body.classList.toggle("alarmed", on);
  if (!on || performance.now() < soundedAt + 900) return;
  soundedAt = performance.now();
  if (!navigator.userActivation?.hasBeenActive) return;
  speaker ??= new AudioContext();
  const tone = new OscillatorNode(speaker, { type: "square", frequency: 880 });
  tone.connect(speaker.destination);
  tone.start();
  tone.stop(speaker.currentTime + 0.4);
}

// `staleWhy` says why these values are not those of now, if they are not.
export function showStatus(status, replaying, staleWhy, others) {
  showHeader(status, replaying);
  showTiles(withModelOfCase(status));
  showWatchTiles(status);
  showLog(status);
  const [own, other] = [message(status, showHealth(status, replaying)), elsewhere(others)];
  const ownIsPressing =
    !replaying && !status.ended && (own[0] || (!status.simulated && other?.[1] === "⚠ RIG IN USE"));
  const said = ((!ownIsPressing || other?.[1] === "⚠ ALARM") && other) || own;
  soundAlarm(said[1] === "⚠ ALARM" && !staleWhy);
  const [style, label, text, next = ""] =
    staleWhy && !(status.ended && status.simulated && other)
      ? ["", "⚠ STALE", sentence(staleWhy)]
      : said;
  document.body.classList.toggle("stale", Boolean(staleWhy));
  document.body.classList.toggle("ended", Boolean(status.ended));
  $("banner").className = style;
  write("banner-label", label);
  write("banner-text", text);
  write("banner-advice", next);
  write(
    "rig-name",
    status.rig ? `${status.rig.name}, ${status.rig.fluid}` : status.channels ? "Channels" : "Rig",
  );
  drawSchematic($("schematic"), status);
  write("profile-name", isPool(status.rig) ? "In the heater" : "Along the wall");
  showChannels(status);
}

export function showCharts(history, status, overlays, references) {
  showHistory(history, status);
  drawProfile($("profile"), status);
  const curves = [{ steps: history?.steps ?? [], doubts: status.result?.doubts }, ...overlays];
  write("curve-units", drawCurve($("curve"), curves, withModelOfCase(status), references));
}
