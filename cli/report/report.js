
// A voxel is a code: 0 if its slice is not finished, and 1 to data.top over data.range.
const data = JSON.parse(document.getElementById("data").textContent);
const [least, most] = data.range;
const valueOf = (code) => least + ((code - 1) / (data.top - 1)) * (most - least);
const shown = (value) => String(Number(value.toPrecision(4)));
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const units = data.units.replace("1/", "/");
const greys = new Uint8ClampedArray(data.top + 1);
const viewers = [];

/** To 1, 2 or 5 times a power of ten. */
function roundDown(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * ([5, 2].find((digit) => digit * decade <= value) ?? 1);
}

async function decode(text) {
  const packed = atob(text);
  const bytes = new Uint8Array(packed.length).map((_, i) => packed.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 2;
  return new Uint16Array(count).map((_, i) => (planes[i] << 8) | planes[count + i]);
}

/** The upright planes of a whole volume, as `stack` lays them out. The steps are those from plane to plane, and along a plane's row. */
function upright({ codes, width, height }, stack, planeStep, columnStep) {
  const turned = new Uint16Array(codes.length);
  let at = 0;
  for (let plane = 0; plane < stack.places.length; plane++) {
    for (let slice = 0; slice < stack.height; slice++) {
      const first = slice * height * width + plane * planeStep;
      for (let column = 0; column < stack.width; column++) turned[at++] = codes[first + column * columnStep];
    }
  }
  return turned;
}

/** Calls `move` with each event of a drag, and the one before it. */
function onDrag(element, move) {
  let last = null;
  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    move((last = event), event);
  });
  element.addEventListener("pointermove", (event) => {
    if (last) move(event, last);
    last &&= event;
  });
  element.addEventListener("lostpointercapture", () => (last = null));
}

/** One of a stack's planes at a time. `axes` names the one that they cross, then down and across. */
class Viewer {
  constructor(parent, title, stack, axes) {
    const figure = document.getElementById("viewer").content.firstElementChild.cloneNode(true);
    parent.append(figure);
    Object.assign(this, { stack, axes, find: (selector) => figure.querySelector(selector) });
    this.canvas = this.find("canvas");
    this.slider = this.find("input");
    this.plane = Object.assign(document.createElement("canvas"), { width: stack.width, height: stack.height });
    this.find("b").textContent = title + (stack.stride > 1 ? `, 1 voxel in ${stack.stride}` : "");
    this.canvas.ariaLabel = title;
    // A thin volume's side view is a strip, with room enough to zoom into.
    this.canvas.style.aspectRatio = clamp(stack.width / stack.height, 1, 6);
    this.setUpSlider();
    this.fit();
    this.listen(figure);
    viewers.push(this);
  }

  setUpSlider() {
    const count = this.stack.places.length;
    Object.assign(this.slider, { max: count - 1, value: count >> 1, ariaLabel: this.axes[0] });
    const finished = (plane) => this.stack.codes[plane * this.stack.width * this.stack.height] !== 0;
    if (this.axes[0] === "z" && !finished(count >> 1)) {
      this.slider.value = Math.max(0, this.stack.places.findLastIndex((_, plane) => finished(plane)));
    }
  }

  listen(figure) {
    this.slider.addEventListener("input", () => this.paint());
    for (const button of figure.querySelectorAll("button")) {
      button.addEventListener("click", () => this.zoomBy(Number(button.dataset.zoom)));
    }
    onDrag(this.canvas, (now, last) => this.pan(last.clientX - now.clientX, last.clientY - now.clientY));
    this.canvas.addEventListener("pointermove", (event) => this.probe(this.under(event)));
    this.canvas.addEventListener("wheel", (event) => {
      // A pinch on a touchpad comes with Ctrl too.
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, this.under(event));
    }, { passive: false });
    const turn = (step) => {
      this.slider.stepUp(step);
      this.paint();
    };
    const keys = {
      ArrowLeft: () => this.pan(-24, 0), ArrowRight: () => this.pan(24, 0),
      ArrowUp: () => this.pan(0, -24), ArrowDown: () => this.pan(0, 24),
      "+": () => this.zoomBy(2), "=": () => this.zoomBy(2), "-": () => this.zoomBy(0.5), 0: () => this.zoomBy(0),
      PageUp: () => turn(1), PageDown: () => turn(-1),
    };
    this.canvas.addEventListener("keydown", (event) => {
      if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
      this.probe(this.middle);
    });
    for (const name of ["focus", "blur"]) this.canvas.addEventListener(name, () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  /** CSS pixels for one of the plane's. */
  get scale() {
    return (this.zoom * this.canvas.clientWidth) / Math.max(this.stack.width, this.stack.height);
  }

  under(event) {
    const offsets = [event.offsetX - this.canvas.clientWidth / 2, event.offsetY - this.canvas.clientHeight / 2];
    return offsets.map((offset, i) => this.middle[i] + offset / this.scale);
  }

  fit() {
    this.zoom = 1;
    this.middle = [this.stack.width / 2, this.stack.height / 2];
  }

  /** The point `about` stays where it is. A factor of 0 fits the plane. */
  zoomBy(factor, about = this.middle) {
    const zoom = clamp(this.zoom * factor, 1, 64);
    this.middle = this.middle.map((place, i) => about[i] + ((place - about[i]) * this.zoom) / zoom);
    this.zoom = zoom;
    if (zoom === 1) this.fit();
    this.draw();
  }

  pan(...offsets) {
    const ends = [this.stack.width, this.stack.height];
    this.middle = this.middle.map((place, i) => clamp(place + offsets[i] / this.scale, 0, ends[i]));
    this.draw();
  }

  /** Which of the stack's planes a column is taken from. */
  planeAt() {
    return this.slider.valueAsNumber;
  }

  coordinate(axis, place) {
    return `${this.axes[axis]} ${place + (data.corner[this.axes[axis]] ?? data.firstSlice)}`;
  }

  caption() {
    return this.coordinate(0, this.stack.places[this.planeAt()]);
  }

  reading(code) {
    return (code === 1 ? "\u2264 " : code === data.top ? "\u2265 " : "") + shown(valueOf(code));
  }

  colour(pixels, at, code) {
    pixels[at] = pixels[at + 1] = pixels[at + 2] = greys[code];
  }

  probe(point) {
    const { codes, width, height, stride, corner = [0, 0] } = this.stack;
    const [column, row] = point.map(Math.floor);
    const code = codes[(this.planeAt(column) * height + row) * width + column];
    const value = code === 0 ? "not finished" : `${this.reading(code)} ${units}`;
    const place = `${this.coordinate(2, corner[1] + column * stride)}, ${this.coordinate(1, corner[0] + row * stride)}`;
    const isInside = column >= 0 && column < width && row >= 0 && row < height;
    this.find(".value").textContent = isInside ? `${place}: ${value}` : "";
  }

  paint() {
    const { codes, width, height } = this.stack;
    const image = new ImageData(width, height);
    const stripe = Math.ceil(width / 60);
    for (let column = 0; column < width; ++column) {
      const first = this.planeAt(column) * height * width + column;
      for (let row = 0; row < height; ++row) {
        const code = codes[first + row * width];
        const at = 4 * (row * width + column);
        if (code === 0) image.data.set(Math.floor((row + column) / stripe) % 2 ? [230, 159, 0] : [120, 80, 0], at);
        else this.colour(image.data, at, code);
        image.data[at + 3] = 255;
      }
    }
    this.plane.getContext("2d").putImageData(image, 0, 0);
    this.find(".place").textContent = this.slider.ariaValueText = this.caption();
    this.draw();
  }

  draw() {
    const sides = [this.canvas.clientWidth, this.canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    [this.canvas.width, this.canvas.height] = sides;
    const context = this.canvas.getContext("2d");
    const scale = this.scale * devicePixelRatio;
    context.imageSmoothingEnabled = scale < 1;
    context.setTransform(scale, 0, 0, scale, ...this.middle.map((place, i) => sides[i] / 2 - scale * place));
    context.drawImage(this.plane, 0, 0);
    context.fillStyle = "#56b4e9";
    this.decorate(context, 1 / scale);
    this.drawScaleBar();
  }

  /** The keyboard reads the value at the middle, so that is marked. */
  decorate(context, pixel) {
    if (!this.canvas.matches(":focus-visible")) return;
    const [x, y] = this.middle;
    context.fillRect(x - 8 * pixel, y - pixel, 16 * pixel, 2 * pixel);
    context.fillRect(x - pixel, y - 8 * pixel, 2 * pixel, 16 * pixel);
  }

  drawScaleBar() {
    const unitsAPixel = (this.stack.stride * (data.microns ?? 1)) / this.scale;
    const length = roundDown((unitsAPixel * this.canvas.clientWidth) / 3);
    const metric = length >= 1000 ? `${shown(length / 1000)} mm` : `${shown(length)} \u00b5m`;
    this.find(".bar").textContent = data.microns ? metric : `${shown(length)} voxels`;
    this.find(".bar").style.width = `${length / unitsAPixel}px`;
  }
}

/** Plane 0, the FBP, is left of the slider's column, and plane 1, the result, is right of it. */
class Wipe extends Viewer {
  setUpSlider() {
    Object.assign(this.slider, { max: this.stack.width, value: this.stack.width >> 1, ariaLabel: "Wipe" });
  }

  planeAt(column) {
    return column < this.slider.valueAsNumber ? 0 : 1;
  }

  caption() {
    return "Slide to compare";
  }

  decorate(context, pixel) {
    context.fillRect(this.slider.valueAsNumber - pixel, 0, 2 * pixel, this.stack.height);
    super.decorate(context, pixel);
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.font = "bold 15px system-ui, sans-serif";
    const [split, end] = [this.slider.valueAsNumber, this.stack.width];
    for (const [text, isShown, isLeft] of [["FBP", split > 0, true], ["proxtomo", split < end, false]]) {
      if (!isShown) continue;
      const width = context.measureText(text).width + 12;
      const left = isLeft ? 0 : this.canvas.clientWidth - width;
      Object.assign(context, { fillStyle: "#000b" }).fillRect(left, 0, width, 24);
      Object.assign(context, { fillStyle: "#fff" }).fillText(text, left + 6, 17);
    }
  }
}

/** A plane for each step. All such viewers show the same time. */
class Film extends Viewer {
  setUpSlider() {
    Object.assign(this.slider, { max: this.stack.places.length - 1, value: 0, ariaLabel: "Time" });
    this.slider.addEventListener("input", () => {
      const step = this.stack.places[this.planeAt()];
      for (const other of viewers.filter((viewer) => viewer instanceof Film && viewer !== this)) {
        other.slider.value = Math.max(0, other.stack.places.findLastIndex((place) => place <= step));
        other.paint();
      }
    });
  }

  caption() {
    const step = this.stack.places[this.planeAt()];
    return `step ${step}` + (data.series.inSeconds ? `, ${shown(data.series.times[step])} s` : "");
  }
}

/** Codes 1 to 255 are a change from none to the most, drawn from black through red to yellow. */
class ChangeMap extends Viewer {
  setUpSlider() {
    super.setUpSlider();
    this.slider.value = this.stack.places.indexOf(data.series.slice);
  }

  reading(code) {
    return shown(((code - 1) / 254) * data.series.mostChange);
  }

  colour(pixels, at, code) {
    pixels.set([2 * code, 2 * code - 255, 4 * code - 850], at);
  }
}

/** An upright cut, with a numbered bar for each scan of a tall sample. Neighbours take turns at two places. */
class Pieces extends Viewer {
  decorate(context, pixel) {
    super.decorate(context, pixel);
    const { d: scale, f: top } = context.getTransform();
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.font = "bold 13px system-ui, sans-serif";
    const bars = data.pieces.map((ends, i) => ({
      ends: ends.map((slice) => (top + (scale * (slice - data.firstSlice)) / this.stack.stride) / devicePixelRatio),
      label: i + 1,
    }));
    bars.sort((a, b) => a.ends[0] - b.ends[0]).forEach(({ ends: [from, to], label }, i) => {
      const left = 4 + 30 * (i % 2);
      context.fillStyle = i % 2 ? "#e69f00" : "#56b4e9";
      context.fillRect(left, from, 4, to - from);
      context.fillText(label, left + 7, (from + to) / 2 + 5);
    });
  }
}

/** Ticks at round values. */
function drawAxis(axis, from, to) {
  const step = roundDown((to - from) / 3);
  for (let tick = Math.ceil(from / step + 0.2); tick < to / step - 0.2; ++tick) {
    const label = Object.assign(document.createElement("span"), { textContent: `${shown(tick * step)} ${units}` });
    label.style.left = `${(100 * (tick * step - from)) / (to - from)}%`;
    axis.append(label);
  }
}

/** The histogram, and the window that all pictures share. */
function setUpContrast(codes) {
  const canvas = document.getElementById("histogram");
  const ends = ["black", "white"].map((name) => document.getElementById(name));
  const margin = (data.window[1] - data.window[0]) / 2;
  const [from, to] = [Math.max(least, data.window[0] - margin), Math.min(most, data.window[1] + margin)];
  drawAxis(document.getElementById("axis"), from, to);
  const bins = new Float64Array(180);
  for (const code of codes) if (code !== 0) bins[Math.floor(((valueOf(code) - from) / (to - from)) * bins.length)] += 1;

  const show = () => {
    const [low, high] = ends.map((end) => end.valueAsNumber);
    greys.forEach((_, code) => (greys[code] = (255 * (valueOf(code) - low)) / (high - low)));
    const context = canvas.getContext("2d");
    const [left, right] = [low, high].map((value) => ((value - from) / (to - from)) * canvas.width);
    const [width, tallest] = [canvas.width / bins.length, Math.log1p(Math.max(1, ...bins))];
    const fill = (colour, ...box) => Object.assign(context, { fillStyle: colour }).fillRect(...box);
    fill("#f0f0f0", 0, 0, canvas.width, canvas.height);
    fill("#cfe6f5", left, 0, right - left, canvas.height);
    bins.forEach((count, i) => fill("#444", i * width, canvas.height, width, (-canvas.height * Math.log1p(count)) / tallest));
    for (const edge of [left, right]) fill("#0072b2", edge - 2, 0, 4, canvas.height);
    for (const end of ends) end.nextElementSibling.textContent = `${shown(end.valueAsNumber)} ${units}`;
    for (const viewer of viewers) viewer.paint();
  };
  const move = (which, value) => {
    const limit = ends[1 - which].valueAsNumber + ((2 * which - 1) * (to - from)) / 1000;
    ends[which].value = which === 0 ? Math.min(value, limit) : Math.max(value, limit);
    show();
  };
  const reset = () => {
    ends.forEach((end, which) => Object.assign(end, { min: from, max: to, value: data.window[which] }));
    show();
  };
  ends.forEach((end, which) => end.addEventListener("input", () => move(which, end.valueAsNumber)));
  onDrag(canvas, (event) => {
    const value = from + (event.offsetX / canvas.clientWidth) * (to - from);
    move(2 * value < ends[0].valueAsNumber + ends[1].valueAsNumber ? 0 : 1, value);
  });
  document.getElementById("reset").addEventListener("click", reset);
  reset();
}

for (const stack of [...data.stacks, data.region]) if (stack?.codes) stack.codes = await decode(stack.codes);
const ofStep = (step) => (data.series ? `, step ${step}` : "");
if (data.series) {
  const { level, upright: cut, change, slice, row } = data.series;
  for (const stack of [level, cut, change]) stack.codes = await decode(stack.codes);
  const parent = document.getElementById("series");
  new Film(parent, `Slice ${data.firstSlice + slice}`, level, "tyx");
  new Film(parent, `Upright, at y ${row}`, cut, "tzx");
  new ChangeMap(parent, "Where the sample changed", change, "zyx");
}
const [acrossZ, acrossY, acrossX] = data.stacks;
acrossY.codes ??= upright(acrossZ, acrossY, acrossZ.width, 1);
acrossX.codes ??= upright(acrossZ, acrossX, 1, acrossZ.width);
["zyx", "yzx", "xzy"].forEach((axes, i) => {
  const title = `${axes[2]}\u2013${axes[1]}${ofStep(data.series?.step)}`;
  new Viewer(document.getElementById("planes"), title, data.stacks[i], axes);
});
if (data.pieces.length) new Pieces(document.getElementById("pieces"), "Upright cut", acrossY, "yzx");
const lead = document.getElementById("region");
if (data.region) {
  // A voxel is a whole number of pixels, and the picture fits a laptop's first screen.
  const side = data.region.width;
  lead.style.width = `${side * Math.max(1, Math.floor(512 / side))}px`;
  lead.style.minWidth = "min(100%, 384px)";
  const title = `Slice ${data.firstSlice + data.region.places[0]}${ofStep(data.region.step)}, at full resolution`;
  new Wipe(lead, title, data.region, "zyx");
} else {
  lead.style.width = "448px";
  new Viewer(lead, "A slice", data.stacks[0], "zyx");
}
setUpContrast(data.stacks[0].codes);
document.body.dataset.ready = "true";
