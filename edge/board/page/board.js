// Follows the board, alarms when it cannot, and passes on what the nurses press.

import { byId, byUrgency, copyOf, drawAlarms, drawCalls, drawChips, drawList, drawTile, hold, write } from "./draw.js";
import { clearNight, drawHandover, drawNight, drawUnits } from "./sheets.js";
import { allowSound, sound, soundIsOn, testSound } from "./sound.js";

const LOST_AFTER_MS = 5000;
const RETRY_AFTER_MS = 2000;
const REMIND_AFTER_MS = 15 * 60 * 1000;
const REFUSAL_SHOWN_MS = 15000;
const MARKED_WITHIN_MS = 12000;
// The next shift is asked for its own name.
const NAME_KEPT_MS = 12 * 3600 * 1000;
const SHEET_EVERY_MS = { handover: 30000, units: 5000, bed: 3000 };
const LEVELS = ["high", "lost", "medium", "low"];
// [most beds, columns], which fill a wide screen. More beds than these get small tiles.
const COLUMNS = [[2, 2], [6, 3], [12, 4], [20, 5], [30, 6], [48, 8]];

let ward = { title: "bednode board", order: [], alarms: [], notices: [], ignored: 0 };
const tiles = new Map();
const elements = new Map();
// `mark` says how far the board had come at its last answer, and `heardAtMs` when it last moved on.
const link = { mark: "", heardAtMs: Date.now(), asking: false };
let lost = null;
let refusedAtMs = 0;
let wakeLock = null;
let sheet = { page: "", drawnAtMs: 0 };
let marking = null;

async function listen() {
  link.asking = true;
  const askedAtMs = Date.now();
  try {
    const response = await fetch(new URL(`changes?after=${link.mark}`, location.origin), { signal: AbortSignal.timeout(LOST_AFTER_MS) });
    if (!response.ok) return loseBoard([401, 429].includes(response.status));
    const change = await response.json();
    // It waited in a slow network or a sleeping phone, and is no longer the present.
    if (Math.abs(Date.now() - askedAtMs) > LOST_AFTER_MS || (lost && !change.ward)) return loseBoard();
    if (change.mark === link.mark || (lost && change.mark === lost.mark)) return;
    apply(change);
    // Only now, so that a page which cannot draw counts as lost.
    Object.assign(link, { mark: change.mark, heardAtMs: Date.now() });
  } catch {
    loseBoard();
  } finally {
    link.asking = false;
  }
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
  if (sheet.bed === tile.bed) drawList(byId("own-tile"), [tile], ({ bed }) => bed, () => copyOf("tile"), drawTile);
}

function loseBoard(signedOut = false) {
  lost = { silencedAtMs: lost?.silencedAtMs ?? -Infinity, triedAtMs: Date.now(), mark: link.mark || lost?.mark, signedOut };
  link.mark = "";
  for (const { bed, sleeper, stay, pretence, alarms } of tiles.values()) {
    const lastKnown = alarms.map(({ name, key, rank, level, title, ended }) => (
      { name, key, rank, level, title, ended, urgency: "When last heard", sounds: false }
    ));
    show({ bed, sleeper, stay, pretence, look: "unwatched", presence: "Not watched", alarms: lastKnown });
  }
  drawWard();
}

function lostAlarm() {
  const sounds = Date.now() - lost.silencedAtMs > REMIND_AFTER_MS;
  return {
    name: "board-lost",
    key: "board-lost",
    level: "lost",
    urgency: "Check in person",
    title: "Board lost: no bed is watched from this screen",
    note: lost.signedOut ? "The board's password has changed. Reload this page, and give the new one."
      : "Check this device's network, and that bednode board is running. The page keeps trying.",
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
  const sounding = [...wardAlarms, ...standing].filter((alarm) => alarm.sounds);
  sounding.sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
  // One for each bed: whatever sounds, and an emergency that goes on after its answer.
  const worthy = standing.filter((alarm) => alarm.sounds || (alarm.level === "high" && !alarm.ended)).sort(byUrgency);
  const calls = [...new Map(worthy.toReversed().map((alarm) => [alarm.bed, alarm])).values()].sort(byUrgency);
  sound(sounding[0]?.level, sounding.length);
  drawAlarms(byId("ward-alarms"), wardAlarms);
  drawCalls(calls);
  if (byId("all-calls").open) drawChips(byId("all-calls").querySelector(".chips"), calls);
  byId("calls").dataset.otherwise = standing.length ? `No new alarm. Still standing: ${standing.length}` : tiles.size ? "No alarm" : "Waiting for the first bed";
  byId("calls").hidden = !calls.length && wardAlarms.length > 0;
  write(byId("title"), ward.title);
  write(byId("summary"), summary());
  write(byId("notices"), ward.notices.join(" "));
  write(byId("ignored"), ward.ignored ? `Malformed messages ignored: ${ward.ignored}.` : null);
  write(byId("sound"), soundIsOn() ? "Test sound" : "Sound is OFF. Press here");
  byId("sound").classList.toggle("off", !soundIsOn());
  write(byId("clock"), new Date().toTimeString().slice(0, 8));
  document.title = sounding.length ? `(${sounding.length}) ${sounding[0].title}` : ward.title;
}

async function drawSheet() {
  const shown = sheet;
  const tile = tiles.get(shown.bed);
  if (shown.page === "bed" && !tile) return;
  shown.drawnAtMs = Date.now();
  if (tile && shown.stay !== tile.stay) clearNight();
  shown.stay = tile?.stay;
  shown.marks = await { handover: drawHandover, units: drawUnits, bed: drawNight }[shown.page](tile).catch(() => {
    refuse("This page could not be brought up to date.");
    return shown.marks;
  });
}

function turnPage() {
  const [page, bed] = location.hash.slice(1).split("/");
  sheet = { page: Object.hasOwn(SHEET_EVERY_MS, page) ? page : "", bed, drawnAtMs: 0 };
  for (const main of document.querySelectorAll("main")) main.hidden = main.dataset.page !== sheet.page;
  for (const anchor of byId("pages").children) anchor.ariaCurrent = anchor.hash === location.hash ? "page" : null;
  byId("own-tile").replaceChildren();
  marking = null;
  if (tiles.has(bed)) show(tiles.get(bed));
  hold(document.querySelectorAll("main button[data-action]"));
  scrollTo(0, 0);
  tick();
}

function followMark() {
  const done = sheet.marks > marking.before;
  const late = Date.now() - marking.atMs > MARKED_WITHIN_MS;
  write(byId("marked"), done ? "Marked." : late ? "The bed did not confirm it. Its remote control may be off." : "Asking the bed…");
  if (done) byId("mark").reset();
  if (done || late) marking = null;
}

function tick() {
  // A clock that is put back must not put off the alarm.
  const sinceMs = (atMs) => Math.abs(Date.now() - atMs);
  if (!lost && sinceMs(link.heardAtMs) > LOST_AFTER_MS) loseBoard();
  if (!link.asking && (!lost || sinceMs(lost.triedAtMs) > RETRY_AFTER_MS)) listen();
  if (sinceMs(refusedAtMs) > REFUSAL_SHOWN_MS) write(byId("refusal"), null);
  if (sheet.page && !lost && !document.hidden && sinceMs(sheet.drawnAtMs) > SHEET_EVERY_MS[sheet.page]) drawSheet();
  if (marking) followMark();
  if (byId("by").value && sinceMs(Number(localStorage.byAtMs)) > NAME_KEPT_MS) byId("by").value = "";
  drawWard();
}

function refuse(words) {
  refusedAtMs = Date.now();
  write(byId("refusal"), words);
}

async function ask(request) {
  let refusal;
  try {
    const response = await fetch(new URL("action", location.origin), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...request, by: byId("by").value.replace(/\s+/g, " ").trim() || null }),
      signal: AbortSignal.timeout(LOST_AFTER_MS),
    });
    refusal = response.ok ? null : await response.text();
  } catch {
    refusal = "The board did not answer.";
  }
  refuse(refusal && `Not done${request.bed ? ` for ${request.bed}` : ""}. ${refusal}`);
  return !refusal;
}

// The answer holds only for the sleeper whom the question named.
function confirmThenAsk(action, bed) {
  const dialog = byId(action);
  const { sleeper, stay, alarms } = tiles.get(bed);
  write(dialog.querySelector("bdi"), [bed, sleeper].filter(Boolean).join(", "));
  const unanswered = alarms.filter((alarm) => alarm.level === "high" && !alarm.status?.startsWith("Acknowledged"));
  const warning = dialog.querySelector(".failure");
  if (warning) write(warning, unanswered.length && `Nobody has answered "Go now" here: ${unanswered.map(({ title }) => title).join(", ")}.`);
  dialog.onclick = ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    dialog.close();
    if (target.value) ask({ action, bed, stay, seconds: Number(target.value) });
  };
  dialog.showModal();
  hold(dialog.querySelectorAll("button[value]"));
}

function find(bed) {
  byId("all-calls").close();
  if (sheet.page) {
    history.pushState(null, "", "#");
    turnPage();
  }
  elements.get(bed).scrollIntoView({ block: "start" });
}

function press(button) {
  const { action } = button.dataset;
  const bed = button.closest(".tile")?.dataset.key ?? sheet.bed;
  const { name: alert, key } = button.closest(".alarm")?.dataset ?? {};
  if (action === "find") find(button.dataset.key);
  else if (action === "all-calls") byId(action).showModal();
  else if (alert === "board-lost") lost.silencedAtMs = Date.now();
  else if (["pause", "remove", "test"].includes(action)) confirmThenAsk(action, bed);
  else if (action) ask({ action, bed: alert === "broker-lost" ? null : bed, alert, key });
  // Whatever now comes under the finger has not been read.
  hold(document.querySelectorAll(".tile button, .alarm button"));
  tick();
}

async function mark(event) {
  event.preventDefault();
  const { kind, ago, length, note } = event.target.elements;
  const request = { kind: kind.value, ago_s: 60 * ago.value, length_s: Number(length.value) || null, note: note.value.trim() || null };
  hold(event.target.querySelectorAll("button"));
  const before = sheet.marks ?? 0;
  if (await ask({ action: "mark", bed: sheet.bed, stay: sheet.stay, ...request })) marking = { before, atMs: Date.now() };
}

async function keepAwake() {
  if (!wakeLock || wakeLock.released) wakeLock = await navigator.wakeLock?.request().catch(() => null);
}

document.addEventListener("click", ({ target }) => {
  allowSound();
  keepAwake();
  const button = target.closest("button");
  if (button?.id === "sound") testSound();
  else if (button?.id === "print") print();
  else if (button) press(button);
});
document.addEventListener("keydown", allowSound);
document.addEventListener("visibilitychange", () => {
  tick();
  keepAwake();
});
addEventListener("hashchange", turnPage);
byId("shift").onchange = drawSheet;
byId("shift").onsubmit = (event) => event.preventDefault();
byId("mark").onsubmit = mark;
byId("by").value = localStorage.by ?? "";
byId("by").oninput = ({ target }) => Object.assign(localStorage, { by: target.value, byAtMs: Date.now() });
// Nothing may be scrolled or opened under the header.
new ResizeObserver(([{ target }]) => document.documentElement.style.setProperty("--header", `${target.offsetHeight}px`))
  .observe(document.querySelector("header"));
// Edge and Chrome do not freeze a background tab that holds a lock.
navigator.locks?.request("bednode board", { mode: "shared" }, () => new Promise(() => {}));
turnPage();
new Worker(new URL("tick.js", location.origin)).onmessage = tick;
keepAwake();
