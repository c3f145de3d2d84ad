// Plays the laps that playback.py has packed into the page. Lengths are in metres.
'use strict';

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId('laps').textContent);
const [stage, slider, button, choice] = ['stage', 'time', 'play', 'lap'].map(byId);
const floor = byId('floor').firstChild;
const pen = stage.getContext('2d');
const COLOURS = {
  robot: '#1f5f99', seen: '#00b8b0', remembered: '#9fb3c8', thing: '#c9a27e',
  person: '#c8352a', mover: '#8e44ad', keepOut: '#e08a00',
};
const AROUND = 3; // of a lap that are shown
const ASPECTS = [0.45, 1]; // least and most height per width
const CLOSE_UP = 12; // to either side of the robot, in a lap that is too long to show whole

let lap = null;
let playing = null; // the time of the last frame, ms
let pixel = 1;

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'));
  return new Response(stream).json();
}

async function choose() {
  const index = choice.selectedIndex;
  const [, seconds, , packed] = data.laps[index];
  const found = await unpack(packed);
  if (index !== choice.selectedIndex) return;
  lap = { ...found, seconds };
  slider.max = seconds;
  slider.value = 0;
  draw();
}

// Return the place at a time, the rows of the path up to it, and the last moment before it.
function stateAt(time) {
  const { path, moments } = lap;
  const at = (lap.seconds ? time / lap.seconds : 0) * (path.length - 1);
  const row = Math.min(Math.floor(at), path.length - 2);
  const place = path[row].map((value, axis) => value + (at - row) * (path[row + 1][axis] - value));
  let index = moments.findLastIndex((each) => each.time <= time);
  if (index < 0 && moments.length && moments[0].time < 1) index = 0;
  const [before, after] = [moments[index], moments[index + 1]];
  let yaw = Math.atan2(path[row + 1][1] - path[row][1], path[row + 1][0] - path[row][0]);
  if (before && !lap.brief) {
    const turn = after ? after.pose[2] - before.pose[2] : 0;
    const share = after ? (time - before.time) / (after.time - before.time || 1) : 0;
    yaw = before.pose[2] + share * Math.atan2(Math.sin(turn), Math.cos(turn));
  }
  return { place, yaw, trail: [...path.slice(0, row + 1), place], index, moment: before };
}

// Size the canvas, and let the pen draw in metres.
function frame(place) {
  const [middle, size] = [[], []];
  for (const axis of [0, 1]) {
    const values = lap.path.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    size[axis] = Math.min(high - low + 2 * AROUND, 4 * CLOSE_UP);
    middle[axis] = size[axis] < 4 * CLOSE_UP ? (low + high) / 2 : place[axis];
  }
  const aspect = Math.min(Math.max(size[1] / size[0], ASPECTS[0]), ASPECTS[1],
    Math.max(0.7 * innerHeight / stage.clientWidth, ASPECTS[0]));
  stage.width = stage.clientWidth * devicePixelRatio;
  stage.height = stage.width * aspect;
  const scale = Math.min(stage.width / size[0], stage.height / size[1]);
  pixel = devicePixelRatio / scale;
  pen.setTransform(scale, 0, 0, -scale,
    stage.width / 2 - scale * middle[0], stage.height / 2 + scale * middle[1]);
}

function line(points, colour, width, dashes = []) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.strokeStyle = colour;
  pen.lineWidth = width * pixel;
  pen.setLineDash(dashes.map((each) => each * pixel));
  pen.stroke();
}

function polygon(points, colour) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.fillStyle = colour;
  pen.fill();
}

function ring(x, y, radius) {
  return Array.from({ length: 25 }, (_, step) =>
    [x + radius * Math.cos(step * Math.PI / 12), y + radius * Math.sin(step * Math.PI / 12)]);
}

function cells(spans, index, colour) {
  const { pitch } = lap.cells;
  pen.fillStyle = colour;
  for (const [first, last, flat] of spans) {
    for (let at = 0; first <= index && index <= last && at < flat.length; at += 2) {
      pen.fillRect(flat[at] * pitch, flat[at + 1] * pitch, pitch, pitch);
    }
  }
}

function drawMoment(moment, index) {
  if (lap.cells) {
    cells(lap.cells.standing, index, COLOURS.remembered);
    cells(lap.cells.fresh, index, COLOURS.seen);
  }
  for (const corners of moment.keep_outs) {
    polygon(corners, `${COLOURS.keepOut}30`);
    line([...corners, corners[0]], COLOURS.keepOut, 1);
  }
  for (const [x, y, radius] of moment.people) polygon(ring(x, y, radius), COLOURS.person);
  for (const [x, y, vx, vy, radius] of moment.movers) {
    line(ring(x, y, radius), COLOURS.mover, 1.5);
    line([[x, y], [x + vx, y + vy]], COLOURS.mover, 1.5);
  }
  line(moment.way ?? [], COLOURS.robot, 1.2, [5, 4]);
  line(moment.plan ?? [], COLOURS.robot, 3);
}

function drawRobot([x, y], yaw) {
  const { footprint } = data;
  const radius = Math.max(data.radius, 4 * pixel);
  const corners = footprint?.flatMap((value, at) => (at % 2 ? [] : [[value, footprint[at + 1]]]));
  pen.translate(x, y);
  pen.rotate(yaw);
  polygon(corners ?? ring(0, 0, radius), COLOURS.robot);
  line([[0, 0], [corners ? Math.max(...corners.map(([ahead]) => ahead)) : radius, 0]], '#fff', 2);
}

function draw() {
  if (!lap) return;
  const time = Number(slider.value);
  const { place, yaw, trail, index, moment } = stateAt(time);
  const [[left, bottom], [right, top]] = data.view;
  frame(place);
  pen.scale(1, -1);
  pen.drawImage(floor, left, -top, right - left, top - bottom);
  pen.scale(1, -1);
  lap.things.forEach((corners) => polygon(corners, COLOURS.thing));
  if (moment) drawMoment(moment, index);
  else line(lap.path, COLOURS.robot, 1.2, [5, 4]);
  line(trail, `${COLOURS.robot}70`, 1.5);
  drawRobot(place, yaw);
  const where = place.map((each) => each.toFixed(1)).join(', ');
  const status = moment?.status ? `; ${moment.status}` : '';
  byId('caption').textContent = `${time.toFixed(1)} s, at (${where})${status}`;
}

function advance(now) {
  if (playing === null) return;
  const step = Math.max(now - playing, 0) / 1e3 * Number(byId('speed').value);
  slider.value = Number(slider.value) + step;
  playing = now;
  draw();
  if (Number(slider.value) >= Number(slider.max)) toggle();
  else requestAnimationFrame(advance);
}

function toggle() {
  playing = playing === null ? performance.now() : null;
  button.textContent = playing === null ? 'Play' : 'Pause';
  if (playing === null) return;
  if (Number(slider.value) >= Number(slider.max)) slider.value = 0;
  requestAnimationFrame(advance);
}

for (const [number, seconds, finished] of data.laps) {
  choice.add(new Option(`Lap ${number}: ${seconds} s${finished ? '' : ', unfinished'}`));
}
choice.selectedIndex = data.laps.length - 1;
choice.addEventListener('change', choose);
slider.addEventListener('input', draw);
button.addEventListener('click', toggle);
addEventListener('resize', draw);
floor.decode().then(choose);
