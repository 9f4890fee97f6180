"use strict";
// The recorded run, and what it says about any moment. Users' text only ever becomes textContent.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const { names, frames } = run;
const size = names.length;
const BLUE = "#0072B2", RED = "#c00000", INK = "#1c2126", SOFT = "#56606a";
const ROUTINE = 0, KEY = 2; // an event's rank
const DEAD = ["down", "exhausted"];

function decode(text) {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
}

// The place of the last item whose time is not after `time`, or -1.
function lastAt(items, time, timeOf = (item) => item) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// For each row, its changes as [time, value].
function rowsOf(track, count) {
  const rows = Array.from({ length: count }, () => []);
  for (const [time, row, value] of track.changes) rows[row].push([time, track.values[value]]);
  return rows;
}

function valueAt(row, time, before = null) {
  const place = lastAt(row, time, (change) => change[0]);
  return place < 0 ? before : row[place][1];
}

const parents = rowsOf(run.parents, size);
const cuts = rowsOf(run.cuts, run.cutLinks.length);
const [band] = rowsOf(run.band, 1);
const radio = decode(frames.radio), sent = decode(frames.sent);
const events = run.events.map(([time, node, text, named, rank]) => ({ time, node, text, named, rank }));

// A node that is running is in its algorithm's state.
const states = ((power, own) => power.map((changes, node) => {
  const times = [0, ...changes.map(([time]) => time), ...own[node].map(([time]) => time)];
  return [...new Set(times)].sort((a, b) => a - b).map((time) => {
    const state = valueAt(changes, time, "down");
    return [time, state === "running" ? valueAt(own[node], time, state) : state];
  });
}))(rowsOf(run.power, size), rowsOf(run.states, size));

const colours = new Map(Object.entries({
  running: "#bfe3f5", working: "#bfe3f5", seeking: "#CC79A7", joining: "#F0E442", counting: "#E69F00",
  resting: "#bfe6d5", ending: "#009E73", scanning: "#9a7bd0", stopped: "#e4e7ea",
  down: RED, exhausted: "#5c1a00", "without a root": "#CC79A7",
}));
const SPARE = ["#56B4E9", "#E69F00", "#009E73", "#F0E442", "#CC79A7", "#9a7bd0", "#b5a27a", "#8fd0c8"];
const stateNames = [...new Set(states.flatMap((row) => row.map(([, state]) => state)))];
stateNames.filter((state) => !colours.has(state)).forEach((state, place) => {
  colours.set(state, SPARE[place % SPARE.length]);
});
const meanings = new Map(Object.entries(run.meanings));

const stateAt = (node, time) => valueAt(states[node], time);
const parentAt = (node, time) => ([...DEAD, "scanning"].includes(stateAt(node, time)) ? null : valueAt(parents[node], time));
const frameAt = (time) => Math.max(0, lastAt(frames.start, time));
const frameEnd = (frame) => frames.start[frame + 1] ?? run.end;
const radioShare = (frame, node) => (radio[frame * size + node] / 255) ** 2;
const sentence = (event) => (event.node === null ? event.text : `node ${names[event.node]} ${event.text}`);

function describe(node, time) {
  const parent = parentAt(node, time), share = 100 * radioShare(frameAt(time), node);
  const parts = [`node ${names[node]}: ${stateAt(node, time)}`];
  if (parent !== null) parts.push(parent === node ? "a root" : `under node ${names[parent]}`);
  return [...parts, `radio on ${Number(share.toPrecision(2))}% of the time`].join(", ");
}

// `round` leaves out the parts that are zero, as on an axis.
function showTime(time, round = false) {
  const trim = (value, digits) => (round ? String(Number(value.toFixed(6))) : value.toFixed(digits));
  if (run.end < 1) return `${trim(1000 * time, 2)} ms`;
  if (time < 120) return `${trim(time, run.end < 60 ? 3 : 2)} s`;
  const whole = round ? Number(time.toFixed(6)) : Math.round(10 * time) / 10;
  const hours = Math.floor(whole / 3600), minutes = Math.floor(whole / 60) % 60, seconds = whole % 60;
  const parts = [hours && `${hours} h`, (minutes || !round) && `${minutes} min`, (seconds || !round) && `${trim(seconds, 1)} s`];
  return parts.filter(Boolean).join(" ");
}

// Sizes a canvas for the screen, and returns its pen and its width.
function prepare(canvas, height) {
  const width = canvas.clientWidth, ratio = window.devicePixelRatio || 1;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return [pen, width];
}
