// Draws the world on a plain canvas, far things first, so that it needs no graphics card.

const COLOURS = { scan: "#ffb020", spin: "#f08fc6", path: "#56b4e9", window: "#3ddc97", text: "#e6eaef" };
// In radii of the target: half the view's height, and the length of the spin's line.
const [HALF_VIEW, REACH] = [1.4, 1.1];
// How much of the grasp point's path is drawn to either side of the present, as a turn of the target.
const PATH_TURN = 2 * Math.PI;
const [RAY_PIECES, RIM_PIECES] = [30, 24];

class Scene {
  constructor(canvas, run) {
    Object.assign(this, { canvas, run, pen: canvas.getContext("2d") });
    const [x, y] = run.observed.at(-1).chaser;
    [this.azimuth, this.elevation] = [Math.atan2(y, x) + 50 * DEGREE, 20 * DEGREE];
  }

  turn(right, down) {
    this.azimuth -= right / 150;
    this.elevation = Math.min(Math.max(this.elevation + down / 150, -Math.PI / 2), Math.PI / 2);
  }

  // The row of the nearest surfel that faces the eye at this pixel, if any.
  surfelAt(x, y) {
    const hits = this.discs.filter(({ at, facing }) => facing[2] > 0 && Math.hypot(at[0] - x, at[1] - y) < this.grain);
    const front = Math.max(...hits.map(({ at }) => at[2]));
    const nearest = hits.filter(({ at }) => at[2] > front - 3 * this.grain);
    return least(nearest, ({ at }) => Math.hypot(at[0] - x, at[1] - y))?.row;
  }

  draw(time, grasp) {
    const [run, pose] = [this.run, poseAt(this.run, time)];
    this.begin(pose);
    this.addModel(pose.lost);
    if (time <= 0 && !pose.lost) this.addScan(time);
    for (const { name, ends, colour } of run.axes) {
      this.addRay(...ends.map((end) => rotate(pose.xyzw, subtract(end, run.com))), colour, 2.5, name);
    }
    if (run.showsSpin && length(pose.rate) && !pose.lost) {
      const tip = scale(unit(rotate(pose.xyzw, pose.rate)), REACH * run.radius);
      this.addRay([0, 0, 0], tip, COLOURS.spin, 4, `spin ${(length(pose.rate) / DEGREE).toPrecision(3)} deg/s`);
    }
    if (pose.chaser) {
      const edge = scale(pose.chaser, run.radius);
      this.addRay(edge, scale(edge, HALF_VIEW), COLOURS.scan, 1, "to the chaser");
    }
    if (grasp) this.addGrasp(time, pose, grasp);
    for (const { paint } of this.strokes.sort((a, b) => a.depth - b.depth)) paint();
    for (const [label, [x, y]] of this.labels) {
      x < this.centre[0] ? this.write(label, x - 7, y + 4, "right") : this.write(label, x + 7, y + 4);
    }
    this.write(this.status(time, pose), 12, 22);
  }

  status(time, pose) {
    if (time > 0) return `Predicted, ${time.toFixed(1)} s after the last scan, to ${pose.sigmaDeg.toFixed(2)} deg RMS`;
    return `${pose.lost ? "Not tracked" : "Tracked"}, ${(time - this.run.observed[0].time).toFixed(1)} s into the run`;
  }

  begin(pose) {
    const { canvas, azimuth, elevation } = this;
    [canvas.width, canvas.height] = scale([canvas.clientWidth, canvas.clientHeight], devicePixelRatio);
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.pen, { font: "14px system-ui, sans-serif", lineCap: "round", lineJoin: "round" });
    const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
    const eye = [...scale([Math.cos(azimuth), Math.sin(azimuth)], Math.cos(elevation)), Math.sin(elevation)];
    // The screen's axes, right, down and towards the eye: in the world, and in the target frame.
    this.worldView = [right, cross(right, eye), eye];
    this.targetView = this.worldView.map((axis) => rotate([...pose.xyzw.slice(0, 3), -pose.xyzw[3]], axis));
    this.zoom = canvas.clientHeight / (2 * HALF_VIEW * this.run.radius);
    this.centre = [canvas.clientWidth / 2, canvas.clientHeight / 2, 0];
    this.grain = Math.max(0.8 * this.run.spacing * this.zoom, 2);
    [this.strokes, this.labels] = [[], []];
  }

  project(point, view = this.worldView) {
    return view.map((axis, n) => this.centre[n] + this.zoom * dot(axis, point));
  }

  addModel(faded) {
    const { run, pen, grain } = this;
    this.discs = run.points.map((point, row) => ({
      row,
      at: this.project(subtract(point, run.com), this.targetView),
      facing: this.targetView.map((axis) => dot(axis, run.normals[row])),
    }));
    for (const { at, facing } of this.discs) {
      const outside = facing[2] > 0;
      const light = outside && !faded ? 26 + 42 * Math.max(dot(facing, [-0.35, -0.5, 0.79]), 0) : 20;
      const paint = () => {
        pen.fillStyle = `hsl(212 14% ${Math.round(light)}%)`;
        pen.beginPath();
        pen.ellipse(at[0], at[1], grain * Math.abs(facing[2]), grain, Math.atan2(facing[1], facing[0]), 0, 2 * Math.PI);
        pen.fill();
      };
      // The far side of a thin panel must not show through the near one.
      this.strokes.push({ depth: at[2] - (outside ? 0 : 4 * grain), paint });
    }
  }

  addScan(time) {
    const scan = least(this.run.scans, (each) => Math.abs(each.time - time));
    const xyz = (scan?.xyz ?? []).map((count) => count / 10 ** this.run.digits);
    for (let first = 0; first < xyz.length; first += 3) {
      const point = xyz.slice(first, first + 3);
      this.addDot(this.project(subtract(point, this.run.com), this.targetView), 1.6, COLOURS.scan);
    }
  }

  addGrasp(time, pose, { point, normal, towards, cone, windows }) {
    const run = this.run;
    const arm = subtract(point, run.com);
    const colourAt = (t) => (windows.some(({ start, end }) => start <= t && t <= end) ? COLOURS.window : COLOURS.path);
    const span = PATH_TURN / length(pose.rate);
    const path = run.predicted.filter((each) => Math.abs(each.time - Math.max(time, 0)) < span);
    path.slice(1).forEach((next, n) => {
      const [from, to, colour] = [rotate(path[n].xyzw, arm), rotate(next.xyzw, arm), colourAt(next.time)];
      const width = colour === COLOURS.window ? 4 : 1.6;
      this.addLine(from, to, colour, width);
      // The path runs through where the body is now, so it shows faintly through the model.
      this.addLine(from, to, `${colour}70`, width, Infinity);
    });
    const here = rotate(pose.xyzw, arm);
    const along = (direction) => add(here, scale(direction, 0.4 * run.radius));
    this.addDot(this.project(here), 5, colourAt(time));
    this.addRay(here, along(rotate(pose.xyzw, normal)), colourAt(time), 3, "grasp");
    this.addCone(here, along, towards, cone);
  }

  // `along` gives the point of its rim in a direction.
  addCone(apex, along, towards, cone) {
    const across = unit(cross(towards, Math.abs(towards[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
    const side = add(scale(towards, Math.cos(cone)), scale(across, Math.sin(cone)));
    const rim = (n) => along(rotate(turnAbout(towards, (2 * Math.PI * n) / RIM_PIECES), side));
    for (let n = 0; n < RIM_PIECES; n++) {
      this.addLine(rim(n), rim(n + 1), COLOURS.text, 0.8);
      if (n % 6 === 0) this.addRay(apex, rim(n), COLOURS.text, 0.5);
    }
  }

  // A dot is lifted a little, so that the surface it lies on does not hide it.
  addDot([x, y, depth], radius, colour) {
    const paint = () => {
      this.pen.fillStyle = colour;
      this.pen.beginPath();
      this.pen.arc(x, y, radius, 0, 2 * Math.PI);
      this.pen.fill();
    };
    this.strokes.push({ depth: depth + 3 * this.grain, paint });
  }

  addLine(from, to, colour, width, lift = this.grain) {
    const [a, b] = [this.project(from), this.project(to)];
    const paint = () => {
      Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
      this.pen.stroke(new Path2D(`M ${a[0]} ${a[1]} L ${b[0]} ${b[1]}`));
    };
    this.strokes.push({ depth: (a[2] + b[2]) / 2 + lift, paint });
  }

  // In pieces, each of which the model hides or not.
  addRay(from, to, colour, width, label) {
    const at = (piece) => mix(from, to, piece / RAY_PIECES);
    for (let n = 0; n < RAY_PIECES; n++) this.addLine(at(n), at(n + 1), colour, width);
    if (label) this.labels.push([label, this.project(to)]);
  }

  write(text, x, y, textAlign = "left") {
    Object.assign(this.pen, { fillStyle: COLOURS.text, strokeStyle: "#111a26", lineWidth: 3, textAlign });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
}
