"use strict";
const chart = JSON.parse(document.getElementById("chart").textContent);
const canvas = document.getElementById("timeline");
const cards = document.querySelectorAll(".shot");
const frames = chart.end - chart.first;
let current = 0;

function draw() {
  const style = getComputedStyle(document.documentElement);
  const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
  const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
  const pen = canvas.getContext("2d");
  const x = (frame) => ((frame - chart.first) / frames) * width;
  const box = (colour, left, top, across, down) => {
    pen.fillStyle = style.getPropertyValue("--" + colour);
    pen.fillRect(left, top, Math.max(across, devicePixelRatio), down);
  };
  const marks = height * 0.12;
  const floor = height * (chart.mix ? 0.7 : 1);
  const left = x(chart.shots[current]);
  box("line", left, 0, x(chart.shots[current + 1] ?? chart.end) - left, floor);

  const points = chart.scores.length;
  for (let column = 0; column < width; column++) {
    const from = Math.floor((column * points) / width);
    const to = Math.max(Math.floor(((column + 1) * points) / width), from + 1);
    const bar = Math.max(Math.max(...chart.scores.slice(from, to)) * (floor - marks - 2), 1);
    box("soft", column, floor - bar, 1, bar);
    if (!chart.mix) continue;
    const rows = chart.mix.slice(from, to);
    const sums = [0, 1, 2, 3].map((kind) => rows.reduce((sum, row) => sum + row[kind], 0));
    const total = sums.reduce((a, b) => a + b) || 1;
    let top = floor + 3;
    ["intra", "forward", "backward", "both"].forEach((name, kind) => {
      const down = (sums[kind] / total) * (height - floor - 3);
      box(name, column, top, 1, down);
      top += down;
    });
  }
  for (const [start, end, kind] of chart.transitions) {
    box(kind, x(start), 0, Math.max(x(end) - x(start), Math.min(width / frames, 4), 2), marks);
  }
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

function go(shot) {
  select(shot);
  cards[current]?.focus({ preventScroll: true });
  cards[current]?.scrollIntoView({ block: "nearest" });
}

canvas.addEventListener("click", (event) => {
  const frame = chart.first + (event.offsetX / canvas.clientWidth) * frames;
  go(chart.shots.findLastIndex((start) => start <= frame));
});

document.querySelector("main").addEventListener("keydown", (event) => {
  const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20, Home: -1e9, End: 1e9 };
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key in steps) (event.target === canvas ? select : go)(current + steps[event.key]);
  else if (event.key === "Enter") go(current);
  else if (event.key === "Escape") canvas.focus();
  else return;
  event.preventDefault();
});

cards.forEach((card, shot) => card.addEventListener("click", () => select(shot)));
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
select(0);
