const chart = JSON.parse(document.getElementById("chart").textContent);
const canvas = document.getElementById("timeline");
const cards = document.querySelectorAll(".shot");
const SHOTS_BY_KEY = {
  ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20, Home: -Infinity, End: Infinity,
};
const keyframes = new Map();

const timeline = new Timeline(canvas, chart, {
  onPick: (frame) => goTo(timeline.shotAt(frame)),
  thumbnails: (tiles) => tiles.map(([first, last]) => keyframeOf(timeline.shotAt((first + last) / 2))),
});
timeline.shots = chart.shots;
timeline.transitions = chart.transitions;

// The card's own image is not loaded until it is scrolled to.
function keyframeOf(shot) {
  const shown = cards[shot]?.querySelector(":scope > img");
  if (shown && !keyframes.has(shot)) {
    const image = new Image();
    image.onload = () => timeline.redraw();
    image.src = shown.src;
    keyframes.set(shot, image);
  }
  return keyframes.get(shot);
}

function select(shot) {
  if (!cards.length) return;
  const current = clamp(shot, 0, cards.length - 1);
  const text = `Shot ${current + 1}, ${cards[current].querySelector(".times").textContent}`;
  document.getElementById("readout").textContent = text;
  canvas.setAttribute("aria-valuenow", current + 1);
  canvas.setAttribute("aria-valuetext", text);
  timeline.currentShot = current;
  timeline.reveal(frameInView());
}

// Of the current shot's frames, this is the first that is in view, if any is.
function frameInView() {
  const shot = chart.shots[timeline.currentShot];
  if (!shot) return chart.first;
  const left = Math.ceil(timeline.left);
  return shot.start < left && left < shot.end ? left : shot.start;
}

function goTo(shot) {
  select(shot);
  cards[timeline.currentShot]?.focus({ preventScroll: true });
  cards[timeline.currentShot]?.scrollIntoView({ block: "nearest" });
}

function zoom(key) {
  timeline.zoom(ZOOM_BY_KEY[key], frameInView());
}

document.querySelector("main").addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key in SHOTS_BY_KEY) {
    const shot = timeline.currentShot + SHOTS_BY_KEY[event.key];
    if (event.target === canvas) select(shot);
    else goTo(shot);
  } else if (event.key in ZOOM_BY_KEY) {
    zoom(event.key);
  } else if (event.key === "Enter" && event.target.tagName !== "BUTTON") {
    goTo(timeline.currentShot);
  } else if (event.key === "Escape") {
    canvas.focus();
  } else {
    return;
  }
  event.preventDefault();
});

wireZoomButtons(zoom);
cards.forEach((card, shot) => card.addEventListener("click", () => select(shot)));
select(0);
