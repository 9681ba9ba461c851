// The handover, a bed's night and the units. Like the tiles, they are written only through `textContent`.

import { byId, write } from "./draw.js";

const SHIFT_S = 12 * 3600;
const EPOCH_S = 30;
const SVG = "http://www.w3.org/2000/svg";
const CLOCK = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const DAY_AND_CLOCK = new Intl.DateTimeFormat([], { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

const when = (unixS) => DAY_AND_CLOCK.format(1000 * unixS);

function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes >= 2 ? `${minutes} min` : `${Math.round(seconds)} s`;
}

function made(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text ?? "" }, properties);
}

async function fetched(path) {
  const response = await fetch(new URL(path, location.origin));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// A phone shows each row as a card, with the headings beside the cells.
function drawTable(table, columns, rows, otherwise) {
  const head = made("thead");
  head.insertRow().append(...Object.keys(columns).map((title) => made("th", title)));
  const body = made("tbody");
  for (const row of rows) {
    const line = body.appendChild(made("tr"));
    line.dataset.level = row.kind === "outage" || row.needs?.length ? "lost" : row.kind === "alarm" ? row.priority : "";
    for (const [title, cellOf] of Object.entries(columns)) {
      const cell = line.appendChild(made("td"));
      cell.dataset.title = title;
      if (cellOf(row)) cell.append(cellOf(row));
    }
  }
  table.replaceChildren(...(rows.length ? [head, body] : [made("caption", otherwise)]));
}

function answer(row) {
  if (row.kind === "pause" || row.kind === "mark") return row.answered_by && `By ${row.answered_by}`;
  if (row.kind === "outage") return null;
  const escalated = row.escalated ? ", escalated" : "";
  if (row.answered_s === null) return `Not answered${escalated}`;
  return `${row.answered_by ?? "No name"}, after ${duration(row.answered_after_s)}${escalated}`;
}

const WHAT_HAPPENED = {
  When: (row) => when(row.began_s),
  What: (row) => row.title,
  Lasted: (row) => (row.kind === "mark" ? null : row.ended_s === null ? "Goes on" : duration(row.ended_s - row.began_s)),
  Answered: answer,
  Detail: (row) => row.detail,
};

export async function drawHandover() {
  const { from, until } = byId("shift").elements;
  const local = new Date(Date.now() - 1000 * SHIFT_S - 60000 * new Date().getTimezoneOffset());
  from.value ||= local.toISOString().slice(0, 16);
  const [fromS, untilS] = [from, until].map(({ value }) => (value ? new Date(value).getTime() / 1000 : ""));
  const query = new URLSearchParams({ from: fromS, until: untilS });
  byId("csv").href = `handover.csv?${query}`;
  const { rows, incomplete } = await fetched(`handover?${query}`);
  // Pauses in breathing alone can number hundreds in a night.
  const isLesser = (row) => row.kind === "alarm" && row.priority === "low";
  const lesser = new Map();
  for (const { bed, title } of rows.filter(isLesser)) lesser.set(`${bed} ${title}`, 1 + (lesser.get(`${bed} ${title}`) ?? 0));
  const urgent = rows.filter((row) => row.kind === "alarm" && row.priority === "high");
  const count = (kind) => rows.filter((row) => row.kind === kind).length;
  write(byId("shift-sum"), `${byId("title").textContent}, from ${when(fromS)} until ${when(untilS || Date.now() / 1000)}. `
    + `Urgent alarms: ${urgent.length}, not answered: ${urgent.filter((row) => row.answered_s === null).length}. `
    + `Outages: ${count("outage")}. Pauses: ${count("pause")}. Drills: ${count("drill")}.`);
  write(byId("incomplete"), incomplete.length && `Some records of ${incomplete.join(", ")} have not been fetched yet. `
    + "If this lasts, the installer must set commands = true under [mqtt] there.");
  const columns = { Bed: (row) => [row.bed || "All beds", row.sleeper].filter(Boolean).join(", "), ...WHAT_HAPPENED };
  drawTable(byId("shift-rows"), columns, rows.filter((row) => !isLesser(row)), "Nothing happened in this time.");
  const counts = [...lesser].sort(([a], [b]) => a.localeCompare(b, [], { numeric: true })).map(([what, times]) => `${what} × ${times}`);
  write(byId("lesser"), counts.length && `To look at when passing (the CSV has each): ${counts.join("; ")}.`);
}

export async function drawUnits() {
  const drill = (row) => (row.drill ? `${when(row.drill.unix_s)}, ${row.drill.answered ? "answered" : "not answered"}` : "None");
  const columns = {
    Bed: (row) => made("a", row.bed, { href: `#bed/${row.bed}` }),
    Needs: (row) => row.needs.join(" ") || (row.version ? "Nothing" : "Its health has not been heard yet."),
    Version: (row) => row.version,
    "Free space": (row) => row.space,
    Clock: (row) => row.clock,
    "Last drill": drill,
  };
  drawTable(byId("unit-rows"), columns, await fetched("units"), "No bed has been heard.");
}

function drawn(parent, tag, attributes) {
  const element = parent.appendChild(document.createElementNS(SVG, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// Its units are seconds across, and 0 to 100 down.
function lane(title, className) {
  const box = made("div", null, { className: `lane ${className}` });
  box.append(made("h3", title));
  byId("lanes").append(box);
  return drawn(box, "svg", { viewBox: `0 0 ${SHIFT_S} 100`, preserveAspectRatio: "none", role: "img", "aria-label": title });
}

function drawRate(title, epochs, column, fromS) {
  const rates = epochs.map((epoch) => epoch[column]).filter((rate) => rate !== null);
  const [low, high] = [Math.floor(Math.min(...rates)), Math.ceil(Math.max(...rates))];
  const svg = lane(rates.length ? `${title}: ${low} to ${high} a minute` : `${title}: not measured`, "rate");
  const margin = 0.1 * high;
  const y = (rate) => (100 * (high + margin - rate) / (high - low + 2 * margin)).toFixed(1);
  // A gap stays a gap.
  const strokes = epochs.map((epoch, at) => {
    if (epoch[column] === null) return "";
    const joined = at > 0 && epochs[at - 1][column] !== null && epoch[0] - epochs[at - 1][0] < 2 * EPOCH_S;
    return `${joined ? "L" : "M"}${Math.round(epoch[0] - fromS)} ${y(epoch[column])}h${EPOCH_S}`;
  });
  drawn(svg, "path", { d: strokes.join("") });
}

function drawLanes({ from_s: fromS, until_s: untilS, epochs, rows }) {
  byId("lanes").replaceChildren();
  const presence = lane("In bed (bright), out of bed (dim), not known (dark)", "band");
  for (const [inBed, className] of [[1, "in"], [0, "out"]]) {
    const boxes = epochs.filter((epoch) => epoch[1] === inBed).map(([atS]) => `M${Math.round(atS - fromS)} 0h${EPOCH_S + 1}v100h-${EPOCH_S + 1}z`);
    drawn(presence, "path", { d: boxes.join(""), class: className });
  }
  const alarms = lane("Alarms and outages", "band");
  for (const level of ["low", "medium", "lost", "high"]) {
    for (const row of rows.filter((each) => (each.kind === "outage" ? "lost" : each.kind === "alarm" && each.priority) === level)) {
      const width = Math.max(SHIFT_S / 300, (row.ended_s ?? untilS) - row.began_s);
      drawn(alarms, "rect", { x: Math.min(row.began_s - fromS, SHIFT_S - width), width, height: 100, "data-level": level });
    }
  }
  drawRate("Heart", epochs, 2, fromS);
  drawRate("Breaths", epochs, 3, fromS);
  const axis = made("div", null, { className: "axis" });
  axis.append(...[0, 1, 2, 3, 4].map((part) => made("span", CLOCK.format(1000 * (fromS + part * SHIFT_S / 4)))));
  byId("lanes").append(axis);
}

export async function drawNight(tile) {
  const found = await fetched(`night?${new URLSearchParams({ bed: tile.bed, stay: tile.stay ?? "" })}`);
  if (location.hash !== `#bed/${tile.bed}`) return null;
  drawLanes(found);
  const { night } = found;
  const odd = (name) => (night.unusual?.includes(name) ? ", unusual" : "");
  const rate = (bpm) => (bpm === null ? "Not measured" : `${Math.round(bpm)} a minute`);
  const figures = night ? {
    "Morning of": night.date,
    "In bed": duration(night.in_bed_s),
    Restless: duration(night.restless_s) + odd("restless_s"),
    "Got up": `${night.exits ?? ""}${odd("exits")}`,
    Turns: night.turns,
    Heart: rate(night.heart_rate_bpm) + odd("heart_rate_bpm"),
    Breaths: rate(night.breathing_rate_bpm) + odd("breathing_rate_bpm"),
    ...(night.weight_kg ? { Weight: `${night.weight_kg} kg${odd("weight_kg")}` } : {}),
  } : { "No night yet": "The figures come each morning." };
  byId("night").replaceChildren(...Object.entries(figures).map(([title, value]) => {
    const figure = made("div");
    figure.append(made("dt", title), made("dd", value));
    return figure;
  }));
  drawTable(byId("bed-rows"), WHAT_HAPPENED, found.rows.toReversed().slice(0, 100), "None.");
  return found.rows.filter((row) => row.kind === "mark").length;
}

export function clearNight() {
  for (const id of ["lanes", "night", "bed-rows", "marked"]) byId(id).replaceChildren();
  byId("mark").reset();
}
