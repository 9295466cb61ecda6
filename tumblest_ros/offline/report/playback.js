// The playback's controls. `run` is what playback.py gives.

const byId = (id) => document.getElementById(id);
const [canvas, slider, form] = ["view", "time", "grasp"].map(byId);
const scene = new Scene(canvas, run);
const [first, last] = [run.observed[0].time, run.predicted.at(-1)?.time ?? 0];
// A press that moves by fewer pixels than this is a click.
const DRAG = 4;
let grasp, dragged, nextFrame;

function show(time = slider.valueAsNumber) {
  slider.value = time;
  scene.draw(slider.valueAsNumber, grasp);
}

function play(before) {
  byId("play").textContent = "Pause";
  nextFrame = requestAnimationFrame((now) => {
    const time = slider.valueAsNumber + (byId("speed").value * (now - (before ?? now))) / 1000;
    show(time);
    time < last ? play(now) : pause();
  });
}

function pause() {
  nextFrame = cancelAnimationFrame(nextFrame);
  byId("play").textContent = "Play";
}

function showSpans() {
  const losses = run.observed.flatMap((pose, n) => (pose.lostAfter ? [[pose.time, run.observed[n + 1].time, "#fff"]] : []));
  const windows = (grasp?.windows ?? []).map(({ start, end }) => [start, end, "#009e73"]);
  const percent = (seconds) => `${(100 * seconds) / (last - first)}%`;
  const bars = [[first, 0, COLOURS.scan], [0, last, "#b5dcf4"], ...losses, ...windows].map(([start, end, background]) => {
    const bar = document.createElement("span");
    Object.assign(bar.style, { left: percent(start - first), width: percent(end - start), background });
    return bar;
  });
  byId("spans").replaceChildren(...bars);
}

function pick(row) {
  let [point, normal] = [run.points[row], run.normals[row]];
  if (run.axisEnds) {
    // With the roll unknown, only a point on the axis has a path.
    const [near, far] = run.axisEnds.toSorted((a, b) => length(subtract(a, point)) - length(subtract(b, point)));
    [point, normal] = [near, unit(subtract(near, far)).map((each) => +each.toFixed(4))];
  }
  [form.point.value, form.normal.value, form.hidden] = [point, normal, false];
  plan();
}

function vectorIn(field) {
  const vector = field.value.split(",").map((each) => (each.trim() ? Number(each) : NaN));
  const valid = vector.length === 3 && vector.every(Number.isFinite) && (field === form.point || length(vector) > 0);
  field.setCustomValidity(valid ? "" : "Three numbers with commas between them. A direction cannot be zero.");
  return vector;
}

function plan() {
  const [point, normal, towards] = [form.point, form.normal, form.towards].map(vectorIn);
  const cone = form.cone.valueAsNumber;
  grasp = form.checkValidity() ? { point, normal: unit(normal), towards: unit(towards), cone: cone * DEGREE } : undefined;
  if (grasp) grasp.windows = windowsOf(run, grasp);
  const flags = `--point=${point} --normal=${normal} --towards=${towards} --cone-deg ${cone} --horizon ${last}`;
  byId("command").textContent = grasp ? `tumblest windows . ${flags}` : form.querySelector(":invalid").validationMessage;
  byId("no-window").hidden = grasp?.windows.length !== 0;
  byId("windows").tBodies[0].replaceChildren(...(grasp?.windows ?? []).map(tableRow));
  showSpans();
  show();
}

function tableRow({ start, end, best, angle, speed }) {
  const row = document.createElement("tr");
  const cells = [start, end, best.time, angle / DEGREE].map((each) => each.toFixed(1));
  for (const cell of [...cells, speed.toPrecision(2), best.sigmaDeg.toFixed(2)]) row.insertCell().textContent = cell;
  row.onclick = () => show(best.time);
  return row;
}

canvas.onpointerdown = ({ pointerId }) => {
  canvas.setPointerCapture(pointerId);
  dragged = 0;
};
canvas.onpointermove = ({ pointerId, movementX, movementY }) => {
  if (!canvas.hasPointerCapture(pointerId)) return;
  dragged += Math.hypot(movementX, movementY);
  scene.turn(movementX, movementY);
  show();
};
canvas.onclick = ({ offsetX, offsetY }) => {
  const row = scene.surfelAt(offsetX, offsetY);
  if (dragged < DRAG && row !== undefined && run.predicted.length) pick(row);
};
byId("play").onclick = () => {
  if (nextFrame) return pause();
  if (slider.valueAsNumber >= last) show(first);
  play();
};
slider.oninput = onresize = () => show();
form.oninput = plan;
form.towards.value = run.observed.at(-1).chaser;
// Another point or normal would hang on the unknown roll.
form.point.readOnly = form.normal.readOnly = Boolean(run.axisEnds);
Object.assign(slider, { min: first, max: last });
showSpans();
show(first);
