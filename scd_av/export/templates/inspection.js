const chart = JSON.parse(document.getElementById("chart").textContent);
const drops = JSON.parse(document.getElementById("drops").textContent);
const TYPE_NAMES = "?IPBD";
const TYPE_COLOURS = ["soft", "intra", "forward", "backward", "soft"];
const I_PICTURE = 1;
// inspection_page.py writes these two.
const ACCESS_POINT = 8;
const NO_QUANTISER = 0xffff;
const LABEL_HEIGHT = 16;

const types = bytesOf(chart.types);
const sizes = new Uint32Array(bytesOf(chart.sizes).buffer);
const quantisers = chart.quantisers && new Uint16Array(bytesOf(chart.quantisers).buffer);
const milliseconds = chart.milliseconds && new Uint32Array(bytesOf(chart.milliseconds).buffer);
const bytesBefore = new Float64Array(sizes.length + 1);
sizes.forEach((size, index) => (bytesBefore[index + 1] = bytesBefore[index] + size));

const typeOf = (index) => types[index] & ~ACCESS_POINT;
const rounded = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

function secondsOf(index) {
  if (index >= sizes.length) return chart.endTime;
  return milliseconds ? milliseconds[index] / 1000 : chart.startTime + index / chart.rate;
}

// Each lane has its height, and a method that draws it and returns its label.
const LANES = [
  [14, "drawTransitions"],
  [16, "drawGops"],
  [90, "drawSizes"],
  ...(quantisers ? [[80, "drawQuantisers"]] : []),
  [56, "drawBitRate"],
  ...(chart.mix ? [[40, "drawMacroblocks"]] : []),
];

class CodingTimeline extends LanedTimeline {
  drawLanes(top) {
    this.columns = this.columnsInView();
    for (const [height, method] of LANES) {
      this.drawRanges([[this.first, this.end]], "page", top + LABEL_HEIGHT, height);
      this.drawLabel(this[method](top + LABEL_HEIGHT, height), top);
      top += LABEL_HEIGHT + height + 2;
    }
  }

  // A column is one frame, or else as many as fall in a pixel. `from` and `to` index the arrays.
  columnsInView() {
    const step = Math.max(Math.ceil(1 / this.pixelsPerFrame), 1);
    const last = Math.min(this.left + this.span, this.end) - this.first;
    const columns = [];
    for (let from = Math.floor((this.left - this.first) / step) * step; from < last; from += step) {
      const to = Math.min(from + step, sizes.length);
      const width = (to - from) * this.pixelsPerFrame - (this.pixelsPerFrame > 4 ? 1 : 0);
      columns.push({ from, to, left: this.xOf(this.first + from), width });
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
    const ranges = { ink: [], fade: [], cut: [] };
    for (const { start, end } of this.transitions) {
      const isMet = typeOf(start - this.first) === I_PICTURE;
      ranges[end > start ? "fade" : isMet ? "ink" : "cut"].push([start, end]);
    }
    const isCrowded = this.transitions.length * this.span > 100 * sizes.length;
    for (const colour in ranges) this.drawRanges(ranges[colour], colour, top, height, isCrowded ? 1 : 3);
    return "Transitions";
  }

  drawGops(top, height) {
    const showsTypes = this.pixelsPerFrame >= 3;
    for (const { from, to, left, width } of this.columns) {
      if (showsTypes) {
        this.colour(TYPE_COLOURS[typeOf(from)]);
        this.pen.fillRect(left, top, width, height);
        this.colour("card");
        if (width > 10) this.pen.fillText(TYPE_NAMES[typeOf(from)], left + width / 2 - 3, top + 12);
      } else if (types.subarray(from, to).some((type) => type & ACCESS_POINT)) {
        this.colour("intra");
        this.pen.fillRect(left, top, width, height);
      }
    }
    return showsTypes ? "Picture types" : "Starts of GOPs";
  }

  drawSizes(top, height) {
    const means = this.meansByType(sizes);
    const highest = Math.max(1, ...means.flat().filter(isFinite));
    this.columns.forEach(({ left, width }, place) => {
      const tallestFirst = [...means[place].entries()].filter(([, mean]) => mean).sort((a, b) => b[1] - a[1]);
      for (const [type, mean] of tallestFirst) {
        const tall = Math.max((height * mean) / highest, 1);
        this.colour(TYPE_COLOURS[type]);
        this.pen.fillRect(left, top + height - tall, width, tall);
      }
    });
    return `Size of a picture, 0 to ${rounded((8 * highest) / 1000)} kbit`;
  }

  drawQuantisers(top, height) {
    this.pen.globalAlpha = 0.22;
    this.drawRanges(drops, "gradual", top, height, 2);
    this.pen.globalAlpha = 1;
    const means = this.meansByType(quantisers, NO_QUANTISER);
    const known = means.flat().filter(isFinite);
    if (!known.length) return "Quantiser";
    const lowest = 100 * Math.floor(Math.min(...known) / 100);
    const highest = Math.max(100 * Math.ceil(Math.max(...known) / 100), lowest + 100);
    this.columns.forEach(({ left, width }, place) => {
      means[place].forEach((mean, type) => {
        this.colour(TYPE_COLOURS[type]);
        this.pen.fillRect(left, top + ((height - 3) * (highest - mean)) / (highest - lowest), Math.max(width, 2), 3);
      });
    });
    return `Quantiser, ${lowest / 100} to ${highest / 100}. Higher is coarser; drops are shaded.`;
  }

  // It is the mean over a second, or over a column if that is longer.
  drawBitRate(top, height) {
    const rates = this.columns.map(({ from, to }) => {
      const count = Math.min(Math.max(Math.round(chart.rate), to - from), sizes.length);
      const start = clamp(Math.round((from + to - count) / 2), 0, sizes.length - count);
      const seconds = secondsOf(start + count) - secondsOf(start);
      return (8 * (bytesBefore[start + count] - bytesBefore[start])) / (seconds || 1);
    });
    const highest = Math.max(1, ...rates);
    const area = new Path2D();
    this.columns.forEach(({ from, to, left }, place) => {
      area.rect(left, top + height, (to - from) * this.pixelsPerFrame, (-height * rates[place]) / highest);
    });
    this.colour("soft");
    this.pen.fill(area);
    return `Bit rate, 0 to ${rounded(highest / 1000)} kbit/s`;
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
