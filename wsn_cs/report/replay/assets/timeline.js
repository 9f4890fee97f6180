// The timeline: the error, the network's state, and a row for each node with its events.

function makeTimeline() {
  const canvas = byId("timeline"), { errors } = run.signal;
  const AXIS = 18, CURVE = errors.length ? 56 : 0, BAND = 20, WORDS = 13;
  // With few nodes, each row has a line above it for its events' words. So has the network's.
  const lane = size <= 30 ? WORDS : 0, ownLane = events.some((event) => event.node === null) ? WORDS : 0;
  const top = AXIS + CURVE + ownLane + BAND + 4;
  const row = size <= 150 ? 14 : 900 / size, pitch = row + lane, height = top + pitch * size + AXIS;
  canvas.style.height = `${height}px`;
  let pen, width, left, axis, view;

  const x = (time) => left + ((width - left) * (axis.place(time) - view[0])) / (view[1] - view[0]);
  const timeAt = (pixel) => axis.time(view[0] + (Math.max(0, pixel - left) / (width - left)) * (view[1] - view[0]));
  const rowTop = (node) => (node === null ? top - BAND - 4 : top + lane + pitch * node);

  function bar(from, to, y, thickness, colour, least = 0) {
    const start = x(from), length = Math.max(x(to) - start, least);
    if (start > width || start + length < left) return;
    pen.fillStyle = colour;
    pen.fillRect(start, y, length, thickness);
  }

  function eachSpell(changes, act) {
    changes.forEach(([from, value], k) => act(from, changes[k + 1]?.[0] ?? run.end, value));
  }

  function drawRows() {
    const own = 0.62 * row, strip = row >= 6 ? row - own - 1 : row - own;
    states.forEach((changes, node) => {
      eachSpell(changes, (from, to, state) => bar(from, to, rowTop(node), own, colours.get(state), 0.5));
    });
    frames.start.forEach((start, frame) => {
      const end = frameEnd(frame);
      if (x(end) < left || x(start) > width) return;
      for (let node = 0; node < size; node++) {
        const grey = 255 - 0.6 * radio[frame * size + node];
        if (grey < 255) bar(start, end, rowTop(node) + own, strip, `rgb(${grey},${grey},${grey})`, 1);
      }
    });
    frames.start.forEach((start, frame) => {
      for (let node = 0; node < size; node++) {
        if (sent[frame * size + node]) bar(start, frames.last[frame], rowTop(node) + own, strip, BLUE, 1);
      }
    });
    frames.flows.forEach((flows, frame) => {
      for (let k = 0; k < flows.length; k += 4) {
        if (flows[k + 3]) bar(frames.start[frame], frames.last[frame], rowTop(flows[k]) + own + strip / 2, strip / 2, RED, 1);
      }
    });
    eachSpell(band, (from, to, [state, text]) => {
      bar(from, to, rowTop(null), BAND, text === state ? colours.get(state) ?? "#ddd" : "#f5b9a0", 0.5);
      const start = Math.max(x(from), left) + 3, room = Math.min(x(to), width) - start;
      const words = [text, text === state ? state : "unnoticed"].find((one) => pen.measureText(one).width < room);
      pen.fillStyle = INK;
      if (words) pen.fillText(words, start, rowTop(null) + BAND / 2);
    });
  }

  function drawCurve() {
    const values = errors.map(([, error]) => error), low = Math.min(...values), high = Math.max(...values);
    const y = (error) => AXIS + 6 + ((CURVE - 12) * (high - error)) / (high - low || 1);
    pen.beginPath();
    eachSpell(errors, (from, to, error) => {
      pen.lineTo(x(from), y(error));
      pen.lineTo(x(to), y(error));
    });
    pen.strokeStyle = BLUE;
    pen.lineWidth = 1.5;
    pen.stroke();
    return [high, low].map((error) => [`${Math.round(error)} dB`, y(error)]);
  }

  // Words go beside an event where its row has room. The key events get theirs first.
  function drawEvents(listed) {
    const taken = new Map(), seen = listed.filter((event) => x(event.time) >= left - 1 && x(event.time) <= width + 1);
    const crowd = new Set(), CROWD = 8; // the most rows whose states other events' words may cover
    for (const event of seen) {
      const lift = event.rank === ROUTINE ? 0 : event.node === null ? ownLane - 2 : Math.max(lane - 2, 0);
      bar(event.time, event.time, rowTop(event.node) - lift, lift + 0.62 * row, event.rank === KEY ? "#000" : SOFT, event.rank === KEY ? 2.5 : 1);
    }
    for (const event of row < 12 ? [] : seen.sort((a, b) => b.rank - a.rank)) {
      const length = pen.measureText(event.text).width + 6, spans = taken.get(event.node) ?? [];
      const start = x(event.time) + 3 + length > width ? x(event.time) - length - 1 : x(event.time) + 3;
      const hidesMuch = !lane && event.node !== null && event.rank !== KEY && crowd.size >= CROWD && !crowd.has(event.node);
      if (event.rank === ROUTINE || hidesMuch || start < left || spans.some(([a, b]) => start < b + 4 && a < start + length + 4)) continue;
      if (event.rank !== KEY) crowd.add(event.node);
      taken.set(event.node, [...spans, [start, start + length]]);
      const y = rowTop(event.node) - (event.node === null ? ownLane : lane);
      pen.fillStyle = "#fffffff0";
      pen.fillRect(start, y, length, 12);
      pen.fillStyle = event.rank === KEY ? RED : INK;
      pen.fillText(event.text, start + 3, y + 6.5);
    }
  }

  function drawAxis() {
    for (const [from, to] of axis.quiet) {
      bar(from, to, AXIS, height - 2 * AXIS, "#ffffff90");
      for (const y of [AXIS - 3, height - AXIS]) {
        pen.fillStyle = INK;
        for (let at = Math.max(x(from), 0); at < Math.min(x(to), width) - 1; at += 4) pen.fillRect(at, y, 2, 2);
      }
    }
    pen.textAlign = "left";
    for (const [tick, label] of ticksBetween(axis, timeAt(left), timeAt(width), x, 84)) {
      const text = showTime(label, true), fits = x(tick) + 3 + pen.measureText(text).width < width;
      bar(tick, tick, 2, height - 4, "#00000028", 1);
      pen.fillStyle = SOFT;
      for (const y of fits ? [AXIS / 2 - 1, height - AXIS / 2 + 2] : []) pen.fillText(text, x(tick) + 3, y);
    }
  }

  function draw(newAxis, newView, listed, chosen) {
    [axis, view] = [newAxis, newView];
    [pen, width] = prepare(canvas, height);
    const longest = names.reduce((most, name) => Math.max(most, pen.measureText(name).width), 0);
    left = Math.min(Math.max(longest, 44) + 8, width / 4);
    const labels = [...(CURVE ? drawCurve() : []), ["network", rowTop(null) + BAND / 2]];
    drawRows();
    drawAxis();
    drawEvents(listed);
    pen.clearRect(0, 0, left, height);
    const every = Math.ceil(12 / pitch);
    names.forEach((name, node) => node % every || labels.push([name, rowTop(node) + row / 2]));
    pen.fillStyle = SOFT;
    pen.textAlign = "right";
    for (const [text, y] of labels) pen.fillText(text, left - 5, y, left - 6);
    pen.strokeStyle = BLUE;
    if (chosen !== null) pen.strokeRect(1, rowTop(chosen) - 1, width - 2, row + 1);
  }

  // What lies under the pointer.
  function locate(pointer) {
    const node = Math.floor((pointer.offsetY - top) / pitch);
    const onName = pointer.offsetX < left, time = timeAt(pointer.offsetX);
    return { time, onName, node: node >= 0 && node < size ? node : null };
  }

  return { canvas, draw, locate, x, isShown: (time) => x(time) >= left - 1 && x(time) <= width + 1 };
}
