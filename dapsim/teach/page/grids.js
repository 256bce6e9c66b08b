// Planes as grids of numbers, and the arrows of a shift or a broadcast. The sizes are in pixels.
const WINDOW = 8; // rows and columns shown of a larger grid
const LETTER = 7.6;
const ARROW_ROOM = 30; // beside a grid that has arrows
const WAYS = { n: ["north", 0, -1], s: ["south", 0, 1], w: ["west", 1, -1], e: ["east", 1, 1] };
const ALONG = { l: ["left", 1, -1], r: ["right", 1, 1] };
const SAID = {
  matr: "the vector goes to every row",
  matc: "the vector goes to every column",
  sumr: "the rows are added together",
  sumc: "the columns are added together",
  tran: "rows become columns",
  rev: "reversed",
  revr: "the rows in reverse order",
  revc: "the columns in reverse order",
};

function drawn(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent ? parent.appendChild(element) : element;
}

function cellText(plane, value) {
  if (plane.bits) return (value >>> 0).toString(2).padStart(plane.bits, "0");
  return plane.kind === "b" ? String(value) : written(plane, value);
}

// The rows and the columns to show, by their numbers on the machine.
function windowOf(plane, corner) {
  return indexOf(plane, corner).map((wanted, axis) => {
    const length = Math.min(WINDOW, plane.shape[axis]);
    const start = Math.min(wanted, plane.shape[axis] - length);
    return Array.from({ length }, (_, k) => (start + k) * plane.every[axis]);
  });
}

class Grid {
  // `room` is kept free for arrows, above and on the left. `classesOf` marks a processor's cell.
  constructor(plane, corner, { room = [0, 0], gap = 2, classesOf = () => [] } = {}) {
    this.lines = windowOf(plane, corner);
    const [rows, columns] = this.lines;
    const texts = rows.map((i) => columns.map((j) => cellText(plane, valueAt(plane, [i, j]))));
    const longest = Math.max(...texts.flat().map((text) => text.length));
    const isPart = this.lines.some((line, axis) => line.length < plane.shape[axis] || plane.every[axis] > 1);
    const labels = isPart ? [14, 24] : [1, 1];
    this.cell = [plane.bits ? 38 : 26, Math.max(28, LETTER * longest + 12)];
    this.pitch = this.cell.map((size) => size + gap);
    this.origin = labels.map((size, axis) => size + room[axis]);
    const [height, width] = this.lines.map((line, axis) => this.origin[axis] + line.length * this.pitch[axis] - gap + 1);
    this.svg = drawn(null, "svg", { viewBox: `0 0 ${width} ${height}`, width, height, role: "img" });
    rows.forEach((i, r) => columns.forEach((j, c) => this.drawCell(plane, [i, j], texts[r][c], classesOf([i, j]))));
    if (isPart) {
      rows.forEach((i) => drawn(this.svg, "text", { class: "index", x: 10, y: this.centre(0, i) }, i));
      columns.forEach((j) => drawn(this.svg, "text", { class: "index", x: this.centre(1, j), y: 6 }, j));
    }
  }

  centre(axis, line) {
    return this.origin[axis] + this.lines[axis].indexOf(line) * this.pitch[axis] + this.cell[axis] / 2;
  }

  drawCell(plane, processor, text, classes) {
    const value = valueAt(plane, processor);
    const [y, x] = processor.map((line, axis) => this.centre(axis, line));
    const [height, width] = this.cell;
    const level = plane.kind === "b" ? value : Number.isFinite(value) && !plane.bits ? levelOf(plane, value) : 0;
    const cell = drawn(this.svg, "g", { class: ["cell", ...classes].join(" ") });
    cell.style.setProperty("--level", level);
    cell.processorAt = () => processor;
    drawn(cell, "rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 3 });
    drawn(cell, "text", { x, y: plane.bits ? y - 7 : y }, text);
    if (plane.bits) drawn(cell, "text", { class: "index", x, y: y + 10 }, value);
  }

  // The points are [along the axis, across it].
  arrow(axis, points, kind = "") {
    const [start, ...rest] = points.map(([along, across]) => (axis ? [along, across] : [across, along]));
    const d = `M${start} ${rest.length === 3 ? "C" : "L"}${rest.join(" ")}`;
    drawn(this.svg, "path", { class: `arrow ${kind}`, d, "marker-end": "url(#head)" });
  }

  // In the gap before each line, or after it, for every line across.
  arrowsInGaps(axis, sign, lines) {
    const gap = this.pitch[axis] - this.cell[axis];
    for (const line of lines) {
      const edge = this.centre(axis, line) - (sign * this.cell[axis]) / 2;
      for (const other of this.lines[1 - axis]) {
        const across = this.centre(1 - axis, other);
        this.arrow(axis, [[edge - sign * (gap - 1), across], [edge - sign, across]]);
      }
    }
  }

  // Outside the grid, from one whole row or column to another.
  arc(axis, from, to, kind) {
    const [start, end] = [from, to].map((line) => this.centre(axis, line));
    const lean = 4 * Math.sign(end - start);
    const edge = this.origin[1 - axis] - 3;
    const top = edge - Math.min(1.15 * ARROW_ROOM, 10 + Math.abs(end - start) / 6);
    this.arrow(axis, [[start + lean, edge], [start + lean, top], [end - lean, top], [end - lean, edge]], kind);
  }
}

function shiftOf(move, isVector) {
  const [, letter, edge] = move.name.match(/^sh(.)(.)$/) ?? [];
  if (!letter) return null;
  const [way, axis, sign] = WAYS[letter] ?? ALONG[letter];
  const places = `${move.places} place${Math.abs(move.places) === 1 ? "" : "s"}`;
  const isLong = letter in ALONG && !isVector;
  const how = edge === "c" ? "what leaves comes round" : "zeros come in";
  const text = `${places} ${way}${isLong ? " along the columns, end to end" : ""}; ${how}`;
  return { axis, by: sign * move.places, isCyclic: edge === "c", isLong, text };
}

function drawShift({ axis, by, isCyclic }, before, after, corner) {
  const length = before.shape[axis];
  const isInside = (line) => line >= 0 && line < length;
  const room = axis ? [ARROW_ROOM, 0] : [0, ARROW_ROOM];
  const source = new Grid(before, corner, { room });
  for (const line of source.lines[axis]) {
    const to = (((line + by) % length) + length) % length;
    const wraps = !isInside(line + by);
    if (to !== line && source.lines[axis].includes(to) && (isCyclic || !wraps)) {
      source.arc(axis, line, to, wraps ? "round" : "");
    }
  }
  const entering = (processor) => (isInside(processor[axis] - by) ? [] : ["entered"]);
  return [source, new Grid(after, corner, { room: [room[0], 0], classesOf: entering })];
}

// matr and sumr work down the columns, and matc and sumc along the rows.
function drawSpread(name, before, after, corner) {
  const axis = name.endsWith("r") ? 0 : 1;
  const isBroadcast = name.startsWith("mat");
  const [vector, matrix] = isBroadcast ? [before, after] : [after, before];
  const gap = 13;
  const line = new Grid(axis ? upright(vector) : vector, corner, { gap, classesOf: () => ["entered"] });
  const grid = new Grid(matrix, corner, { gap, room: !isBroadcast ? [0, 0] : axis ? [0, gap] : [gap, 0] });
  grid.arrowsInGaps(axis, 1, grid.lines[axis].slice(isBroadcast ? 0 : 1));
  return isBroadcast ? [line, grid] : [grid, line];
}

// A sentence, and the grids before and after.
function drawMove(move, assets, corner, shape) {
  const before = assets[move.before];
  const after = assets[move.after];
  const shift = shiftOf(move, before.shape[0] === 1 && shape[0] > 1);
  const call = `${move.name}(${move.operand || "…"}${shift && move.places !== 1 ? `, ${move.places}` : ""})`;
  const isSpread = /^(mat|sum)/.test(move.name);
  let grids = [new Grid(before, corner), new Grid(after, corner)];
  if (shift && !shift.isLong && before.every[shift.axis] === 1) grids = drawShift(shift, before, after, corner);
  if (isSpread) grids = drawSpread(move.name, before, after, corner);
  return { call, text: shift?.text ?? SAID[move.name], grids, isStacked: isSpread && move.name.endsWith("r"), isSpread };
}
