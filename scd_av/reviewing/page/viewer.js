// Two frames side by side. The one on the right is the current frame.

const SECONDS_AHEAD = 3;

class Viewer {
  constructor(chart, onProblem) {
    this.chart = chart;
    this.onProblem = onProblem;
    this.figures = ["before", "after"].map((id) => document.getElementById(id));
    this.wanted = null;
    this.loading = null; // This is a promise while frames are being fetched.
    this.playback = null;
  }

  // While a key is held down, the frames that there is no time for are passed over.
  show(before, after) {
    this.playback = null;
    this.wanted = [before, after];
    this.loading ??= this.catchUp().finally(() => (this.loading = null));
  }

  async catchUp() {
    while (this.wanted) {
      const numbers = this.wanted;
      this.wanted = null;
      this.figures.forEach((figure) => figure.classList.add("waiting"));
      const loaded = [];
      for (const number of numbers) loaded.push(await this.load(number));
      this.figures.forEach((figure, side) => this.put(figure, numbers[side], loaded[side]));
    }
  }

  async load(number) {
    if (number < 0 || number >= this.chart.end) return null;
    return loadFrame(number).catch((error) => this.onProblem(error.message));
  }

  put(figure, number, frame) {
    const image = figure.querySelector("img");
    if (frame) image.src = frame.url;
    else image.removeAttribute("src");
    image.alt = frame ? `Frame ${number}` : "";
    figure.querySelector("figcaption").textContent = frame ? `Frame ${number} · ${clock(frame.time)}` : "";
    figure.dataset.frame = number;
    figure.classList.remove("waiting");
  }

  // Plays frames `first` to `last`. Resolves to false if it was interrupted.
  async play(first, last, onFrame) {
    const playback = (this.playback = {});
    await this.loading;
    // A head start lets it run at full speed where decoding is a little slower than that.
    const headStart = Math.min(first + Math.round(this.chart.rate / 2), last);
    for (let number = first; number <= headStart && this.playback === playback; number++) {
      await this.load(number);
    }
    const fetching = this.fetchAhead(playback, headStart + 1, last);
    let clockOffset = -Infinity;
    let before = null;
    for (let number = first; number <= last && this.playback === playback; number++) {
      await fetching.reached(number);
      const frame = await this.load(number);
      if (!frame) break;
      // After a frame that came late, the clock is put back, so that none is rushed or dropped.
      clockOffset = Math.max(clockOffset, performance.now() - 1000 * frame.time);
      const wait = Math.min(clockOffset + 1000 * frame.time - performance.now(), 1000);
      await new Promise((resolve) => setTimeout(resolve, wait));
      if (this.playback !== playback) break;
      this.put(this.figures[0], number - 1, before);
      this.put(this.figures[1], number, frame);
      before = frame;
      onFrame(number);
    }
    const hasEnded = this.playback === playback;
    if (hasEnded) this.playback = null;
    return hasEnded;
  }

  // The frames are asked for in order, as the decoder would have to begin again for an earlier one.
  fetchAhead(playback, first, last) {
    const fetched = new Map();
    let previous = Promise.resolve();
    const reached = (number) => {
      const until = Math.min(number + SECONDS_AHEAD * this.chart.rate, number + MAX_KEPT_FRAMES / 2, last);
      for (let next = first + fetched.size; next <= until; next++) {
        previous = previous.then(() => this.playback === playback && this.load(next));
        fetched.set(next, previous);
      }
      return fetched.get(number);
    };
    return { reached };
  }
}
