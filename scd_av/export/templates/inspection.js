const chart = JSON.parse(document.getElementById("chart").textContent);
const drops = JSON.parse(document.getElementById("drops").textContent);
const TYPE_NAMES = "?IPBD";
const TYPE_COLOURS = ["soft", "intra", "forward", "backward", "soft"];
const I_PICTURE = 1;
// inspection_page.py writes these two.
const ACCESS_POINT = 8;
const NO_QUANTISER = 0xffff;
const LABEL_HEIGHT = 18;

const types = bytesOf(chart.types);
const sizes = new Uint32Array(bytesOf(chart.sizes).buffer);
const quantisers = chart.quantisers && new Uint16Array(bytesOf(chart.quantisers).buffer);
const milliseconds = chart.milliseconds && new Uint32Array(bytesOf(chart.milliseconds).buffer);
const bytesBefore = new Float64Array(sizes.length + 1);
sizes.forEach((size, index) => (bytesBefore[index + 1] = bytesBefore[index] + size));

const gopLengths = new Uint32Array(sizes.length); // Each frame has the length of its GOP.
for (let start = 0, end = 1; end <= sizes.length; end++) {
  if (end < sizes.length && !(types[end] & ACCESS_POINT)) continue;
  gopLengths.fill(end - start, start, end);
  start = end;
}

const typeOf = (index) => types[index] & ~ACCESS_POINT;
const rounded = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

// The least round number that is no less than the value, and whose half is round too.
function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10].find((digits) => digits * power >= value);
}

function secondsOf(index) {
  if (index >= sizes.length) return chart.endTime;
  return milliseconds ? milliseconds[index] / 1000 : chart.startTime + index / chart.rate;
}

// Each lane has its height, and a method that draws it and returns its label.
const LANES = [
  [20, "drawTransitions"],
  [20, "drawGops"],
  [90, "drawSizes"],
  ...(quantisers ? [[80, "drawQuantisers"]] : []),
  [56, "drawBitRate"],
  ...(chart.mix ? [[40, "drawMacroblocks"]] : []),
];

class CodingTimeline extends LanedTimeline {
  drawLanes(top) {
    this.columns = this.columnsInView(this.pixelsPerFrame < 1 ? 2 : 1);
    for (const [height, method] of LANES) {
      this.drawRanges([[this.first, this.end]], "page", top + LABEL_HEIGHT, height);
      this.drawCutLines(top + LABEL_HEIGHT, height);
      this.drawLabel(this[method](top + LABEL_HEIGHT, height), top);
      top += LABEL_HEIGHT + height + 2;
    }
  }

  get cutsInView() {
    return this.transitions.filter(({ start, end }) => start === end && this.left <= start && start < this.left + this.span);
  }

  // They lead the eye from a cut to the pictures around it, unless they would fill the lane.
  drawCutLines(top, height) {
    const cuts = this.cutsInView.map(({ start }) => [start, start]);
    if (cuts.length < this.canvas.clientWidth / 25) this.drawRanges(cuts, "faint", top, height, 1);
  }

  // The top and the middle of a lane get a line each, with their values.
  drawScale(top, height, lowest, highest) {
    const pen = this.pen;
    for (const share of [0.5, 1]) {
      const y = Math.round(top + height * (1 - share));
      const label = rounded(lowest + share * (highest - lowest));
      const width = pen.measureText(label).width + 4;
      pen.globalAlpha = 0.5;
      this.drawRanges([[this.first, this.end]], "faint", y, 1);
      pen.globalAlpha = 0.85;
      this.colour("page");
      pen.fillRect(this.canvas.clientWidth - width, y + 1, width, 12);
      pen.globalAlpha = 1;
      this.colour("ink");
      pen.fillText(label, this.canvas.clientWidth - width + 2, y + 11);
    }
  }

  // A column is one frame, or else as many as fill `pixels`. `from` and `to` index the arrays.
  // Its edges lie on whole pixels, as others would make a long film shimmer.
  columnsInView(pixels) {
    const step = Math.max(Math.ceil(pixels / this.pixelsPerFrame), 1);
    const last = Math.min(this.left + this.span, this.end) - this.first;
    const gap = this.pixelsPerFrame > 4 ? 1 : 0;
    const columns = [];
    for (let from = Math.floor((this.left - this.first) / step) * step; from < last; from += step) {
      const to = Math.min(from + step, sizes.length);
      const [left, right] = [from, to].map((index) => Math.round(this.xOf(this.first + index)));
      columns.push({ from, to, left, right, width: right - left - gap });
    }
    return columns;
  }

  // For each column, the mean of some values for each picture type, or NaN where it has none.
  meansByType(values, unknown) {
    return this.columns.map(({ from, to }) => {
      const sums = [0, 0, 0, 0, 0];
      const counts = [0, 0, 0, 0, 0];
      for (let index = from; index < to; index++) {
        if (values[index] === unknown) continue;
        sums[typeOf(index)] += values[index];
        counts[typeOf(index)]++;
      }
      return sums.map((sum, type) => sum / counts[type]);
    });
  }

  drawTransitions(top, height) {
    if (this.cutsInView.length > this.canvas.clientWidth / 8) return this.drawCutShares(top, height);
    const ranges = { ink: [], fade: [], cut: [] };
    for (const { start, end } of this.transitions) {
      ranges[end > start ? "fade" : this.isIntra(start) ? "ink" : "cut"].push([start, end]);
    }
    for (const colour in ranges) this.drawRanges(ranges[colour], colour, top, height);
    return "Transitions";
  }

  isIntra(frame) {
    return typeOf(frame - this.first) === I_PICTURE;
  }

  // Cuts that are too close to be told apart are counted.
  drawCutShares(top, height) {
    const cuts = this.cutsInView.map(({ start }) => start);
    for (const { from, to, left, width } of this.columnsInView(10)) {
      const own = cuts.filter((cut) => from <= cut - this.first && cut - this.first < to);
      if (!own.length) continue;
      const tall = (height * own.filter((cut) => this.isIntra(cut)).length) / own.length;
      this.colour("cut");
      this.pen.fillRect(left, top, width - 1, height - tall);
      this.colour("ink");
      this.pen.fillRect(left, top + height - tall, width - 1, tall);
    }
    return "Share of the cuts that are on an I-frame";
  }

  drawGops(top, height) {
    if (this.pixelsPerFrame >= 3) return this.drawPictureTypes(top, height);
    const starts = this.columns.filter(({ from, to }) => types.subarray(from, to).some((type) => type & ACCESS_POINT));
    if (starts.length > this.columns.length / 3) return this.drawGopLengths(top, height);
    this.colour("intra");
    for (const { left, width } of starts) this.pen.fillRect(left, top, width, height);
    return "Starts of GOPs";
  }

  drawPictureTypes(top, height) {
    for (const { from, left, width } of this.columns) {
      this.colour(TYPE_COLOURS[typeOf(from)]);
      this.pen.fillRect(left, top, width, height);
      this.colour("card");
      if (width > 10) this.pen.fillText(TYPE_NAMES[typeOf(from)], left + width / 2 - 3, top + 14);
    }
    return "Picture types";
  }

  drawGopLengths(top, height) {
    const lengths = this.columns.map(({ from, to }) => gopLengths[(from + to) >> 1]);
    const longest = Math.max(...lengths);
    this.colour("intra");
    this.columns.forEach(({ left, width }, place) => {
      this.pen.fillRect(left, top + height, width, (-height * lengths[place]) / longest);
    });
    return `Length of a GOP, 0 to ${longest}`;
  }

  drawSizes(top, height) {
    const means = this.meansByType(sizes);
    const kilobits = roundedUp((8 * Math.max(1, ...means.flat().filter(isFinite))) / 1000);
    const highest = (1000 * kilobits) / 8;
    this.columns.forEach(({ left, width }, place) => {
      const tallestFirst = [...means[place].entries()].filter(([, mean]) => mean).sort((a, b) => b[1] - a[1]);
      for (const [type, mean] of tallestFirst) {
        const tall = Math.max((height * mean) / highest, 1);
        this.colour(TYPE_COLOURS[type]);
        this.pen.fillRect(left, top + height - tall, width, tall);
      }
    });
    this.drawScale(top, height, 0, kilobits);
    return this.pixelsPerFrame < 1 ? "Mean size of a picture, kbit" : "Size of each picture, kbit";
  }

  drawQuantisers(top, height) {
    this.pen.globalAlpha = 0.22;
    this.drawRanges(drops, "gradual", top, height, drops.length > 100 ? 0 : 2);
    this.pen.globalAlpha = 1;
    const means = this.meansByType(quantisers, NO_QUANTISER);
    const known = means.flat().filter(isFinite);
    if (!known.length) return "Quantiser";
    const lowest = 200 * Math.max(Math.ceil(Math.min(...known) / 200) - 1, 0);
    const highest = 200 * (Math.floor(Math.max(...known) / 200) + 1);
    this.columns.forEach(({ left, width }, place) => {
      means[place].forEach((mean, type) => {
        this.colour(TYPE_COLOURS[type]);
        this.pen.fillRect(left, top + ((height - 3) * (highest - mean)) / (highest - lowest), Math.max(width, 2), 3);
      });
    });
    this.drawScale(top, height, lowest / 100, highest / 100);
    return `Quantiser, ${chart.quantiserKind}. Higher is coarser.`;
  }

  // It is the mean over a second, or over a column if that is longer.
  drawBitRate(top, height) {
    const rates = this.columns.map(({ from, to }) => {
      const count = Math.min(Math.max(Math.round(chart.rate), to - from), sizes.length);
      const start = clamp(Math.round((from + to - count) / 2), 0, sizes.length - count);
      const seconds = secondsOf(start + count) - secondsOf(start);
      return (8 * (bytesBefore[start + count] - bytesBefore[start])) / (seconds || 1);
    });
    const highest = roundedUp(Math.max(1, ...rates));
    const area = new Path2D();
    this.columns.forEach(({ left, right }, place) => {
      area.rect(left, top + height, right - left, (-height * rates[place]) / highest);
    });
    this.colour("faint");
    this.pen.fill(area);
    this.drawScale(top, height, 0, highest / 1000);
    return "Bit rate, kbit/s";
  }

  drawMacroblocks(top, height) {
    this.drawRanges([[this.first, this.end]], "line", top, height);
    for (const { from, to, left, width } of this.columns) {
      const totals = [0, 0, 0, 0];
      for (let index = 4 * from; index < 4 * to; index++) totals[index & 3] += this.mix[index];
      let y = top + height;
      totals.forEach((total, type) => {
        const tall = (height * total) / (255 * (to - from));
        this.colour(MACROBLOCK_TYPES[type]);
        this.pen.fillRect(left, (y -= tall), width, tall);
      });
    }
    return "Macroblocks";
  }

  describe(frame) {
    const index = frame - this.first;
    const parts = [`Frame ${frame}`, clock(secondsOf(index)), `${TYPE_NAMES[typeOf(index)]} picture`];
    parts.push(`${sizes[index].toLocaleString("en")} bytes`);
    if (quantisers && quantisers[index] !== NO_QUANTISER) parts.push(`quantiser ${quantisers[index] / 100}`);
    if (types[index] & ACCESS_POINT) parts.push("starts a GOP");
    return parts.join(", ");
  }
}

const canvas = document.getElementById("timeline");
const lanesHeight = LANES.reduce((total, [height]) => total + LABEL_HEIGHT + height + 2, 0);
canvas.style.height = `${ROW_HEIGHTS.ruler + 2 + lanesHeight}px`;
const timeline = new CodingTimeline(canvas, chart);
