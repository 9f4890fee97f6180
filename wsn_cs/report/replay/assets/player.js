// The controls and the list of events, which drive all views.

const PLAY_SECONDS = 40, LISTED = 150, MOST_ZOOM = 1024;
const AFTERGLOW = 0.003; // the share of the timeline for which a message stays on the map
const slider = byId("time"), quiet = quietStretches(), timeline = makeTimeline();
const drawMap = makeMap((node) => choose(node === chosen ? null : node));
let axis = makeAxis(quiet), view = [0, 1], now = 0, chosen = null, listed = [], playing = null;
// The first event in the list's elements, and the last one that has happened.
let listStart = null, present = null;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showEvents() {
  const list = byId("events"), place = lastAt(listed, now, (event) => event.time);
  const start = Math.max(0, LISTED * (Math.floor(place / LISTED) - 1));
  if (start === listStart && place === present) return;
  if (start !== listStart) {
    list.replaceChildren(...listed.slice(start, start + 3 * LISTED).map((event) => {
      const item = element("li", "", event.rank === KEY ? "key" : "");
      item.append(element("time", showTime(event.time)), element("span", sentence(event)));
      item.addEventListener("click", () => jump(event.time));
      return item;
    }));
    if (!listed.length) list.append(element("li", "There are none.", "note"));
  }
  [listStart, present] = [start, place];
  [...list.children].forEach((item, k) => {
    item.classList.toggle("later", start + k > place);
    item.classList.toggle("present", start + k === place);
  });
  list.scrollTop = (list.children[place - start]?.offsetTop ?? 0) - list.clientHeight / 2;
}

function show(time) {
  now = Math.max(0, Math.min(time, run.end));
  if (!timeline.isShown(now)) look(view[1] - view[0]);
  const since = axis.time(axis.place(now) - AFTERGLOW * (view[1] - view[0]));
  const [delivered, lost, ignored] = drawMap(since, now, chosen), [, state] = valueAt(band, now, ["", "down"]);
  slider.value = Math.round(slider.max * axis.place(now));
  slider.setAttribute("aria-valuetext", showTime(now));
  byId("clock").textContent = showTime(now);
  byId("now").textContent = `${state} · just now ${delivered} delivered, ${lost} lost, ${ignored} ignored`;
  byId("error").textContent = drawSignal(now);
  byId("chosen").textContent = chosen === null ? "" : describe(chosen, now);
  byId("cursor").style.left = `${timeline.x(now)}px`;
  showEvents();
}

// Draw this share of the timeline, around the present moment.
function look(share) {
  const start = Math.max(0, Math.min(axis.place(now) - share / 2, 1 - share));
  view = [start, start + share];
  byId("zoom-in").disabled = share < 1.5 / MOST_ZOOM;
  byId("zoom-out").disabled = share > 0.75;
  timeline.draw(axis, view, listed, chosen);
}

function refresh(share = view[1] - view[0]) {
  const words = byId("search").value.trim().toLowerCase();
  const all = byId("routine").checked || chosen !== null || words || events.every((event) => event.rank === ROUTINE);
  listed = events.filter((event) =>
    (all || event.rank !== ROUTINE) &&
    (chosen === null || event.node === chosen || event.named.includes(chosen)) &&
    sentence(event).toLowerCase().includes(words));
  listStart = null;
  look(Math.min(share, 1));
  show(now);
}

function choose(node) {
  chosen = node;
  byId("node").value = node ?? "";
  refresh();
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

function play() {
  let before = performance.now();
  byId("play").textContent = "Pause";
  if (now >= run.end) show(0);
  playing = requestAnimationFrame(function step(clock) {
    const pace = (byId("speed").value * (view[1] - view[0])) / (1000 * PLAY_SECONDS);
    show(axis.time(axis.place(now) + pace * Math.max(0, Math.min(clock - before, 250))));
    before = clock;
    if (now >= run.end) pause();
    else playing = requestAnimationFrame(step);
  });
}

function jump(time) {
  pause();
  show(time);
}

function showTip(pointer) {
  const { time, node } = timeline.locate(pointer), tip = byId("tip"), stage = byId("stage");
  const near = events.filter((event) => event.node === node && Math.abs(timeline.x(event.time) - pointer.offsetX) < 4);
  const stretch = axis.quiet.find(([from, to]) => from <= time && time < to);
  const lines = [showTime(time), node === null ? valueAt(band, time, ["", "down"])[1] : describe(node, time)];
  if (stretch) lines.push(`nothing happens from ${showTime(stretch[0])} to ${showTime(stretch[1])}`);
  tip.textContent = [...lines, ...near.slice(0, 6).map((event) => `${showTime(event.time)}: ${event.text}`)].join("\n");
  tip.hidden = false;
  tip.style.left = `${Math.max(0, Math.min(pointer.offsetX + 12, stage.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${pointer.offsetY + 16}px`;
}

const on = (id, event, act) => byId(id).addEventListener(event, act);
on("play", "click", () => (playing === null ? play() : pause()));
on("time", "input", () => jump(axis.time(slider.value / slider.max)));
on("previous", "click", () => jump(listed.findLast((event) => event.time < now)?.time ?? 0));
on("next", "click", () => jump(listed.find((event) => event.time > now)?.time ?? run.end));
on("zoom-in", "click", () => refresh((view[1] - view[0]) / 2));
on("zoom-out", "click", () => refresh((view[1] - view[0]) * 2));
on("node", "change", ({ target }) => choose(target.value === "" ? null : Number(target.value)));
on("search", "input", () => refresh());
on("routine", "change", () => refresh());
on("squeeze", "change", ({ target }) => {
  axis = makeAxis(target.checked ? quiet : []);
  refresh();
});
on("timeline", "click", (pointer) => {
  const { time, node, onName } = timeline.locate(pointer);
  if (onName) choose(node === chosen ? null : node);
  else jump(time);
});
on("timeline", "mousemove", showTip);
on("timeline", "mouseleave", () => (byId("tip").hidden = true));
window.addEventListener("resize", () => refresh());
for (const button of document.querySelectorAll(".jump")) {
  button.addEventListener("click", () => jump(Number(Number(button.dataset.time).toFixed(6))));
}

names.forEach((name, node) => byId("node").add(new Option(`node ${name}`, node)));
for (const state of stateNames) {
  const entry = element("span"), swatch = element("i");
  swatch.style.background = colours.get(state);
  entry.title = meanings.get(state) ?? "";
  entry.append(swatch, state);
  byId("states").append(entry);
}
if (quiet.length) {
  const entry = element("span"), swatch = element("i", "", "line quiet");
  entry.append(swatch, "a quiet stretch, shortened");
  byId("states").append(entry);
}
byId("squeeze").parentElement.hidden = !quiet.length;
byId("cut-key").hidden = !run.cutLinks.length;
now = Number(/^#t=(\d+\.?\d*)$/.exec(location.hash)?.[1] ?? 0);
refresh();
