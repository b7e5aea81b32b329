// Follows one run or replays one file, and sends the operator's commands.
// The page holds nothing that the run needs, so it can be closed or reloaded at any time.

import { chartsReady } from "./charts.js";
import { historyQuery, isFollowed, isWatch, setView, whenChanged } from "./history.js";
import { openWatchForm, showOutputs, showSetPoints } from "./outputs.js";
import { drawOverlay, openPastRuns, overlays } from "./past.js";
import { showCases, showCharts, showStatus, stateName } from "./screen.js";
import { openStartForm } from "./start.js";
import { $, api, filePath, fill, html, openPanel, reportLink, toast, write } from "./tools.js";

const STATUS_EVERY_MS = 250;
const HISTORY_EVERY_MS = 500;
const REPLAY_EVERY_MS = 60;
const STALE_AFTER_MS = 1500;
const IDLE = { state: "idle" };

let about = null;
let runId = sessionStorage.getItem("run");
// True if the page only fell back on this run: nobody chose it, and it was no run in progress.
let isFallback = sessionStorage.getItem("fallback") === "true";
let runs = [];
let replay = null; // {path, time, playing}
let [status, history, casesShown] = [IDLE, null, null];
let [heardAt, trouble] = [performance.now(), null];

const source = () => replay?.path ?? (runId && `runs/${runId}`);
const isGoing = () => !replay && status !== IDLE && !status.ended;
const liveWatch = () => runs.find((run) => isWatch(run) && !run.ended);

function change(how) {
  how();
  [status, history, casesShown, heardAt] = [IDLE, null, null, performance.now()];
  showCases([]);
  setView(null);
  if (replay) $("tabs").firstElementChild.click();
}

function follow(id, asFallback = false) {
  change(() => ([runId, replay, isFallback] = [id, null, asFallback]));
  sessionStorage.setItem("fallback", asFallback);
  sessionStorage.setItem("run", id ?? "");
  if (id) $("watch-panel").close();
}

function staleWhy() {
  const silentMs = performance.now() - heardAt;
  if (trouble?.status === 401) return trouble.message;
  if (replay) return trouble?.message;
  if (silentMs > STALE_AFTER_MS) {
    return `no data for ${(silentMs / 1000).toFixed(0)} s: ${trouble?.message ?? "the console is slow"}. A run goes on without it.`;
  }
  return status.stale && (status.error ?? "the run is not updating these values");
}

function show() {
  const others = runs.filter((run) => !run.ended && (replay || run.id !== runId));
  showStatus(status, Boolean(replay), staleWhy(), others);
  const [going, { state }] = [isGoing(), status];
  const working = going && !status.result && !["starting", "batch"].includes(state);
  const watching = going && isWatch(status);
  write("abort", isWatch(status) ? "End watch" : isFollowed(status) ? "End following" : "Abort");
  // A STOP that cannot reach the heater must not look as if it could.
  const cannotStop = isFollowed(status) && others.every(isFollowed);
  write("stop", cannotStop ? "No control" : "STOP");
  $("stop").classList.toggle("useless", cannotStop);
  $("stop").disabled = cannotStop || about?.role === "viewer";
  $("open-watch").hidden = going;
  write("open-watch", liveWatch() ? "Live readings" : "Watch a rig…");
  $("open-hold").disabled = !watching;
  $("outputs-card").disabled = !watching || state === "starting" || about?.role !== "operator";
  showOutputs(status.outputs ?? {}, command);
  write("pause", state === "paused" ? "Resume" : "Pause");
  $("pause").disabled = !working || state === "preflight";
  $("next").disabled =
    !working || Boolean(status.prompt) || ["preflight", "paused"].includes(state);
  $("skip").disabled = !working;
  $("abort").disabled = $("note").disabled = $("add-note").disabled = !going;
  $("acknowledge").hidden = !going || state !== "tripped";
  $("confirm").hidden = !going || isFollowed(status) || !(status.prompt || status.alarm);
  $("report").hidden = !about || !(replay || (status.ended && status.file));
  if (!$("report").hidden) $("report").href = reportLink(source(), about);
  const setPoints = (going && status.set_points) || {};
  $("open-set").disabled = !Object.keys(setPoints).length;
  showSetPoints(setPoints, command);
  [$("controls").hidden, $("player").hidden] = [Boolean(replay), !replay];
  write("play", replay?.playing ? "Pause" : "Play");
}

// They do not change during a case, so they are asked for once.
let references = { of: null, curves: [] };

function draw() {
  const of = history?.steps.length ? `${source()} ${status.file}` : null;
  if (of !== references.of) {
    const asked = (references = { of, curves: [] });
    if (of)
      api(`${source()}/references`).then(
        ({ curves }) => (asked.curves = curves) && asked === references && draw(),
        (error) => toast(`There are no reference curves: ${error.message}`),
      );
  }
  showCharts(history, status, [...overlays.values()], references.curves);
}

// Calls `task` again and again, never two at once, so that a connection is always free for STOP.
async function every(pauseMs, task) {
  for (;;) {
    await task();
    await new Promise((resolve) => setTimeout(resolve, pauseMs()));
  }
}

async function findRuns() {
  const isFirst = !about;
  if (isFirst) {
    about = await api("console");
    const viewer = about.role === "viewer";
    document.body.classList.toggle("viewer", viewer);
    $("view-only").hidden = !viewer;
  }
  const [asked, before] = [runId, new Set(runs.map((run) => run.id))];
  ({ runs } = await api("runs", null, 5000));
  if (asked !== runId) return;
  const [shown, going] = [runs.find((run) => run.id === runId), runs.filter((run) => !run.ended)];
  // The page stays on its run, even once that has ended. Only a real rig that starts takes the
  // place of a simulation, a watch or an ended run; a simulation replaces only a fallback.
  const fresh = going.filter((run) => !isWatch(run) && (!shown || !before.has(run.id)));
  const isOver = !shown || shown.ended;
  const isIdle = isOver || (isWatch(shown) && shown.simulated);
  const givesWay = !shown || (isIdle && (isFallback || (isOver && isWatch(shown))));
  const yields = isOver || shown.simulated || isWatch(shown) || isFollowed(shown);
  const real = yields && fresh.find((run) => !run.simulated);
  const watch = (!shown || (isOver && isWatch(shown))) && liveWatch();
  const next = real || (givesWay && fresh[0]) || watch || shown || runs[0];
  if (!replay && (next?.id ?? null) !== (runId || null))
    follow(next?.id ?? null, !next || next.ended || isWatch(next));
  const isUntouched = !navigator.userActivation?.hasBeenActive;
  if (isFirst && isUntouched && !next && about.role === "operator")
    openWatchForm(follow, about.rigs);
  const label = (run) =>
    `${isFollowed(run) ? "Log" : run.simulated ? "Simulation" : "RIG"} ${run.name ?? ""}${run.ended ? `: ${stateName(run)}` : ""}`;
  fill(
    $("runs"),
    runs.map((run) => [run.id, label(run)]),
    ([value, text]) => html("option", { value }, text),
  );
  [$("runs").value, $("runs").hidden] = [runId, runs.length < 2];
}

async function readStatus() {
  const path = source();
  if (replay) return readReplay(replay);
  const answer = path ? await api(path, null, 5000) : (await api("runs", null, 5000)) && IDLE;
  if (path !== source()) return;
  if (answer.file !== status.file) history = null;
  status = answer;
  const progress = path && `${path} ${status.case} ${status.cases_ended} ${status.ended}`;
  if (progress !== casesShown) {
    casesShown = progress;
    if (path)
      api(`${path}/cases`).then(
        ({ cases }) => path === source() && showCases(cases),
        () => (casesShown = null),
      );
  }
}

async function readReplay(asked) {
  const now = performance.now();
  if (asked.playing)
    asked.time = Math.min(
      asked.time + ((now - asked.at) / 1000) * $("play-speed").value,
      status.end_s,
    );
  asked.at = now;
  const [time, query] = [asked.time, historyQuery(status, asked.time)];
  if (asked.shown === `${time} ${query}`) return;
  const [answer, past] = await Promise.all([
    api(`${asked.path}/status?time_s=${time}`),
    api(`${asked.path}/history?${query}`),
  ]);
  if (asked !== replay) return;
  [status, history, asked.shown] = [answer, past, `${time} ${query}`];
  Object.assign($("slider"), { min: status.start_s, max: status.end_s });
  if (asked.time === time) $("slider").value = status.time_s;
  if (time >= status.end_s) asked.playing = false;
  draw();
}

async function readHistory() {
  const [{ file }, query] = [status, historyQuery(status)];
  if (replay) return;
  const answer = file ? await api(`${source()}/history?${query}`) : null;
  if (replay || file !== status.file || query !== historyQuery(status)) return;
  history = answer;
  draw();
}

async function command(action, more = {}) {
  try {
    const { done } = await api(`runs/${runId}/commands`, { action, ...more });
    if (!done) toast(`The run is busy; it will ${action} as soon as it can.`);
    return true;
  } catch (error) {
    toast(`Not done: ${error.message}`);
    return false;
  }
}

async function stop() {
  try {
    const { stopped } = await api("stop", isGoing() ? { run: runId } : {}, 10_000);
    openPanel(null);
    const ended = stopped.filter((id) => !runs.some((run) => run.id === id && isWatch(run)));
    if (ended.length && !(isGoing() && ended.includes(runId))) follow(ended[0]);
    if (ended.length > 1) toast(`${ended.length} runs were stopped.`);
    if (isFollowed(status)) toast("STOP does not reach the rig whose log this is.");
    else if (!ended.length) toast(stopped.length ? "The outputs were put to rest." : "No run is going.");
  } catch (error) {
    toast(`STOP DID NOT GET THROUGH: ${error.message}. Use the rig's own cut-out.`);
  }
}

function startReplay(file) {
  change(() => (replay = { path: filePath(file), time: Infinity, playing: false }));
  openPanel(null);
}

const saying = (task) => () => task().catch((error) => toast(error.message));
$("stop").onclick = stop;
$("pause").onclick = () => command(status.state === "paused" ? "resume" : "pause");
for (const action of ["next", "skip", "abort", "acknowledge", "confirm"])
  $(action).onclick = () => command(action);
$("note-form").onsubmit = async (event) => {
  event.preventDefault();
  if (await command("note", { text: $("note").value })) $("note").value = "";
};
$("open-start").onclick = saying(() =>
  openStartForm(follow, isWatch(status) ? runId : liveWatch()?.id),
);
$("open-hold").onclick = saying(() => openStartForm(follow, runId, "manual-hold"));
$("open-watch").onclick = saying(async () =>
  liveWatch() ? follow(liveWatch().id) : openWatchForm(follow, (await api("console")).rigs),
);
$("open-set").onclick = () => openPanel("set-panel");
$("open-past").onclick = saying(() => openPastRuns(about, startReplay));
$("runs").onchange = () => follow($("runs").value);
$("leave-replay").onclick = () => follow(runId, isFallback);
$("slider").oninput = () => (replay.time = $("slider").valueAsNumber);
$("play").onclick = () => {
  replay.playing = !replay.playing && status !== IDLE;
  if (replay.playing && replay.time >= status.end_s) replay.time = status.start_s;
};
for (const tab of $("tabs").children) {
  tab.onclick = () => {
    for (const other of $("tabs").children) {
      other.setAttribute("aria-selected", other === tab);
      $(other.dataset.list).hidden = other !== tab;
    }
  };
}
new ResizeObserver(() => (draw(), drawOverlay())).observe($("stage"));
chartsReady.then(draw);
whenChanged(() => readHistory().catch(() => {}));
$("past-panel").onclose = draw;

every(
  () => 1000,
  () => findRuns().catch(() => {}),
); // `readStatus` tells of trouble
every(
  () => (replay ? REPLAY_EVERY_MS : STATUS_EVERY_MS),
  async () => {
    try {
      await readStatus();
      [heardAt, trouble] = [performance.now(), null];
    } catch (error) {
      trouble = error;
    }
    show();
  },
);
every(
  () => HISTORY_EVERY_MS,
  () =>
    readHistory().catch((error) => {
      if (error.status === 400) toast(`The charts are not updating: ${error.message}`);
    }),
);
setInterval(() => staleWhy() && show(), 200); // a request that hangs must not keep the page looking live
