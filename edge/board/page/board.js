// Follows the board, alarms when it cannot, and passes on what the nurses press.

import { byId, byUrgency, copyOf, drawAlarms, drawCalls, drawList, drawTile, write } from "./draw.js";
import { allowSound, sound, soundIsOn, testSound } from "./sound.js";

// The board speaks every second.
const LOST_AFTER_MS = 5000;
const RETRY_AFTER_MS = 2000;
const REMIND_AFTER_MS = 15 * 60 * 1000;
const REFUSAL_SHOWN_MS = 15000;
// [most beds, columns], which fill a wide screen. More beds than these get small tiles.
const COLUMNS = [[2, 2], [6, 3], [12, 4], [20, 5], [30, 6], [48, 8]];

let ward = { title: "bednode board", order: [], alarms: [], notices: [], ignored: 0 };
const tiles = new Map();
const elements = new Map();
// `clockLeadMs` is how far this device's clock is ahead of the board's, by the promptest message.
let link = null;
let lost = null;
let refusedAtMs = 0;
let wakeLock = null;

function connect() {
  const stream = new EventSource("changes");
  link = { stream, heardAtMs: Date.now(), clockLeadMs: Infinity };
  stream.onerror = loseBoard;
  stream.onmessage = (message) => {
    const change = JSON.parse(message.data);
    const leadMs = Date.now() - 1000 * change.at_s;
    link.clockLeadMs = Math.min(link.clockLeadMs, leadMs);
    // It waited in a slow network or a sleeping phone, and is no longer the present.
    if (leadMs - link.clockLeadMs > LOST_AFTER_MS) return loseBoard();
    apply(change);
    // Only now, so that a page which cannot draw counts as lost.
    link.heardAtMs = Date.now();
  };
}

function apply(change) {
  lost = null;
  if (change.ward) {
    ward = change.ward;
    elements.clear();
    drawList(byId("tiles"), ward.order, (bed) => bed, () => copyOf("tile"), (tile, bed) => elements.set(bed, tile));
    for (const bed of tiles.keys()) if (!elements.has(bed)) tiles.delete(bed);
    byId("tiles").dataset.columns = COLUMNS.find(([most]) => ward.order.length <= most)?.[1] ?? "many";
  }
  change.tiles.forEach(show);
  drawWard();
}

function show(tile) {
  tiles.set(tile.bed, tile);
  drawTile(elements.get(tile.bed), tile);
}

function loseBoard() {
  link?.stream.close();
  link = null;
  lost = { silencedAtMs: lost?.silencedAtMs ?? -Infinity, triedAtMs: Date.now() };
  for (const { bed, sleeper, pretence, alarms } of tiles.values()) {
    const lastKnown = alarms.map(({ name, level, title }) => (
      { name, level, title, urgency: "When last heard", sounds: false }
    ));
    show({ bed, sleeper, pretence, look: "unwatched", presence: "Not watched", alarms: lastKnown });
  }
  drawWard();
}

function lostAlarm() {
  const sounds = Date.now() - lost.silencedAtMs > REMIND_AFTER_MS;
  return {
    name: "board-lost",
    level: "lost",
    urgency: "Check in person",
    title: "Board lost: no bed is watched from this screen",
    note: "Check this device's network, and that bednode board is running. The page keeps trying.",
    status: sounds ? null : "Silenced on this screen",
    action: sounds ? "silence" : null,
    sounds,
  };
}

function summary() {
  const count = (matches) => [...tiles.values()].filter(matches).length;
  const counts = {
    "in bed": count((tile) => tile.look === "occupied"),
    "out of bed": count((tile) => tile.look === "empty"),
    unknown: count((tile) => tile.look === "unsure"),
    "not watched": count((tile) => tile.look === "unwatched"),
    paused: count((tile) => tile.paused),
  };
  return Object.entries(counts).filter(([, beds]) => beds).map(([what, beds]) => `${beds} ${what}`).join(" · ");
}

function drawWard() {
  const wardAlarms = lost ? [lostAlarm()] : ward.alarms;
  const standing = [...tiles.values()].flatMap(({ bed, alarms }) => alarms.map((alarm) => ({ ...alarm, bed })));
  const sounding = [...wardAlarms, ...standing].filter((alarm) => alarm.sounds).sort(byUrgency);
  const calls = sounding.filter((alarm) => alarm.bed && tiles.get(alarm.bed).alarms[0].name === alarm.name);
  sound(sounding[0]?.level, sounding.length);
  drawAlarms(byId("ward-alarms"), wardAlarms);
  drawCalls(calls, standing.length ? `No new alarm. Still standing: ${standing.length}` : "No alarm");
  byId("calls").hidden = !calls.length && (wardAlarms.length > 0 || !tiles.size);
  write(byId("title"), ward.title);
  write(byId("summary"), summary());
  write(byId("notices"), ward.notices.join(" "));
  write(byId("ignored"), ward.ignored ? `Malformed messages ignored: ${ward.ignored}.` : null);
  write(byId("sound"), soundIsOn() ? "Test sound" : "Sound is OFF. Press here");
  byId("sound").classList.toggle("off", !soundIsOn());
  write(byId("clock"), new Date().toTimeString().slice(0, 8));
  document.title = sounding.length ? `(${sounding.length}) ${sounding[0].title}` : ward.title;
}

function tick() {
  // A clock that is put back must not put off the alarm.
  if (link && Math.abs(Date.now() - link.heardAtMs) > LOST_AFTER_MS) loseBoard();
  if (!link && Math.abs(Date.now() - lost.triedAtMs) > RETRY_AFTER_MS) connect();
  if (Date.now() - refusedAtMs > REFUSAL_SHOWN_MS) write(byId("refusal"), null);
  drawWard();
}

async function ask(request) {
  let refusal;
  try {
    const response = await fetch(new URL("action", location.origin), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(LOST_AFTER_MS),
    });
    refusal = response.ok ? null : await response.text();
  } catch {
    refusal = "The board did not answer.";
  }
  refusedAtMs = Date.now();
  write(byId("refusal"), refusal && `Not done${request.bed ? ` for ${request.bed}` : ""}. ${refusal}`);
}

function confirmThenAsk(action, bed) {
  const dialog = byId(action);
  write(dialog.querySelector("bdi"), [bed, tiles.get(bed).sleeper].filter(Boolean).join(", "));
  dialog.onclick = ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    dialog.close();
    if (target.value) ask({ action, bed, seconds: Number(target.value) });
  };
  dialog.showModal();
}

function press(button) {
  const { action } = button.dataset;
  const bed = button.closest(".tile")?.dataset.key;
  const alert = button.closest(".alarm")?.dataset.key;
  if (action === "find") elements.get(button.dataset.key).scrollIntoView({ block: "center" });
  else if (alert === "board-lost") lost.silencedAtMs = Date.now();
  else if (action === "pause" || action === "remove") confirmThenAsk(action, bed);
  else if (action) ask({ action, bed, alert });
}

async function keepAwake() {
  if (!wakeLock || wakeLock.released) wakeLock = await navigator.wakeLock?.request().catch(() => null);
}

document.addEventListener("click", ({ target }) => {
  allowSound();
  keepAwake();
  if (target.id === "sound") testSound();
  else if (target.tagName === "BUTTON") press(target);
});
document.addEventListener("keydown", allowSound);
document.addEventListener("visibilitychange", () => {
  tick();
  keepAwake();
});
connect();
new Worker(new URL("tick.js", location.origin)).onmessage = tick;
keepAwake();
