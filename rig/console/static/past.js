// Past runs. Those that are ticked are drawn here, and behind the live curve too.

import { chartsReady, drawCurve } from "./charts.js";
import { $, api, filePath, html, openPanel, reportLink, toast, verdict, write } from "./tools.js";

const MOST_ROWS = 300;
export const overlays = new Map();
let listed = []; // {entry, words}
let makeRow = null;

// Each curve is named by what differs among them. Its start tells repeats apart.
function named(curves) {
  const isShared = (fact) => curves.every((curve) => curve.facts.includes(fact));
  const names = curves.map((curve) => curve.facts.filter((fact) => !isShared(fact)).join(", "));
  const isAlone = (name) => name && names.indexOf(name) === names.lastIndexOf(name);
  return curves.map((curve, n) => {
    const name = isAlone(names[n]) ? names[n] : `${names[n]}, ${curve.started}`;
    return { ...curve, name: names[n] ? name + curve.mark : curve.name };
  });
}

export function drawOverlay() {
  const axes = drawCurve($("overlay"), [{ steps: [] }, ...named([...overlays.values()])]);
  write("overlay-units", overlays.size ? axes : "Tick runs to overlay their boiling curves.");
}

const started = (entry) => (entry.started ?? "").slice(0, 16).replace("T", " ");
const nameOf = (entry) => `${entry.name}${entry.result.simulated ? " (simulated)" : ""}`;
const recordOf = (entry) =>
  Object.entries(entry.record).map(([key, text]) => `${key.replace("_", " ")}: ${text}`);

// All that a filter can find in it.
function wordsOf(entry) {
  if (entry.error) return entry.error.toLowerCase();
  const { file, rig, procedure, conditions, result, notes } = entry;
  return [file, started(entry), nameOf(entry), rig, procedure, conditions, result.cause]
    .concat(
      verdict(result, procedure),
      recordOf(entry),
      notes.map((note) => note.text),
    )
    .join(" ")
    .toLowerCase();
}

function overlayTick(entry) {
  const tick = html("input", { type: "checkbox", "aria-label": `Overlay ${entry.file}` });
  tick.checked = overlays.has(entry.file);
  tick.onchange = async () => {
    try {
      const { steps } = await api(`${filePath(entry.file)}/steps`);
      const name = `${started(entry).slice(5)} ${nameOf(entry)}`;
      const { surface, repeat } = entry.record;
      const facts = [surface, ...(entry.conditions ?? "").split(", "), repeat && `repeat ${repeat}`];
      const about = { name, started: started(entry).slice(5), doubts: entry.result.doubts };
      about.mark = entry.result.simulated ? " (simulated)" : "";
      if (tick.checked) overlays.set(entry.file, { ...about, steps, facts: facts.filter(Boolean) });
      else overlays.delete(entry.file);
      drawOverlay();
    } catch (error) {
      toast(error.message);
    }
  };
  return tick;
}

function noteButton(entry, notes) {
  const button = html("button", { type: "button", class: "operator add-note" }, "Note");
  const input = html("input", {
    maxlength: 2000,
    placeholder: "Type, then Enter",
    "aria-label": "Note",
  });
  const form = html("form", {}, input);
  button.onclick = () => (notes.append(form), input.focus());
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      entry.notes.push(await api(`${filePath(entry.file)}/notes`, { text: input.value }));
      listed.find((each) => each.entry === entry).words = wordsOf(entry);
      showRows();
    } catch (error) {
      toast(`Not noted: ${error.message}`);
    }
  };
  return button;
}

function pastRow(entry, about, replay) {
  const cell = (...children) => html("td", {}, ...children);
  const small = (text) => html("small", {}, text ?? "");
  if (entry.error) return html("tr", {}, cell(), html("td", { colspan: 4 }, `⚠ ${entry.error}`));
  const button = html("button", { type: "button", class: "replay" }, "Replay");
  button.onclick = () => replay(entry.file);
  const href = reportLink(filePath(entry.file), about);
  const report = html("a", { class: "button", href, target: "_blank", rel: "noopener" }, "Report");
  const notes = cell(
    ...recordOf(entry).map(small),
    ...entry.notes.map((n) => html("p", {}, n.text)),
  );
  return html(
    "tr",
    { title: entry.file },
    cell(entry.result.steps ? overlayTick(entry) : ""),
    cell(nameOf(entry), small(started(entry)), small(entry.conditions)),
    cell(verdict(entry.result, entry.procedure), small(entry.result.cause ?? entry.result.doubts?.[0])),
    notes,
    cell(button, report, noteButton(entry, notes)),
  );
}

const saying = (text) => html("tr", {}, html("td", { colspan: 5 }, text));

function showRows() {
  const wanted = $("filter").value.toLowerCase().split(/\s+/);
  const found = listed
    .filter(({ entry }) => $("with-watches").checked || entry.procedure !== "watch")
    .filter(({ words }) => wanted.every((word) => words.includes(word)));
  const rows = found.slice(0, MOST_ROWS).map(({ entry }) => makeRow(entry));
  if (found.length > MOST_ROWS) rows.push(saying(`${found.length - MOST_ROWS} more: filter them.`));
  if (!found.length)
    rows.push(saying(listed.length ? "No run fits." : "The runs folder has no run yet."));
  $("past").replaceChildren(...rows);
}

export async function openPastRuns(about, replay) {
  $("past").replaceChildren(saying("Reading the runs folder…"));
  openPanel("past-panel");
  chartsReady.then(drawOverlay);
  const { files } = await api("files");
  listed = files.map((entry) => ({ entry, words: wordsOf(entry) }));
  makeRow = (entry) => pastRow(entry, about, replay);
  showRows();
}

$("filter").oninput = $("with-watches").onchange = showRows;
