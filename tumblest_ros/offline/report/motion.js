// The target's pose at any time, and the windows of a point on it. Times count from the last scan.

const add = (a, b) => a.map((each, n) => each + b[n]);
const scale = (a, factor) => a.map((each) => each * factor);
const subtract = (a, b) => add(a, scale(b, -1));
const dot = (a, b) => a.reduce((sum, each, n) => sum + each * b[n], 0);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const length = (a) => Math.hypot(...a);
const unit = (a) => scale(a, 1 / length(a));
const mix = (a, b, share) => add(scale(a, 1 - share), scale(b, share));
const least = (items, cost) => items.reduce((best, each) => (cost(each) < cost(best) ? each : best), items[0]);
const turnAbout = (axis, angle) => [...scale(axis, Math.sin(angle / 2)), Math.cos(angle / 2)];
const DEGREE = Math.PI / 180;

function rotate([x, y, z, w], vector) {
  const twice = scale(cross([x, y, z], vector), 2);
  return add(add(vector, scale(twice, w)), cross([x, y, z], twice));
}

// Through a loss of track, the last pose that was seen is held.
function poseAt(run, time) {
  const poses = time > 0 ? run.predicted : run.observed;
  const row = Math.max(poses.findLastIndex((pose) => pose.time <= time), 0);
  const [before, after] = [poses[row], poses[row + 1]];
  if (!after || before.lostAfter) return { ...before, lost: before.lostAfter && time > before.time };
  const share = (time - before.time) / (after.time - before.time);
  // A quaternion and its negative are the same attitude.
  const nearer = scale(after.xyzw, dot(before.xyzw, after.xyzw) < 0 ? -1 : 1);
  return {
    ...before,
    xyzw: unit(mix(before.xyzw, nearer, share)),
    rate: mix(before.rate, after.rate, share),
    chaser: before.chaser && mix(before.chaser, after.chaser, share),
  };
}

function windowsOf(run, { point, normal, towards, cone }) {
  const poses = run.predicted;
  const angles = poses.map((pose) => Math.acos(Math.min(Math.max(dot(rotate(pose.xyzw, normal), towards), -1), 1)));
  const crossing = (inside, outside) => {
    if (!poses[outside]) return poses[inside].time;
    const share = (cone - angles[inside]) / (angles[outside] - angles[inside]);
    return poses[inside].time + share * (poses[outside].time - poses[inside].time);
  };
  const passes = [];
  angles.forEach((angle, row) => {
    if (angle > cone) return;
    if (row === 0 || angles[row - 1] > cone) passes.push([]);
    passes.at(-1).push(row);
  });
  return passes.map((rows) => {
    const best = least(rows, (row) => angles[row]);
    return {
      start: crossing(rows[0], rows[0] - 1),
      end: crossing(rows.at(-1), rows.at(-1) + 1),
      best: poses[best],
      angle: angles[best],
      speed: length(cross(poses[best].rate, subtract(point, run.com))),
    };
  });
}
