// Planes: unpacked, written as text, and painted as heat maps.
// Text from the user's program only ever goes into textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const $ = (selector, root = document) => root.querySelector(selector);
const copyOf = (id) => $(id).content.firstElementChild.cloneNode(true);
const dark = matchMedia("(prefers-color-scheme: dark)");
const LARGEST_SIDE = 128;

async function unpack(plane) {
  const packed = Uint8Array.from(atob(plane.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const byByte = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = byByte.length / 4;
  const bytes = byByte.map((_, k) => byByte[(k % 4) * count + (k >> 2)]);
  plane.values = new (plane.kind === "f" ? Float32Array : Int32Array)(bytes.buffer);
  const finite = plane.values.filter(Number.isFinite);
  plane.low = finite.reduce((a, b) => Math.min(a, b), Infinity);
  plane.high = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  plane.count = plane.values.reduce((sum, value) => sum + (value !== 0), 0);
}

// The index in a plane of what was kept nearest to a processor.
function indexOf(plane, processor) {
  return processor.map((place, axis) => Math.min(Math.floor(place / plane.every[axis]), plane.shape[axis] - 1));
}

function valueAt(plane, processor) {
  const [i, j] = indexOf(plane, processor);
  return plane.values[i * plane.shape[1] + j];
}

// A vector is kept as one row. This is the same vector as one column.
function upright(plane) {
  return { ...plane, shape: plane.shape.toReversed(), every: plane.every.toReversed() };
}

function duration(seconds) {
  const [scale, unit] = seconds >= 1 ? [1, "s"] : seconds >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${+(seconds * scale).toPrecision(4)} ${unit}`;
}

function written(plane, value, digits = 4) {
  if (plane.kind === "b") return String(value !== 0);
  if (plane.kind !== "f") return String(value);
  if (Number.isNaN(value)) return "NaN";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  const rounded = +value.toPrecision(digits);
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential();
}

function summaryOf(plane) {
  if (plane.kind === "b") return `${plane.count} true`;
  if (plane.low > plane.high) return "not finite";
  return `${written(plane, plane.low, 3)} to ${written(plane, plane.high, 3)}`;
}

function levelOf(plane, value) {
  return (value - plane.low) / (plane.high - plane.low || 1);
}

function colour(plane, value) {
  if (plane.kind === "b" && dark.matches) return value ? [109, 177, 255] : [38, 46, 60];
  if (plane.kind === "b") return value ? [31, 98, 184] : [232, 235, 240];
  if (!Number.isFinite(value)) return data.notFinite;
  const level = levelOf(plane, value) * (data.ramp.length - 1);
  const k = Math.min(Math.floor(level), data.ramp.length - 2);
  return data.ramp[k].map((channel, c) => channel + (level - k) * (data.ramp[k + 1][c] - channel));
}

function paint(canvas, plane, colourOf = colour) {
  [canvas.height, canvas.width] = plane.shape;
  const image = new ImageData(canvas.width, canvas.height);
  plane.values.forEach((value, k) => image.data.set([...colourOf(plane, value), 255], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatMap(plane, probe) {
  const map = copyOf("#map");
  const canvas = paint($("canvas", map), plane);
  canvas.processorAt = (event) => {
    const box = canvas.getBoundingClientRect();
    const shares = [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width];
    return shares.map((share, axis) => {
      const index = Math.floor(share * plane.shape[axis]);
      return Math.max(0, Math.min(plane.shape[axis] - 1, index)) * plane.every[axis];
    });
  };
  const ring = $("i", map);
  ring.hidden = !probe;
  if (probe) {
    const [top, left] = indexOf(plane, probe).map((index, axis) => `${(100 * (index + 0.5)) / plane.shape[axis]}%`);
    Object.assign(ring.style, { top, left });
  }
  return map;
}

function drawCloud(canvas, cloud) {
  const [lowest, fade] = dark.matches ? [[52, 66, 90], [4.5, 4.5, 4.5]] : [[250, 251, 253], [17, 13, 7]];
  const band = (plane, value) => lowest.map((channel, c) => channel - fade[c] * value);
  const pen = canvas.getContext("2d");
  pen.drawImage(paint(document.createElement("canvas"), data.landscape, band), 0, 0, canvas.width, canvas.height);
  pen.fillStyle = dark.matches ? "#ffc04d" : "#c2330a";
  const side = cloud.shape[0];
  const cell = canvas.width / side;
  cloud.values.forEach((isTaken, k) => {
    if (isTaken) pen.fillRect((k % side) * cell, Math.floor(k / side) * cell, cell, cell);
  });
}
