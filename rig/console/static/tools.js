// Elements, numbers and the API. Text from outside only ever becomes a text node.

export const $ = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// Left alone while `content` is the same, so that it can be scrolled, selected and clicked.
const drawn = new WeakMap();
export function fill(element, content, make) {
  const signature = JSON.stringify(content);
  if (drawn.get(element) !== signature) element.replaceChildren(...content.map(make));
  drawn.set(element, signature);
}

export function choices(select, names, blank) {
  const [chosen, values] = [select.value, blank ? ["", ...names] : names];
  select.replaceChildren(...values.map((value) => html("option", { value }, value || blank)));
  if (values.includes(chosen)) select.value = chosen;
}

export function openPanel(id) {
  for (const panel of document.querySelectorAll("dialog")) panel.close();
  if (id) $(id).show();
  if (id) $(id).scrollIntoView({ block: "nearest" });
}
for (const button of document.querySelectorAll("dialog .close"))
  button.onclick = () => openPanel(null);
addEventListener("keydown", (event) => event.key === "Escape" && openPanel(null));

let toastTimer;
export function toast(text) {
  write("toast", text);
  $("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), 4000 + 50 * text.length);
}

export const known = Number.isFinite;
export const celsius = (kelvin) => (known(kelvin) ? kelvin - 273.15 : NaN);
export const perCm2 = (flux) => (known(flux) ? flux / 1e4 : NaN);

// Unit, scale and offset, by what is measured.
const LAB_UNITS = {
  temperature: ["°C", 1, 273.15],
  pressure: ["kPa", 1e3, 0],
  "pressure difference": ["kPa", 1e3, 0],
  "mass flow": ["g/s", 1e-3, 0],
  "volume flow": ["L/min", 1e-3 / 60, 0],
  "heat flux": ["W/cm²", 1e4, 0],
  share: ["%", 0.01, 0],
};

export function inLabUnits(measures, siUnit = "") {
  const [unit, scale, offset] = LAB_UNITS[measures] ?? [siUnit, 1, 0];
  return { unit, convert: (si) => (si - offset) / scale, toSi: (value) => value * scale + offset };
}

export function fixed(value, decimals = 1) {
  if (!known(value)) return "–";
  return value
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

export function flux(value) {
  const size = Math.abs(perCm2(value));
  return fixed(perCm2(value), size > 0.005 && size < 3 ? 2 : 1);
}

export function clock(seconds) {
  if (!known(seconds)) return "–";
  const whole = Math.floor(Math.abs(seconds));
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const lead =
    whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${two(whole / 60)}`;
  return `${seconds <= -1 ? "−" : ""}${lead}:${two(whole)}`;
}

export const verdict = (result, procedure) =>
  inBrief(result, procedure) + (result.doubts?.length ? " (doubted)" : "");

function inBrief(result, procedure) {
  const [low, high] = [result.chf_low_W_m2, result.chf_high_W_m2];
  if (result.outcome === "no_chf" && procedure === "watch") return "Watched";
  if (result.outcome === "no_chf") return low ? `No CHF up to ${flux(low)} W/cm²` : "No CHF";
  if (result.outcome === "interrupted") return "Unfinished";
  if (result.outcome !== "chf")
    return result.skipped && result.outcome === "aborted" ? "Skipped" : sentence(result.outcome);
  if (result.chf_W_m2) return `CHF ${flux(result.chf_W_m2)} W/cm²`;
  return high ? `CHF below ${flux(high)} W/cm²` : "No value for CHF";
}

export const modelName = (model) => (model === "ilm" ? "ILM" : sentence(model || "model"));
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replaceAll("_", " ");

// The token leaves the address bar at once, and is kept for this tab alone.
function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) sessionStorage.setItem("token", given);
  history.replaceState(null, "", "/");
  return given;
}
takeToken();
addEventListener("hashchange", () => takeToken() && location.reload());

export async function api(path, body, patienceMs = 120_000) {
  let response, answer;
  try {
    response = await fetch(`/api/${path}`, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}` },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(patienceMs),
    });
    answer = await response.json();
  } catch {
    throw new Error(
      response ? "the console failed; see its terminal" : "the console does not answer",
    );
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const filePath = (name) => `files/${encodeURIComponent(name)}`;
export const reportLink = (path, about) => `/api/${path}/report?token=${about.view_token}`;
