// The player: which step is shown, what goes where, and the keys.
const { tracks, wrong, results = [] } = data;

// One clock: the steps of all the tracks, in the order in which they ended.
const moments = tracks
  .flatMap((track, k) => track.steps.map((step, index) => ({ k, index, seconds: step.seconds })))
  .sort((a, b) => a.seconds - b.seconds);
let reached = tracks.map(() => -1);
for (const moment of moments) {
  reached = reached.with(moment.k, moment.index);
  moment.reached = reached;
}
const longest = moments.at(-1).seconds;
const fitsWindow = tracks[0].shape.every((side) => side <= WINDOW);
const wrongStep = wrong?.step ?? (tracks[0].steps.at(-1).error ? moments.length - 1 : null);

let position = 0;
let timer = null;
let probe = null; // the processor that is being read
let corner = [0, 0]; // of the window on a large grid
let showsNumbers = data.showsNumbers || fitsWindow;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function prose(text) {
  return element("p", "", ...text.split("`").map((part, k) => (k % 2 ? element("code", "", part) : part)));
}

// The gate is a mask's key, or true for all the processors, or false for just one.
function activity(track, { gate, active: share }) {
  if (typeof gate === "string") {
    return { mask: track.assets[gate], share, who: `${+(100 * share).toPrecision(3)}% of the processors` };
  }
  const every = track.shape.map((side) => Math.ceil(side / LARGEST_SIDE));
  const shape = track.shape.map((side, axis) => Math.ceil(side / every[axis]));
  const values = new Int32Array(shape[0] * shape[1]).fill(+gate);
  const mask = { kind: "b", shape, every, values, isUnknown: !gate };
  return { mask, share, who: gate ? "all the processors" : "one processor at a time" };
}

// `marks` may have a mask of the active, the plane as it was, and a test for a wrong processor.
function figureOf(name, plane, { mask, earlier, isWrong, kind = "", summary } = {}) {
  const classesOf = (processor) => {
    const classes = [];
    if (mask && !mask.isUnknown && !valueAt(mask, processor)) classes.push("idle");
    if (earlier && !Object.is(valueAt(earlier, processor), valueAt(plane, processor))) classes.push("new");
    if (isWrong?.(processor)) classes.push("wrong");
    if (String(processor) === String(probe)) classes.push("probed");
    return classes;
  };
  let text = showsNumbers ? "" : (summary ?? summaryOf(plane));
  if (probe && !plane.isUnknown && !showsNumbers) text = `= ${written(plane, valueAt(plane, probe))}`;
  const picture = showsNumbers ? new Grid(plane, corner, { classesOf }).svg : heatMap(plane, probe);
  picture.setAttribute("aria-label", `${name}: ${summary ?? summaryOf(plane)}`);
  const caption = element("figcaption", "", element("b", "", name), element("span", "", text));
  return Object.assign(element("figure", kind, caption, picture), { title: name });
}

function drawPlanes(track, index, active) {
  const { view, assets, steps, shape } = track;
  const { planes, gate } = steps[index];
  const before = steps[index - 1]?.planes ?? planes;
  const variable = (name, isWrong) => {
    const plane = assets[planes[name]];
    const isMatrix = plane.shape[0] > 1 || shape[0] === 1;
    const hasChanged = before[name] !== planes[name];
    const earlier = assets[before[name]];
    return figureOf(name, plane, {
      mask: isMatrix && !["Q", "C"].includes(name) ? active.mask : null,
      earlier: hasChanged && String(earlier?.every) === String(plane.every) ? earlier : null,
      kind: hasChanged ? "changed" : "",
      isWrong,
    });
  };

  const pairs = [];
  const awaited = []; // expected planes with none of the program's to stand beside
  const paired = new Set();
  for (const [name, key] of Object.entries(index === wrong?.step ? wrong.should : {})) {
    const differs = (processor) => !Object.is(valueAt(assets[key], processor), valueAt(assets[planes[name]], processor));
    pairs.push([variable(name, differs), figureOf(`${name} should be`, assets[key], { kind: "expected" })]);
    paired.add(name);
  }
  const isParting = pairs.length > 0;
  for (const result of isParting ? [] : results) {
    const name = result.yours.find((each) => each in planes);
    const isFinal = name && planes[name] === steps.at(-1).planes[result.yours[0]] && index >= (wrongStep ?? 0);
    const isWrong = (processor) => isFinal && valueAt(assets[result.wrong], processor);
    const title = index === steps.length - 1 ? result.name : `${result.name} at the end`;
    const expected = figureOf(title, assets[result.plane], { kind: "expected" });
    if (name) pairs.push([variable(name, isWrong), expected]);
    else awaited.push([expected]);
    result.yours.forEach((each) => paired.add(each));
  }
  const boxed = (pair) => element("div", "pair", ...pair);
  $(".results", view).replaceChildren(...pairs.map(boxed));
  $(".awaited", view).replaceChildren(...awaited.map(boxed));

  const figures = Object.keys(planes).filter((name) => !paired.has(name)).map((name) => variable(name));
  const summary = gate === false ? "one at a time" : `${Math.round(100 * active.share)}% active`;
  if (!showsNumbers) figures.unshift(figureOf("activity mask", active.mask, { summary }));
  $(".planes", view).replaceChildren(...figures);
}

function drawMoves(track, step) {
  const figures = (step.moves ?? []).map((move) => {
    const { call, text, grids, isStacked, isSpread } = drawMove(move, track.assets, corner, track.shape);
    const caption = element("figcaption", "", element("b", "", call), element("span", "", text));
    if (!showsNumbers) return element("figure", "", caption);
    const between = move.name.startsWith("mat") ? [] : [element("span", "gives", isSpread ? "=" : "gives")];
    return element("figure", "", caption, element("div", isStacked ? "stacked" : "beside", grids[0].svg, ...between, grids[1].svg));
  });
  $(".moves", track.view).replaceChildren(...figures);
}

function drawSource(track, index) {
  const { view, assets, steps, stride, opening } = track;
  const step = steps[index];
  const { file, first, text } = assets[step.source];
  const parts = [`${file || "Your code"}, ${step.error ? "at" : "after"} line ${step.line}`];
  if (stride > 1 && index >= opening) parts.push(`from step ${opening} on, about one step in ${stride} is kept`);
  $(".file", view).textContent = parts.join(" · ");
  const indent = Math.min(...text.filter(Boolean).map((line) => line.search(/\S/)));
  // Red is for the lines that the notice blames; or, with none, for the one that raised.
  const named = index === wrong?.step ? wrong.lines : [];
  const blamed = named.length || !step.error ? named : [step.line];
  $("pre", view).replaceChildren(...text.map((words, k) => {
    const row = element("div", "", words.slice(indent));
    row.classList.toggle("now", first + k === step.line);
    row.classList.toggle("failed", blamed.includes(first + k));
    row.dataset.line = first + k;
    return row;
  }));
  const before = steps[index - 1]?.scalars ?? step.scalars;
  $(".scalars", view).replaceChildren(...Object.entries(step.scalars).map(([name, value]) =>
    element("code", before[name] === value ? "" : "changed", `${name} = ${value}`)));
}

function drawNotice(track, index) {
  const { error, line } = track.steps[index];
  const texts = index === wrong?.step ? [wrong.text, ...wrong.advice].filter(Boolean) : [];
  const notice = $(".notice", track.view);
  notice.replaceChildren(...(error ? [element("p", "error", `Stopped at line ${line}: ${error}`)] : []), ...texts.map(prose));
  notice.hidden = !notice.children.length;
}

function drawTrack(track, index, now) {
  const { view, assets, steps, shape } = track;
  const step = steps[index];
  const end = steps.at(-1);
  const active = activity(track, step);
  const seconds = Math.min(now, end.seconds);
  const isOver = index === steps.length - 1 && now >= end.seconds;
  const gauge = (name, text, level) => {
    $(`.${name} span`, view).textContent = text;
    $(`.${name} b`, view).style.width = `${100 * level}%`;
  };
  gauge("time", duration(seconds) + (!isOver ? "" : end.error ? ", stopped" : ", finished"), seconds / longest || 0);
  gauge("store", `${step.bits} of ${track.limit} bits`, step.bits / track.limit);
  gauge("active", active.who, active.share);
  $(".section", view).textContent = step.section || "–";
  const work = Object.entries(step.operations).map(([op, calls]) => (calls > 1 ? `${op} ×${calls}` : op)).join(", ");
  $(".work", view).textContent = $(".work", view).title = work || "none on the DAP";
  if (step.cloud) drawCloud($(".cloud", view), assets[step.cloud]);

  const isCoarse = Object.values(step.planes).some((key) => assets[key].every.some((every) => every > 1));
  const parts = [probe ? `Processor in row ${probe[0]}, column ${probe[1]}` : `${shape.join("×")} processors`];
  if (showsNumbers) parts.push(fitsWindow ? "grey ones are idle" : "shift and the arrows move the window");
  if (isCoarse) parts.push("only some are kept here");
  $(".probe", view).textContent = parts.join(" · ");
  drawSource(track, index);
  drawNotice(track, index);
  drawMoves(track, step);
  drawPlanes(track, index, active);
}

function go(to) {
  position = Math.max(0, Math.min(moments.length - 1, to));
  const { k: mover, reached, seconds } = moments[position];
  document.body.classList.toggle("numbers", showsNumbers);
  tracks.forEach((track, k) => {
    // The others show the step that they are in the middle of.
    const index = k === mover ? reached[k] : Math.min(reached[k] + 1, track.steps.length - 1);
    drawTrack(track, index, seconds);
  });
  $("#scrub").value = position;
  $("#view").textContent = showsNumbers ? "Colours" : "Numbers";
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
  const wait = Math.max(40, Math.min(900, 25000 / moments.length));
  const leap = Math.ceil(moments.length / 800);
  timer = setInterval(() => go(position + leap), wait);
  $("#play").textContent = "Pause";
}

function seek(to) {
  pause();
  go(to);
}

// Move the window as little as will show this processor.
function bringIntoView(processor) {
  corner = corner.map((start, axis) => Math.max(processor[axis] - WINDOW + 1, Math.min(start, processor[axis])));
}

function centreOn(processor) {
  corner = processor.map((place) => Math.max(0, place - WINDOW / 2 + 1));
}

function switchView() {
  showsNumbers = !showsNumbers;
  if (probe) centreOn(probe);
  go(position);
}

function goToWrongStep() {
  if (wrongStep === null) return;
  if (wrong?.processor) centreOn(wrong.processor);
  seek(wrongStep);
}

function point(event) {
  const was = String(probe);
  probe = event.target.closest("canvas, .cell")?.processorAt?.(event) ?? null;
  if (String(probe) !== was) go(position);
}

function moveProbe(move) {
  const from = probe;
  probe = tracks[0].shape.map((side, axis) => {
    if (!from) return Math.min(corner[axis], side - 1);
    const place = from[axis] + move[axis] * Math.ceil(side / LARGEST_SIDE);
    return place < 0 || place >= side ? from[axis] : place;
  });
  bringIntoView(probe);
  go(position);
}

function press(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  const tenth = Math.ceil(moments.length / 10);
  const by = { ArrowLeft: -1, ArrowRight: 1, PageUp: -tenth, PageDown: tenth, Home: -Infinity, End: Infinity }[event.key];
  const action = { w: goToWrongStep, n: switchView }[event.key.toLowerCase()];
  if (move && event.shiftKey) moveProbe(move);
  else if (by) seek(position + by);
  else if (action) action();
  else if (event.key === " " && event.target.tagName !== "BUTTON") playOrPause();
  else return;
  event.preventDefault();
}

// In a notebook the frame grows to fit. It never shrinks, so that the buttons stay under the pointer.
function fitFrame() {
  const needed = document.body.offsetHeight + 2;
  if (needed > frameElement.offsetHeight) frameElement.style.height = `${needed}px`;
}

const pictures = [data.landscape, ...tracks.flatMap((track) => Object.values(track.assets))];
await Promise.all(pictures.filter((asset) => asset?.data).map(unpack));
for (const track of tracks) {
  track.view = $("main").appendChild(copyOf("#track"));
  $("h2", track.view).textContent = track.name;
  $(".cloud", track.view).hidden = !data.landscape;
  for (const part of track.view.querySelectorAll(".section, .of-section")) {
    part.hidden = !track.steps.some((step) => step.section);
  }
}
$("#scrub").max = moments.length - 1;
$("#scrub").oninput = (event) => seek(+event.target.value);
$("#play").onclick = playOrPause;
$("#view").onclick = switchView;
$("#wrong").onclick = goToWrongStep;
$("#wrong").hidden = wrongStep === null;
for (const [id, by] of Object.entries({ first: -Infinity, back: -1, forward: 1, last: Infinity })) {
  $(`#${id}`).onclick = () => seek(position + by);
}
$("main").onpointermove = $("main").onpointerdown = point;
document.onkeydown = press;
dark.onchange = () => go(position);
if (frameElement) new ResizeObserver(fitFrame).observe(document.body);
if (wrong?.processor) centreOn(wrong.processor);
go(0);
