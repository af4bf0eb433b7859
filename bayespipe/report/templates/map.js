// A map that pans and zooms, drawn from data in the page. Without this script, and on paper, it is a picture.
for (const box of document.querySelectorAll(".map")) {
  const data = JSON.parse(box.querySelector("script").textContent);
  const make = (tag, parent, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const live = make("div", box, { className: "live" }), tools = make("div", live, { className: "tools" });
  const frame = make("div", live, { className: "frame" }), canvas = make("canvas", frame, { tabIndex: 0 });
  const facts = make("dl", frame, { hidden: true }), legend = make("p", live, { className: "legend" });
  canvas.setAttribute("aria-label", "A map of the pipes. The arrow keys move it, and + and - zoom.");
  facts.setAttribute("aria-live", "polite");
  box.classList.add("is-live");

  // Each line is its pipe's number, its first point in metres east and north, and then the steps to its other points.
  const lines = data.lines.map(([pipe, ...steps]) => {
    const points = Float64Array.from(steps), line = { pipe, points, west: points[0], east: points[0], south: points[1], north: points[1] };
    for (let at = 2; at < points.length; at += 2) {
      const x = (points[at] += points[at - 2]), y = (points[at + 1] += points[at - 1]);
      Object.assign(line, { west: Math.min(line.west, x), east: Math.max(line.east, x), south: Math.min(line.south, y), north: Math.max(line.north, y) });
    }
    return line;
  });
  const view = { x: 0, y: 0, scale: 1 }, kept = document.createElement("canvas"), pointers = new Map();
  let layer = data.layers[0], keptView, chosen = -1, waiting, moved = 0, width = 0, height = 0;

  const trace = (pen, { points }) => {
    for (let at = 0; at < points.length; at += 2) {
      pen[at ? "lineTo" : "moveTo"](width / 2 + (points[at] - view.x) * view.scale, height / 2 - (points[at + 1] - view.y) * view.scale);
    }
  };
  // While it moves, the last drawing is only shifted and scaled. It is drawn afresh once it rests.
  function show() {
    const pen = canvas.getContext("2d"), ratio = view.scale / keptView.scale;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.drawImage(kept, (width * (1 - ratio)) / 2 + (keptView.x - view.x) * view.scale, (height * (1 - ratio)) / 2 - (keptView.y - view.y) * view.scale, width * ratio, height * ratio);
    pen.beginPath();
    if (chosen >= 0) for (const line of lines) if (line.pipe === chosen) trace(pen, line);
    Object.assign(pen, { strokeStyle: "#00a0b0aa", lineWidth: 9, lineCap: "round", fillStyle: "#1c2530", font: "12px system-ui" }).stroke();
    const bar = 10 ** Math.floor(Math.log10(150 / view.scale / data.metresAUnit)), length = bar * data.metresAUnit * view.scale;
    pen.fillRect(10, height - 12, length, 2);
    pen.fillText(`${bar.toLocaleString("en", { maximumSignificantDigits: 1 })} ${data.unit}. North is up`, 16 + length, height - 7);
  }
  function draw() {
    const pen = kept.getContext("2d"), across = width / 2 / view.scale, up = height / 2 / view.scale;
    const seen = lines.filter((line) => line.east > view.x - across && line.west < view.x + across && line.north > view.y - up && line.south < view.y + up);
    const thick = Math.min(3, Math.max(1, 70 / Math.sqrt(seen.length)));
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    for (let band = layer.legend.length - 1; band >= 0; band--) {
      const own = seen.filter((line) => layer.bands[line.pipe] === band), isRest = band === layer.legend.length - 1;
      Object.assign(pen, { strokeStyle: layer.legend[band][1], lineWidth: isRest ? Math.max(1, 0.6 * thick) : own.length > 3000 ? 1 : 1.4 * thick, lineCap: own.length > 3000 ? "butt" : "round" });
      for (let start = 0; start < own.length; start += 200) { // one long path is far slower to stroke
        pen.beginPath();
        for (const line of own.slice(start, start + 200)) trace(pen, line);
        pen.stroke();
      }
    }
    keptView = { ...view };
    show();
  }
  function move(right, down, factor = 1, x = width / 2, y = height / 2) {
    const scale = Math.min(20, Math.max(1e-5, view.scale * factor)), shift = 1 / view.scale - 1 / scale;
    Object.assign(view, { x: view.x + (x - width / 2) * shift - right / scale, y: view.y - (y - height / 2) * shift + down / scale, scale });
    show();
    clearTimeout(waiting);
    waiting = setTimeout(draw, 150);
  }
  function fit([west, south, east, north]) {
    Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, scale: 0.9 * Math.min(width / Math.max(east - west, 300), height / Math.max(north - south, 300)) });
    draw();
  }
  function choose(pipe) {
    chosen = pipe;
    facts.hidden = pipe < 0;
    facts.replaceChildren();
    for (const [name, values] of pipe < 0 ? [] : data.facts) {
      if (values[pipe] === "") continue;
      make("dt", facts, { textContent: name });
      make("dd", facts, { textContent: values[pipe] });
    }
    show();
  }
  function nearest(event) {
    const x = view.x + (event.offsetX - width / 2) / view.scale, y = view.y - (event.offsetY - height / 2) / view.scale;
    let found = -1, least = 12 / view.scale;
    for (const { pipe, points, west, east, south, north } of lines) {
      if (x < west - least || x > east + least || y < south - least || y > north + least) continue;
      for (let at = 2; at < points.length; at += 2) {
        const [a, b] = [points[at - 2], points[at - 1]], [dx, dy] = [points[at] - a, points[at + 1] - b];
        const along = Math.min(1, Math.max(0, ((x - a) * dx + (y - b) * dy) / (dx * dx + dy * dy || 1)));
        const distance = Math.hypot(a + along * dx - x, b + along * dy - y);
        if (distance < least) [found, least] = [pipe, distance];
      }
    }
    return found;
  }
  function colour(at) {
    layer = data.layers[at];
    legend.replaceChildren();
    for (const [name, shade] of layer.legend) make("span", legend, { textContent: name }).style.borderColor = shade;
  }

  if (data.layers.length > 1) {
    const choice = make("select", tools, { ariaLabel: "Colour by", onchange: () => { colour(choice.selectedIndex); draw(); } });
    for (const one of data.layers) make("option", choice, { textContent: one.name });
  }
  make("button", tools, { textContent: "+", ariaLabel: "Zoom in", onclick: () => move(0, 0, 2) });
  make("button", tools, { textContent: "\u2212", ariaLabel: "Zoom out", onclick: () => move(0, 0, 0.5) });
  make("button", tools, { textContent: "Show all", onclick: () => fit(data.bounds) });
  const search = make("input", tools, { type: "text", placeholder: "Go to a pipe", ariaLabel: "Go to a pipe" });
  search.addEventListener("change", () => {
    const wanted = search.value.trim().toLowerCase(), pipe = data.facts[0][1].findIndex((id) => id.toLowerCase() === wanted);
    const line = lines.find((one) => one.pipe === pipe);
    search.setCustomValidity(line || !wanted ? "" : "No pipe on the map has that id.");
    search.reportValidity();
    choose(pipe);
    if (line) fit([line.west - 200, line.south - 200, line.east + 200, line.north + 200]);
  });
  canvas.addEventListener("pointerdown", (event) => { canvas.setPointerCapture(event.pointerId); pointers.set(event.pointerId, [event.offsetX, event.offsetY]); moved = 0; });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [x, y] = pointers.get(event.pointerId), now = [event.offsetX, event.offsetY], other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = ([a, b]) => Math.hypot(a - other[0], b - other[1]) || 1;
    pointers.set(event.pointerId, now);
    moved += Math.abs(now[0] - x) + Math.abs(now[1] - y);
    if (other) move(0, 0, apart(now) / apart([x, y]), ...other);
    else move(now[0] - x, now[1] - y);
  });
  for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("click", (event) => moved < 5 && choose(nearest(event)));
  // The wheel scrolls the page until the map has been clicked.
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    move(0, 0, Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60], "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5] }[event.key];
    if (step && !event.ctrlKey && !event.metaKey) { event.preventDefault(); move(...step); }
  });
  function resize() {
    if (!canvas.clientWidth || (canvas.clientWidth === width && canvas.clientHeight === height)) return;
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    for (const one of [canvas, kept]) Object.assign(one, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    fit(data.bounds);
  }
  colour(0);
  resize();
  new ResizeObserver(resize).observe(canvas);
}
