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
const LEVELS = ["high", "lost", "medium", "low"];
const MOST_CALLS_NAMED = 4;

export const byId = (id) => document.getElementById(id);
export const byUrgency = (a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level);
export const copyOf = (template) => byId(template).content.firstElementChild.cloneNode(true);

export function write(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
  element.hidden = !text;
}

function drawButton(button, action, about) {
  write(button, LABELS[action]);
  button.dataset.action = action ?? "";
  button.disabled = action === "asking";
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
  drawList(parent, alarms, (alarm) => alarm.name, () => copyOf("alarm"), (row, alarm) => {
    Object.assign(row.dataset, { level: alarm.level, sounds: alarm.sounds });
    for (const part of ["urgency", "title", "note", "detail", "status", "failure"]) {
      write(row.querySelector(`.${part}`), alarm[part]);
    }
    drawButton(row.querySelector("button"), alarm.action, `${alarm.title} ${bed}`);
  });
}

export function drawTile(element, tile) {
  const [first] = tile.alarms;
  Object.assign(element.dataset, { look: tile.look, level: first?.level ?? "", sounds: first?.sounds ?? false });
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
}

// Tiles keep their places, and may be out of sight. This strip always shows the most urgent calls.
export function drawCalls(calls, otherwise) {
  const chips = calls.slice(0, MOST_CALLS_NAMED).map((call) => ({ ...call, text: `${call.bed}: ${call.title}` }));
  const rest = calls.slice(MOST_CALLS_NAMED);
  if (rest.length) chips.push({ ...rest[0], text: `${rest.length} more` });
  drawList(byId("calls"), chips, (chip) => chip.bed, () => document.createElement("button"), (button, chip) => {
    Object.assign(button.dataset, { level: chip.level, action: "find" });
    write(button, chip.text);
  });
  byId("calls").dataset.otherwise = otherwise;
}
