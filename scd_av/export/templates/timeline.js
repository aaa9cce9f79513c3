// A timeline that zooms from a whole film to single frames. From the top down it shows the time,
// the transitions, the score, the macroblock types if they are known, the shots and a filmstrip.

const MACROBLOCK_TYPES = ["intra", "forward", "backward", "both"];
const MAX_PIXELS_PER_FRAME = 80;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const ROW_HEIGHTS = { ruler: 16, marks: 9, mix: 12, shots: 16, strip: 45 };
const TILE_WIDTH = 80;
const ZOOM_BY_KEY = { "+": 2, "=": 2, "-": 1 / 2, 0: 1e-9 };

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

// It writes a time as `clock` in positions.py does.
function clock(seconds) {
  const milliseconds = Math.round(seconds * 1000);
  const hours = Math.floor(milliseconds / 3600000);
  const rest = new Date(milliseconds % 3600000).toISOString().slice(14, 23);
  return hours ? `${hours}:${rest}` : rest.replace(/^0/, "");
}

// The index of the last item whose key is at most the value, or -1.
function lastUntil(items, key, value) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle][key] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

class Timeline {
  // `onPick` gets the frame that was clicked. `thumbnails` gets the filmstrip's [first, last]
  // frames, tile by tile, and returns an image for each that it has.
  constructor(canvas, chart, { onPick, thumbnails }) {
    this.canvas = canvas;
    this.first = chart.first;
    this.end = chart.end;
    this.rate = chart.rate;
    this.scores = bytesOf(chart.scores ?? "");
    this.mix = chart.mix && bytesOf(chart.mix);
    this.thumbnails = thumbnails;
    this.shots = [];
    this.transitions = [];
    this.nearMisses = [];
    this.currentShot = -1;
    this.cursor = null;
    this.mark = null; // A range that is being marked runs from this frame to the cursor.
    this.left = this.first;
    this.span = this.end - this.first;
    this.listenToPointer(onPick);
    new ResizeObserver(() => this.redraw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
  }

  listenToPointer(onPick) {
    const canvas = this.canvas;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.clientX, left: this.left, hasMoved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag || !event.buttons) return;
      const pixels = event.clientX - drag.x;
      drag.hasMoved ||= Math.abs(pixels) > 4;
      if (drag.hasMoved) this.view(drag.left - pixels / this.pixelsPerFrame, this.span);
    });
    canvas.addEventListener("click", (event) => {
      const frame = clamp(Math.floor(this.frameAt(event.offsetX)), this.first, this.end - 1);
      if (!drag?.hasMoved) onPick(frame);
      drag = null;
    });
    const onWheel = (event) => {
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        this.view(this.left + event.deltaX / this.pixelsPerFrame, this.span);
      } else {
        const pixels = event.deltaMode ? event.deltaY * 30 : event.deltaY;
        this.zoom(2 ** (-pixels / 200), this.frameAt(event.offsetX));
      }
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  get pixelsPerFrame() {
    return this.canvas.clientWidth / this.span;
  }

  frameAt(x) {
    return this.left + x / this.pixelsPerFrame;
  }

  xOf(frame) {
    return (frame - this.left) * this.pixelsPerFrame;
  }

  shotAt(frame) {
    return Math.max(lastUntil(this.shots, "start", frame), 0);
  }

  // Within a shot the rate is taken to be steady, which is near enough for a ruler.
  frameAtTime(seconds) {
    const shot = this.shots[Math.max(lastUntil(this.shots, "startTime", seconds), 0)];
    const rate = (shot.end - shot.start) / (shot.endTime - shot.startTime || 1);
    return shot.start + (seconds - shot.startTime) * rate;
  }

  timeAt(frame) {
    const shot = this.shots[this.shotAt(frame)];
    const share = (frame - shot.start) / (shot.end - shot.start);
    return shot.startTime + share * (shot.endTime - shot.startTime);
  }

  allowedSpan(span) {
    const frames = this.end - this.first;
    return clamp(span, Math.min(this.canvas.clientWidth / MAX_PIXELS_PER_FRAME, frames), frames);
  }

  view(left, span) {
    this.span = this.allowedSpan(span);
    this.left = clamp(left, this.first, this.end - this.span);
    this.redraw();
  }

  // The frame stays where it is on the screen.
  zoom(factor, frame) {
    const span = this.allowedSpan(this.span / factor);
    this.view(frame - ((frame - this.left) * span) / this.span, span);
  }

  reveal(frame) {
    const isInView = this.left <= frame && frame + 1 <= this.left + this.span;
    this.view(isInView ? this.left : frame - this.span / 2, this.span);
  }

  redraw() {
    this.drawing ??= requestAnimationFrame(() => {
      this.drawing = null;
      this.draw();
    });
  }

  beginDrawing() {
    const canvas = this.canvas;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    canvas.dataset.first = Math.floor(this.left);
    canvas.dataset.end = Math.ceil(this.left + this.span);
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "11px system-ui, sans-serif";
    this.style = getComputedStyle(document.documentElement);
  }

  draw() {
    this.beginDrawing();
    const canvas = this.canvas;
    const { ruler, marks, mix, shots, strip } = ROW_HEIGHTS;
    const stripTop = canvas.clientHeight - strip;
    const shotsTop = stripTop - shots - 2;
    const baseline = shotsTop - 2 - (this.mix ? mix + 2 : 0);
    this.drawBackdrop(() => {
      if (this.shots.length) this.drawRuler();
      this.drawMarks(ruler, marks, baseline);
      this.drawColumns(ruler + marks + 2, baseline);
      const last = this.shots.length ? this.shotAt(this.left + this.span) : -1;
      for (let index = this.shotAt(this.left); index <= last; index++) this.drawShot(index, shotsTop, shots, false);
    });
    if (this.shots[this.currentShot]) this.drawShot(this.currentShot, shotsTop, shots, true);
    this.drawStrip(stripTop, strip);
    if (this.mark !== null) this.drawMark(ruler, stripTop - ruler);
    canvas.dataset.mark = this.mark ?? "";
    if (this.cursor !== null) this.drawCursor(ruler, canvas.clientHeight - ruler);
  }

  // A whole film is slow to draw, so a copy serves for as long as only the cursor moves.
  drawBackdrop(drawAnew) {
    const { width, height, clientWidth, clientHeight } = this.canvas;
    if (!width || !height) return;
    const ink = this.style.getPropertyValue("--ink");
    const inputs = [width, height, ink, this.left, this.span, this.shots, this.transitions, this.nearMisses];
    if (this.backdropInputs?.every((input, index) => input === inputs[index])) {
      this.pen.drawImage(this.backdrop, 0, 0, clientWidth, clientHeight);
      return;
    }
    drawAnew();
    this.backdrop = Object.assign(document.createElement("canvas"), { width, height });
    this.backdrop.getContext("2d").drawImage(this.canvas, 0, 0);
    this.backdropInputs = inputs;
  }

  colour(name) {
    this.pen.fillStyle = this.pen.strokeStyle = this.style.getPropertyValue("--" + name);
  }

  drawRuler() {
    const from = this.timeAt(this.left);
    const to = this.timeAt(this.left + this.span);
    const shortest = ((to - from) * 70) / this.canvas.clientWidth;
    this.colour("soft");
    if (this.pixelsPerFrame * this.rate > 250) {
      const step = [1, 2, 5, 10, 20, 50].find((frames) => frames * this.pixelsPerFrame > 55) ?? 100;
      for (let frame = Math.floor(this.left / step) * step; frame < this.left + this.span; frame += step) {
        this.drawTick(frame, String(frame));
      }
      return;
    }
    const step = TICK_SECONDS.find((seconds) => seconds >= shortest) ?? Math.ceil(shortest);
    for (let time = Math.ceil(from / step) * step; time < to; time += step) {
      this.drawTick(this.frameAtTime(time), clock(time).slice(0, -4));
    }
  }

  drawTick(frame, label) {
    const x = Math.round(this.xOf(frame));
    if (x + 4 + this.pen.measureText(label).width > this.canvas.clientWidth) return;
    this.pen.fillRect(x, 2, 1, 11);
    this.pen.fillText(label, x + 4, 11);
  }

  drawMarks(top, height, baseline) {
    const pen = this.pen;
    const isCrowded = this.transitions.length * this.span > 400 * (this.end - this.first);
    const cutWidth = isCrowded ? 1 : 3;
    for (const list of [this.nearMisses, this.transitions]) {
      for (const { start, end, kind } of list) {
        if (end < this.left || start > this.left + this.span) continue;
        const width = Math.max(this.xOf(end) - this.xOf(start), cutWidth);
        const left = (this.xOf(start) + this.xOf(end) - width) / 2;
        if (list === this.nearMisses) {
          this.colour("soft");
          pen.strokeRect(left - 1, top + 0.5, width + 2, height - 1);
          continue;
        }
        this.colour(kind);
        pen.fillRect(left, top, width, height);
        pen.globalAlpha = 0.18;
        if (end > start) pen.fillRect(left, top, width, baseline - top);
        pen.globalAlpha = 1;
      }
    }
  }

  // A column is one frame, or else as many as fall in a pixel, of which it shows the highest score.
  drawColumns(top, baseline) {
    const step = Math.max(Math.floor(1 / this.pixelsPerFrame), 1);
    const scores = new Path2D();
    const types = MACROBLOCK_TYPES.map(() => new Path2D());
    const last = Math.min(this.left + this.span, this.end) - this.first;
    for (let from = Math.floor((this.left - this.first) / step) * step; from < last; from += step) {
      const to = Math.min(from + step, this.scores.length);
      const left = this.xOf(this.first + from);
      const width = (to - from) * this.pixelsPerFrame - (this.pixelsPerFrame > 6 ? 1 : 0);
      const score = this.scores.subarray(from, to).reduce((one, other) => Math.max(one, other), 0);
      const height = Math.max((score / 255) * (baseline - top), 1);
      scores.rect(left, baseline - height, Math.max(width, 1), height);
      if (!this.mix) continue;
      let y = baseline + 2;
      this.typeShares(from, to).forEach((share, type) => {
        types[type].rect(left, y, width, share * ROW_HEIGHTS.mix);
        y += share * ROW_HEIGHTS.mix;
      });
    }
    this.colour("soft");
    this.pen.fill(scores);
    types.forEach((path, type) => {
      this.colour(MACROBLOCK_TYPES[type]);
      this.pen.fill(path);
    });
  }

  typeShares(from, to) {
    const totals = [0, 0, 0, 0];
    for (let index = 4 * from; index < 4 * to; index++) totals[index & 3] += this.mix[index];
    const all = totals.reduce((one, other) => one + other) || 1;
    return totals.map((total) => total / all);
  }

  drawShot(index, top, height, isCurrent) {
    const shot = this.shots[index];
    const left = Math.max(this.xOf(shot.start), 0);
    const width = Math.min(this.xOf(shot.end), this.canvas.clientWidth) - left;
    if (width <= 0) return;
    this.colour(isCurrent ? "dissolve" : "line");
    const shownWidth = width > 3 ? width - 1 : width;
    this.pen.fillRect(left, top, isCurrent ? Math.max(shownWidth, 2) : shownWidth, height);
    const label = String(index + 1);
    this.colour(isCurrent ? "card" : "ink");
    if (width > 7 * label.length + 6) this.pen.fillText(label, left + 3, top + 12);
  }

  // Tiles begin at multiples of a power of two, so that panning and small zooms reuse their images.
  drawStrip(top, height) {
    const step = 2 ** Math.max(Math.round(Math.log2(TILE_WIDTH / this.pixelsPerFrame)), 0);
    const tiles = [];
    for (let start = Math.floor(this.left / step) * step; start < this.left + this.span; start += step) {
      if (start < this.end) tiles.push([Math.max(start, this.first), Math.min(start + step, this.end) - 1]);
    }
    const images = this.thumbnails(tiles);
    this.colour("line");
    tiles.forEach(([first, last], index) => {
      const left = this.xOf(first);
      const width = this.xOf(last + 1) - left - 1;
      const image = images[index];
      if (!image?.width) return this.pen.fillRect(left, top, width, height);
      const scale = Math.max(width / image.width, height / image.height);
      const cropped = [width / scale, height / scale];
      const corner = [(image.width - cropped[0]) / 2, (image.height - cropped[1]) / 2];
      this.pen.drawImage(image, ...corner, ...cropped, left, top, width, height);
    });
  }

  drawMark(top, height) {
    const left = this.xOf(this.mark);
    this.colour("gradual");
    this.pen.fillRect(left - 1, top, 3, height);
    this.pen.globalAlpha = 0.25;
    this.pen.fillRect(left, top, Math.max(this.xOf(this.cursor + 1) - left, 0), height);
    this.pen.globalAlpha = 1;
  }

  drawCursor(top, height) {
    this.colour("ink");
    this.pen.fillRect(this.xOf(this.cursor) - 1, top, 2, height);
    this.pen.globalAlpha = 0.15;
    this.pen.fillRect(this.xOf(this.cursor), top, this.pixelsPerFrame, height);
    this.pen.globalAlpha = 1;
  }
}

// Each button calls `zoom` with the key that does the same.
function wireZoomButtons(zoom) {
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-whole", "0"]]) {
    document.getElementById(id).addEventListener("click", () => zoom(key));
  }
}
