// Text from the user's program only ever goes into textContent.
const { tracks, ramp, notFinite, landscape } = JSON.parse(document.getElementById("data").textContent);
const $ = (selector, root = document) => root.querySelector(selector);
const copyOf = (id) => $(id).content.firstElementChild.cloneNode(true);
const dark = matchMedia("(prefers-color-scheme: dark)");

// One clock: the steps of all the tracks, in the order in which they ended.
const moments = tracks
  .flatMap((track, k) => track.steps.map((step, index) => ({ k, index, seconds: step.seconds })))
  .sort((a, b) => a.seconds - b.seconds);
let reached = tracks.map(() => -1);
for (const moment of moments) reached = moment.reached = reached.with(moment.k, moment.index);
const longest = moments.at(-1).seconds;
let position = 0, probe = null, timer = null;

async function unpack(plane) {
  const packed = Uint8Array.from(atob(plane.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const byByte = new Uint8Array(await new Response(stream).arrayBuffer()), count = byByte.length / 4;
  const bytes = byByte.map((_, k) => byByte[(k % 4) * count + (k >> 2)]);
  plane.values = new (plane.kind === "f" ? Float32Array : Int32Array)(bytes.buffer);
  const finite = plane.values.filter(Number.isFinite);
  plane.low = finite.reduce((a, b) => Math.min(a, b), Infinity);
  plane.high = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  plane.count = plane.values.reduce((sum, value) => sum + (value !== 0), 0);
}

function duration(seconds) {
  const [scale, unit] = seconds >= 1 ? [1, "s"] : seconds >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${+(seconds * scale).toPrecision(4)} ${unit}`;
}

function written(plane, value, digits) {
  if (plane.kind === "b") return String(value !== 0);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : value > 0 ? "inf" : "-inf";
  const rounded = plane.kind === "f" ? +value.toPrecision(digits) : value;
  return plane.kind === "f" && Math.abs(rounded) >= 1e6 ? rounded.toExponential() : String(rounded);
}

function colour(plane, value) {
  if (plane.kind === "b") return [[[232, 235, 240], [31, 98, 184]], [[38, 46, 60], [109, 177, 255]]][+dark.matches][value];
  if (!Number.isFinite(value)) return notFinite;
  const level = ((value - plane.low) / (plane.high - plane.low || 1)) * (ramp.length - 1);
  const k = Math.min(Math.floor(level), ramp.length - 2);
  return ramp[k].map((channel, c) => channel + (level - k) * (ramp[k + 1][c] - channel));
}

function paint(canvas, plane, colourOf = colour) {
  [canvas.height, canvas.width] = plane.shape;
  const image = new ImageData(canvas.width, canvas.height);
  plane.values.forEach((value, k) => image.data.set([...colourOf(plane, value), 255], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawCloud(canvas, cloud) {
  const band = (plane, value) => (dark.matches ? [52, 66, 90] : [250, 251, 253])
    .map((channel, c) => channel - (dark.matches ? 4.5 : [17, 13, 7][c]) * value);
  const pen = canvas.getContext("2d"), side = landscape.shape[0], cell = canvas.width / side;
  pen.drawImage(paint(document.createElement("canvas"), landscape, band), 0, 0, canvas.width, canvas.height);
  pen.fillStyle = dark.matches ? "#ffc04d" : "#c2330a";
  cloud?.values.forEach((isTaken, k) => {
    if (isTaken) pen.fillRect((k % side) * cell, Math.floor(k / side) * cell, cell, cell);
  });
}

function drawPlane(figure, name, plane, summary) {
  const [rows, columns] = plane.shape, canvas = paint($("canvas", figure), plane), ring = $("i", figure);
  figure.plane = plane;
  summary ??= plane.kind === "b" ? `${plane.count} true`
    : plane.low > plane.high ? "not finite" : `${written(plane, plane.low, 3)} to ${written(plane, plane.high, 3)}`;
  ring.hidden = !probe;
  if (probe) {
    const [i, j] = probe.map((place, axis) => Math.min(Math.floor(place / plane.every[axis]), plane.shape[axis] - 1));
    if (!plane.isUnknown) summary = `= ${written(plane, plane.values[i * columns + j], 4)}`;
    Object.assign(ring.style, { top: `${((i + 0.5) / rows) * 100}%`, left: `${((j + 0.5) / columns) * 100}%` });
  }
  $("b", figure).textContent = figure.title = name;
  $("span", figure).textContent = summary;
  canvas.setAttribute("aria-label", `${name}: ${summary}`);
}

// The gate is a mask's key, or true for all the processors, or false for just one.
function activity(track, gate) {
  if (typeof gate === "string") {
    const mask = track.assets[gate], share = mask.count / mask.values.length;
    return [mask, share, `${+(100 * share).toFixed(1)}% of the processors`];
  }
  const every = track.shape.map((side) => Math.ceil(side / 128));
  const shape = track.shape.map((side, axis) => Math.ceil(side / every[axis]));
  const values = new Int32Array(shape[0] * shape[1]).fill(+gate), mask = { kind: "b", shape, every, values };
  return [{ ...mask, isUnknown: !gate }, +gate, gate ? "all the processors" : "one processor at a time"];
}

function drawTrack(track, index, now) {
  const { view, assets, steps } = track, step = steps[index], isOver = now >= steps.at(-1).seconds;
  const [mask, share, who] = activity(track, step.gate), seconds = Math.min(now, steps.at(-1).seconds);
  const gauge = (name, text, level) => {
    $(`.${name} span`, view).textContent = text;
    $(`.${name} b`, view).style.width = `${100 * level}%`;
  };
  gauge("time", duration(seconds) + (isOver ? ", finished" : ""), seconds / longest);
  gauge("store", `${step.bits} of ${track.limit} bits`, step.bits / track.limit);
  gauge("active", who, share);
  $(".section", view).textContent = step.section || "–";
  $(".work", view).textContent = $(".work", view).title =
    Object.entries(step.operations).map(([op, calls]) => (calls > 1 ? `${op} ×${calls}` : op)).join(", ") || "–";
  if (landscape) drawCloud($(".cloud", view), assets[step.cloud]);

  const [file, first, line, text] = assets[step.source];
  $(".file", view).textContent = `${file}, after line ${line}` + (track.stride > 1 ? ` · one step in ${track.stride} is kept` : "");
  $("pre", view).replaceChildren(...text.map((words, k) => {
    const row = document.createElement("div");
    Object.assign(row, { textContent: words, className: first + k === line ? "now" : "" }).dataset.line = first + k;
    return row;
  }));

  const holder = $(".planes", view), before = new Set(steps[index - 1]?.planes.map(String));
  while (holder.children.length <= step.planes.length) holder.append(copyOf("#plane"));
  [...holder.children].forEach((figure, k) => {
    const entry = step.planes[k - 1];
    figure.hidden = k > step.planes.length;
    figure.className = entry && index && !before.has(String(entry)) ? "changed" : "";
    if (entry) drawPlane(figure, entry[0], assets[entry[1]]);
  });
  drawPlane(holder.firstChild, "activity mask", mask, step.gate === false ? "one at a time" : `${Math.round(100 * share)}% active`);
  $(".probe", view).textContent = probe ? `Processor in row ${probe[0]}, column ${probe[1]}` : `${track.shape.join("×")} processors`;
}

function go(to) {
  position = Math.max(0, Math.min(moments.length - 1, to));
  const { k: mover, reached, seconds } = moments[position];
  // The others show the step that they are in the middle of.
  tracks.forEach((track, k) => drawTrack(track, Math.min(reached[k] + (k !== mover), track.steps.length - 1), seconds));
  $("#scrub").value = position;
  $("#clock").textContent = `step ${position + 1} of ${moments.length} · ${duration(seconds)}`;
  if (position === moments.length - 1) pause();
}

function pause() {
  timer = clearInterval(timer);
  $("#play").textContent = "Play";
}

function playOrPause() {
  if (timer) return pause();
  if (position === moments.length - 1) go(0);
  const wait = Math.max(40, Math.min(700, 25000 / moments.length)), leap = Math.ceil(moments.length / 800);
  timer = setInterval(() => go(position + leap), wait);
  $("#play").textContent = "Pause";
}

function seek(to) {
  pause();
  go(to);
}

function point(event) {
  const canvas = event.target.closest("figure canvas"), was = String(probe);
  probe = null;
  if (canvas) {
    const { shape, every } = canvas.closest("figure").plane, box = canvas.getBoundingClientRect();
    probe = [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width]
      .map((share, axis) => Math.max(0, Math.min(shape[axis] - 1, Math.floor(share * shape[axis]))) * every[axis]);
  }
  if (String(probe) !== was) go(position);
}

function press(event) {
  const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  const tenth = Math.ceil(moments.length / 10);
  const by = { ArrowLeft: -1, ArrowRight: 1, PageUp: -tenth, PageDown: tenth, Home: -Infinity, End: Infinity }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (move && event.shiftKey) {
    probe = tracks[0].shape.map((side, axis) => {
      const stride = Math.ceil(side / 128), place = probe ? probe[axis] + move[axis] * stride : 0;
      return place < 0 || place >= side ? probe[axis] : place;
    });
    go(position);
  } else if (by) seek(position + by);
  else if (event.key === " " && event.target.tagName !== "BUTTON") playOrPause();
  else return;
  event.preventDefault();
}

const planes = [landscape, ...tracks.flatMap((track) => Object.values(track.assets))];
await Promise.all(planes.filter((asset) => asset?.data).map(unpack));
for (const track of tracks) {
  track.view = $("main").appendChild(copyOf("#track"));
  $("h2", track.view).textContent = track.name;
  $(".cloud", track.view).hidden = !landscape;
}
$("#scrub").max = moments.length - 1;
$("#scrub").oninput = (event) => seek(+event.target.value);
$("#play").onclick = playOrPause;
for (const [id, by] of Object.entries({ first: -Infinity, back: -1, forward: 1, last: Infinity })) {
  $(`#${id}`).onclick = () => seek(position + by);
}
$("main").onpointermove = $("main").onpointerdown = point;
document.onkeydown = press;
dark.onchange = () => go(position);
go(0);
