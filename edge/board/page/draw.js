// Draws what the board sends. Elements are changed in place, so that a button survives being pressed,
// and only through `textContent`, so that a name stays text.

const LABELS = {
  acknowledge: "Acknowledge",
  silence: "Silence here",
  pause: "Pause",
  resume: "Resume",
  remove: "Remove",
  asking: "Asking the bed…",
};
// Longer than a double tap, and than it takes a finger that is already moving to land.
const HELD_MS = 700;

export const byId = (id) => document.getElementById(id);
export const byUrgency = (a, b) => a.rank - b.rank || (b.shown_at_s ?? 0) - (a.shown_at_s ?? 0);
export const copyOf = (template) => byId(template).content.firstElementChild.cloneNode(true);

export function write(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
  element.hidden = !text;
}

// Keeps buttons from being pressed for a moment, as they may just have come under a finger.
export function hold(buttons) {
  for (const button of buttons) {
    clearTimeout(button.held);
    button.disabled = true;
    button.held = setTimeout(() => {
      button.held = null;
      button.disabled = button.dataset.action === "asking";
    }, HELD_MS);
  }
}

function drawButton(button, action, about) {
  write(button, LABELS[action]);
  button.dataset.action = action ?? "";
  button.disabled = action === "asking" || Boolean(button.held);
  button.setAttribute("aria-label", `${LABELS[action] ?? ""} ${about}`);
}

// Makes the children of `parent` match `items`, and keeps those that stay.
export function drawList(parent, items, keyOf, make, draw) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const keys = new Set(items.map(keyOf));
  for (const [key, child] of old) if (!keys.has(key)) child.remove();
  items.forEach((item, at) => {
    const child = old.get(keyOf(item)) ?? make();
    child.dataset.key = keyOf(item);
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] ?? null);
    draw(child, item);
  });
}

export function drawAlarms(parent, alarms, bed = "") {
  drawList(parent, alarms, (alarm) => alarm.key, () => copyOf("alarm"), (row, alarm) => {
    Object.assign(row.dataset, { name: alarm.name, level: alarm.level, sounds: alarm.sounds });
    for (const part of ["urgency", "title", "note", "also", "detail", "status", "failure"]) {
      write(row.querySelector(`.${part}`), alarm[part]);
    }
    drawButton(row.querySelector("button"), alarm.action, `${alarm.title} ${bed}`);
  });
}

export function drawTile(element, tile) {
  const [first] = tile.alarms;
  Object.assign(element.dataset, { look: tile.look, level: first?.level ?? "", sounds: first?.sounds ?? false });
  element.querySelector(".bed").href = `#bed/${tile.bed}`;
  for (const part of ["bed", "sleeper", "pretence", "presence", "paused", "turn", "notes"]) {
    write(element.querySelector(`.${part}`), tile[part]);
  }
  element.querySelector(".rates").hidden = !tile.heart;
  for (const vital of ["heart", "breathing"]) {
    const rate = tile[vital];
    element.querySelector(`.${vital}`).classList.toggle("missing", !rate?.value);
    write(element.querySelector(`.${vital} .value`), rate?.value);
    write(element.querySelector(`.${vital} .note`), rate?.note);
  }
  drawAlarms(element.querySelector(".alarms"), tile.alarms, tile.bed);
  write(element.querySelector(".face > .failure"), tile.failure);
  drawButton(element.querySelector(".foot button"), tile.action, tile.bed);
  const layout = tile.alarms.map((alarm) => `${alarm.key} ${alarm.action}`).join() + tile.action;
  if (layout !== element.layout) hold(element.querySelectorAll("button"));
  element.layout = layout;
}

export function drawChips(parent, calls) {
  drawList(parent, calls, (call) => call.bed, () => copyOf("chip"), (button, call) => {
    Object.assign(button.dataset, { level: call.level, sounds: call.sounds, action: call.bed ? "find" : "all-calls" });
    write(button.firstElementChild, call.bed && `${call.bed}:`);
    write(button.lastElementChild, ` ${call.title}${call.ended ? " (ended)" : ""}`);
  });
}

// Tiles keep their places, and may be out of sight. This strip never scrolls. It names the most urgent alarm,
// and next the most urgent one that sounds.
export function drawCalls(calls) {
  const places = innerWidth < 1000 ? 2 : Math.floor(innerWidth / (24 * parseFloat(getComputedStyle(document.body).fontSize)));
  const ordered = [...new Set([calls[0], calls.find((call) => call.sounds), ...calls])].filter(Boolean);
  const rest = ordered.slice(places);
  const more = rest.length ? [{ ...rest[0], bed: "", ended: false, title: `${rest.length} more` }] : [];
  drawChips(byId("calls"), [...ordered.slice(0, places), ...more]);
}
