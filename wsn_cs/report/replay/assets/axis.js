// The time axis, from 0 to 1. Long stretches in which nothing happens can be shortened.

function quietStretches() {
  const busy = frames.start.length * frames.length;
  const steps = frames.start.slice(1).map((start, k) => start - frames.start[k]).sort((a, b) => a - b);
  const least = Math.max(0.03 * busy, 20 * (steps[steps.length >> 1] ?? 0), 8 * frames.length);
  const stretches = frames.last.map((last, frame) => [last + frames.length, frameEnd(frame)]);
  const long = stretches.filter(([from, to]) => to - from > least);
  const short = shortLength(long);
  return long.filter(([from, to]) => to - from > 2 * short);
}

// The seconds that each of these stretches is drawn as.
function shortLength(quiet) {
  const rest = run.end - quiet.reduce((total, [from, to]) => total + to - from, 0);
  return rest * Math.min(0.025, 0.3 / quiet.length);
}

function makeAxis(quiet) {
  const short = shortLength(quiet), times = [0], places = [0];
  for (const [from, to] of quiet) {
    const place = places.at(-1) + from - times.at(-1);
    times.push(from, to);
    places.push(place, place + Math.min(short, to - from));
  }
  const whole = places.at(-1) + run.end - times.at(-1) || 1;
  times.push(run.end);
  places.push(whole);
  const between = (from, to, value) => {
    const k = Math.max(0, Math.min(lastAt(from, value), from.length - 2));
    return to[k] + (to[k + 1] - to[k]) * ((value - from[k]) / (from[k + 1] - from[k]) || 0);
  };
  return {
    quiet,
    place: (time) => between(times, places, time) / whole,
    time: (place) => (place >= 1 ? run.end : between(places, times, Math.max(place, 0) * whole)),
  };
}

const TICK_STEPS = [1e-5, 1e-4, 1e-3, 0.01, 0.1, 1].flatMap((unit) => [unit, 2 * unit, 5 * unit])
  .concat([10, 30, 60, 300, 600, 1800, 3600, 21600, 86400, 864000, 8640000]);

// Times between two others, at least `gap` pixels apart and outside the shortened stretches.
// Each comes with a round time to label it with.
function ticksBetween(axis, first, last, x, gap) {
  const edges = [0, ...axis.quiet.flat(), run.end], ticks = [];
  for (let k = 0; k < edges.length; k += 2) {
    const from = Math.max(edges[k], first), to = Math.min(edges[k + 1], last);
    if (to <= from) continue;
    const step = TICK_STEPS.find((one) => (one * (x(to) - x(from))) / (to - from) >= gap) ?? TICK_STEPS.at(-1);
    const count = Math.floor(to / step) - Math.ceil(from / step) + 1;
    const round = Array.from({ length: count }, (_, place) => (Math.ceil(from / step) + place) * step);
    const unit = 10 ** Math.floor(Math.log10(step / 10));
    for (const tick of count ? round : [from]) {
      if (!ticks.length || x(tick) - x(ticks.at(-1)[0]) >= gap - 1) ticks.push([tick, Math.round(tick / unit) * unit]);
    }
  }
  return ticks;
}
