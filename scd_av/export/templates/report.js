"use strict";
const chart = JSON.parse(document.getElementById("chart").textContent);
const canvas = document.getElementById("timeline");
const cards = document.querySelectorAll(".shot");
const frames = chart.end - chart.first;
const MACROBLOCK_TYPES = ["intra", "forward", "backward", "both"];
const SHOTS_BY_KEY = {
  ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20, Home: -Infinity, End: Infinity,
};
let current = 0;

// From the top down, the timeline shows transitions, scores and, if known, macroblock types.
function draw() {
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const height = Math.round(canvas.clientHeight * devicePixelRatio);
  canvas.width = width;
  canvas.height = height;
  const style = getComputedStyle(document.documentElement);
  const pen = canvas.getContext("2d");
  const markHeight = height * 0.12;
  const baseline = chart.mix ? height * 0.7 : height;

  function xOf(frame) {
    return ((frame - chart.first) / frames) * width;
  }

  function box(colour, left, top, boxWidth, boxHeight) {
    pen.fillStyle = style.getPropertyValue("--" + colour);
    pen.fillRect(left, top, Math.max(boxWidth, devicePixelRatio), boxHeight);
  }

  function drawScore(column, scores) {
    const barHeight = Math.max(Math.max(...scores) * (baseline - markHeight - 2), 1);
    box("soft", column, baseline - barHeight, 1, barHeight);
  }

  function drawMix(column, rows) {
    const totals = MACROBLOCK_TYPES.map((_, type) => sum(rows.map((row) => row[type])));
    const total = sum(totals) || 1;
    const gap = 3;
    let top = baseline + gap;
    MACROBLOCK_TYPES.forEach((name, type) => {
      const bandHeight = (totals[type] / total) * (height - baseline - gap);
      box(name, column, top, 1, bandHeight);
      top += bandHeight;
    });
  }

  const shotLeft = xOf(chart.shots[current]);
  const shotRight = xOf(chart.shots[current + 1] ?? chart.end);
  box("line", shotLeft, 0, shotRight - shotLeft, baseline);

  const points = chart.scores.length;
  for (let column = 0; column < width; column++) {
    const from = Math.floor((column * points) / width);
    const to = Math.max(Math.floor(((column + 1) * points) / width), from + 1);
    drawScore(column, chart.scores.slice(from, to));
    if (chart.mix) drawMix(column, chart.mix.slice(from, to));
  }

  // A cut has no length, so its mark is one frame wide, but within 2 to 4 pixels.
  const minMarkWidth = Math.max(Math.min(width / frames, 4), 2);
  for (const [start, end, kind] of chart.transitions) {
    box(kind, xOf(start), 0, Math.max(xOf(end) - xOf(start), minMarkWidth), markHeight);
  }
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

function select(shot) {
  if (cards.length) {
    current = Math.min(Math.max(shot, 0), cards.length - 1);
    const text = `Shot ${current + 1}, ${cards[current].querySelector(".times").textContent}`;
    document.getElementById("readout").textContent = text;
    canvas.setAttribute("aria-valuenow", current + 1);
    canvas.setAttribute("aria-valuetext", text);
  }
  draw();
}

function goTo(shot) {
  select(shot);
  cards[current]?.focus({ preventScroll: true });
  cards[current]?.scrollIntoView({ block: "nearest" });
}

canvas.addEventListener("click", (event) => {
  const frame = chart.first + (event.offsetX / canvas.clientWidth) * frames;
  goTo(chart.shots.findLastIndex((start) => start <= frame));
});

document.querySelector("main").addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key in SHOTS_BY_KEY) {
    const shot = current + SHOTS_BY_KEY[event.key];
    if (event.target === canvas) select(shot);
    else goTo(shot);
  } else if (event.key === "Enter") {
    goTo(current);
  } else if (event.key === "Escape") {
    canvas.focus();
  } else {
    return;
  }
  event.preventDefault();
});

cards.forEach((card, shot) => card.addEventListener("click", () => select(shot)));
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
select(0);
