const chart = JSON.parse(document.getElementById("chart").textContent);
const LANE_HEIGHT = 27;
const MARK_HEIGHT = 10;

class MethodTimeline extends LanedTimeline {
  drawLanes(top) {
    const lanes = [{ name: chart.listName, found: chart.listed, missed: [], extra: [] }, ...chart.lanes];
    const isCrowded = chart.listed.length * this.span > 100 * (this.end - this.first);
    lanes.forEach((lane, index) => {
      const marksTop = top + index * LANE_HEIGHT + 14;
      const width = isCrowded ? 1 : 3;
      this.drawLabel(lane.name, marksTop - 14);
      this.drawRanges([[this.first, this.end]], "page", marksTop, MARK_HEIGHT);
      this.drawRanges(lane.found, index ? "faint" : "ink", marksTop, MARK_HEIGHT, width);
      this.drawRanges(lane.missed, "dissolve", marksTop, MARK_HEIGHT, width);
      this.drawRanges(lane.extra, "cut", marksTop, MARK_HEIGHT, width);
    });
  }

  describe(frame) {
    return `Frame ${frame}, ${clock(this.timeAt(frame))}`;
  }
}

const canvas = document.getElementById("timeline");
canvas.style.height = `${ROW_HEIGHTS.ruler + 2 + (chart.lanes.length + 1) * LANE_HEIGHT}px`;
const timeline = new MethodTimeline(canvas, chart);
