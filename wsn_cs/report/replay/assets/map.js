// The nodes on their map, with the tree and the latest messages.

function makeMap(choose) {
  const svg = byId("map"), side = 600, margin = 28;
  const extent = [0, 1].map((axis) => run.places.reduce((most, place) => Math.max(most, place[axis]), 0));
  const points = run.places.map(([x, y]) => [margin + side * x, margin + side * (extent[1] - y)]);
  const radius = Math.max(2, Math.min(11, 58 / Math.sqrt(size)));
  const spare = (side * Math.max(0, 0.8 - extent[0])) / 2;
  svg.setAttribute("viewBox", `${-spare} 0 ${side * extent[0] + 2 * (margin + spare)} ${side * extent[1] + 2 * margin}`);

  function set(element, attributes) {
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return element;
  }
  const add = (parent, tag, attributes = {}) =>
    parent.appendChild(set(document.createElementNS(svg.namespaceURI, tag), attributes));
  const line = ([a, b]) => `M${points[a]}L${points[b]}`;

  // An arrow beside the link, so that both directions show. A lost one ends in a cross.
  function arrow(a, b, isLost) {
    const [x, y] = points[a], dx = points[b][0] - x, dy = points[b][1] - y, length = Math.hypot(dx, dy);
    if (!length) return "";
    const at = (along, across) => [x + (dx * along - dy * across) / length, y + (dy * along + dx * across) / length];
    const tip = isLost ? 0.6 * length : length - radius - 2, off = radius / 2, head = radius / 2.2;
    const stem = `M${at(radius, off)}L${at(tip, off)}`;
    if (!isLost) return `${stem}L${at(tip - 2 * head, off + head)}`;
    return `${stem}M${at(tip - head, off - head)}L${at(tip + head, off + head)}M${at(tip - head, off + head)}L${at(tip + head, off - head)}`;
  }

  add(svg, "path", { class: "links", d: run.links.map(line).join("") });
  const [cut, tree, delivered, lost] = ["cut", "tree", "delivered", "lost"].map((name) => add(svg, "path", { class: name }));
  const marks = points.map(([x, y], node) => {
    const group = add(svg, "g", { transform: `translate(${x} ${y})`, "data-node": names[node] });
    const [shape, cross, title, label] = ["rect", "path", "title", "text"].map((tag) => add(group, tag));
    group.addEventListener("click", () => choose(node));
    return { group, shape, cross, title, label };
  });

  // Returns how many messages were delivered, lost and ignored in the frames from `since` on.
  return function draw(since, time, chosen) {
    const arrows = [new Set(), new Set()], counts = [0, 0, 0], branches = [];
    for (let frame = frameAt(time); frame >= 0 && frames.last[frame] + frames.length >= since; frame--) {
      const flows = frames.flows[frame];
      frames.fates[frame].forEach((count, fate) => (counts[fate] += count));
      for (let k = 0; k < flows.length; k += 4) {
        for (const fate of [0, 1]) if (flows[k + 2 + fate]) arrows[fate].add(arrow(flows[k], flows[k + 1], fate));
      }
    }
    svg.style.fontSize = `${Math.min(20, 11 / (svg.getScreenCTM().a || 1))}px`;
    marks.forEach(({ group, shape, cross, title, label }, node) => {
      const state = stateAt(node, time), parent = parentAt(node, time), isDead = DEAD.includes(state);
      const isRoot = parent === node, isNotable = isRoot || node === chosen || isDead;
      if (parent !== null && !isRoot) branches.push([node, parent]);
      const classes = `node${isRoot ? " root" : ""}${node === chosen ? " chosen" : ""}`;
      set(group, { class: classes, "data-state": state, "data-parent": parent === null ? "" : names[parent] });
      const reach = isNotable ? Math.max(radius, 8) : radius, r = reach / 2;
      set(shape, { x: -reach, y: -reach, width: 2 * reach, height: 2 * reach, rx: isRoot ? 0 : reach, fill: colours.get(state) });
      set(label, { y: -reach - 4 });
      set(cross, { d: isDead ? `M${-r} ${-r}L${r} ${r}M${-r} ${r}L${r} ${-r}` : "" });
      title.textContent = describe(node, time);
      label.textContent = size <= 80 || isNotable ? names[node] : "";
    });
    set(tree, { d: branches.map(line).join("") });
    set(cut, { d: run.cutLinks.filter((_, k) => valueAt(cuts[k], time)).map(line).join("") });
    set(delivered, { d: [...arrows[0]].join("") });
    set(lost, { d: [...arrows[1]].join("") });
    return counts;
  };
}
