// A timeline with lanes of its own under the ruler, and a cursor on one frame. A subclass draws
// the lanes, and says what there is at the cursor.

class LanedTimeline extends Timeline {
  constructor(canvas, chart) {
    super(canvas, chart, { onPick: (frame) => this.pick(frame) });
    this.shots = chart.shots;
    this.transitions = chart.transitions;
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -100, PageDown: 100, Home: -Infinity, End: Infinity };
    const zoom = (key) => this.zoom(ZOOM_BY_KEY[key], this.focusedFrame());
    canvas.addEventListener("keydown", (event) => {
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      if (event.key in ZOOM_BY_KEY) zoom(event.key);
      else if (event.key in steps) this.pick(Math.floor(this.focusedFrame()) + steps[event.key]);
      else return;
      event.preventDefault();
    });
    canvas.addEventListener("pointermove", (event) => this.report(Math.floor(this.frameAt(event.offsetX))));
    canvas.addEventListener("pointerleave", () => this.cursor !== null && this.report(this.cursor));
    wireZoomButtons(zoom);
    for (const button of document.querySelectorAll("button[data-start]")) {
      button.addEventListener("click", () => this.show(+button.dataset.start, +button.dataset.end));
    }
  }

  focusedFrame() {
    const isInView = this.cursor !== null && this.left <= this.cursor && this.cursor < this.left + this.span;
    return isInView ? this.cursor : this.left + this.span / 2;
  }

  pick(frame) {
    this.cursor = clamp(frame, this.first, this.end - 1);
    this.report(this.cursor);
    this.reveal(this.cursor);
  }

  report(frame) {
    document.getElementById("readout").textContent = this.describe(clamp(frame, this.first, this.end - 1));
  }

  show(start, end) {
    const span = Math.max(3 * (end - start), 40);
    this.view((start + end - span) / 2, span);
    this.pick(start);
    this.canvas.scrollIntoView({ block: "nearest" });
  }

  draw() {
    this.beginDrawing();
    this.drawBackdrop(() => {
      this.drawRuler();
      this.drawLanes(ROW_HEIGHTS.ruler + 2);
    });
    if (this.cursor !== null) this.drawCursor(ROW_HEIGHTS.ruler, this.canvas.clientHeight);
  }

  drawLabel(text, top) {
    this.colour("ink");
    this.pen.fillText(text, 0, top + 11, this.canvas.clientWidth);
  }

  // Each range is [start, end) as in a transition, so that of a cut has no frames.
  drawRanges(ranges, colour, top, height, leastWidth = 3) {
    this.colour(colour);
    for (const [start, end] of ranges) {
      const width = Math.max(this.xOf(end) - this.xOf(start), leastWidth);
      const left = (this.xOf(start) + this.xOf(end) - width) / 2;
      if (left + width > 0 && left < this.canvas.clientWidth) this.pen.fillRect(left, top, width, height);
    }
  }
}
