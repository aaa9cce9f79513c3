// Where the review stands, and how the page shows it.

const MAX_LISTED_DOUBTS = 200;
const start = JSON.parse(document.getElementById("start").textContent);
const chart = start.chart;
let state = start.state; // This is the list as the server last sent it.
let cursor = chart.first; // This is the one current place: the frame on the right.
let doubt = null; // This is the doubt at the cursor, if there is one.
let queuePlace = 0; // Next and Previous go on from the doubt that was shown last.
let firstMarked = null; // This is where a new gradual transition is to begin.

const viewer = new Viewer(chart, (text) => say(text, true));
const filmstrip = new Filmstrip(() => timeline.redraw(), () => viewer.loading);
const timeline = new Timeline(document.getElementById("timeline"), chart, {
  onPick: (frame) => enqueue(() => pick(frame)),
  thumbnails: (tiles) => filmstrip.imagesOf(tiles),
});

function middleOf({ start, end }) {
  return (start + end) >> 1;
}

// A cut comes before a gradual transition that begins or ends at the same frame.
function transitionAt(frame) {
  const here = state.transitions.filter((each) => isAt(each, frame));
  return here.sort((one, other) => Math.abs(middleOf(one) - frame) - Math.abs(middleOf(other) - frame))[0];
}

function described({ kind, start, end }) {
  const name = kind === "gradual" ? "gradual transition" : kind;
  return start === end ? `cut at frame ${start}` : `${name} over frames ${start} to ${end - 1}`;
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function say(text, isProblem = false) {
  const message = document.getElementById("message");
  message.textContent = text.startsWith("scd-av") ? text : text.charAt(0).toUpperCase() + text.slice(1);
  message.classList.toggle("problem", isProblem);
}

function moveTo(frame, before) {
  cursor = clamp(frame, chart.first, chart.end - 1);
  viewer.show(before ?? cursor - 1, cursor);
  showPlace();
}

function markFirstAt(frame) {
  firstMarked = timeline.mark = frame;
  timeline.redraw();
}

// It shows the last frame before a transition, and the first one after it.
function showSides(transition) {
  moveTo(transition.end, transition.start - 1);
}

function showDoubt(index) {
  doubt = state.doubts[clamp(index, 0, state.doubts.length - 1)] ?? null;
  if (doubt) showSides(doubt);
  else moveTo(cursor);
}

// Away from a doubt, the one that was shown last comes first again.
function stepDoubt(step) {
  showDoubt(doubt ? queuePlace + step : queuePlace);
}

// A transition that ends with the video has no frame after it, so the last one stands for that.
function isAt({ start, end }, frame) {
  return Math.min(start, chart.end - 1) <= frame && frame <= end;
}

// A click within a few pixels of a transition means that transition.
function pick(frame) {
  const reach = Math.floor(3 / timeline.pixelsPerFrame);
  const cut = state.transitions.find(({ start, end }) => start === end && Math.abs(start - frame) <= reach);
  moveTo(cut?.start ?? frame);
}

function showPlace() {
  if (!doubt || !isAt(doubt, cursor)) doubt = state.doubts.find((each) => isAt(each, cursor)) ?? null;
  if (doubt) queuePlace = state.doubts.indexOf(doubt);
  timeline.cursor = cursor;
  timeline.currentShot = timeline.shotAt(cursor);
  timeline.reveal(cursor);
  document.getElementById("question").textContent = question();
  document.getElementById("readout").textContent = shotText();
  for (const [index, button] of document.querySelectorAll("#doubts button").entries()) {
    const isCurrent = state.doubts[index] === doubt;
    if (isCurrent) button.setAttribute("aria-current", "true");
    else button.removeAttribute("aria-current");
    if (isCurrent) scrollListTo(button);
  }
}

function scrollListTo(button) {
  const list = document.getElementById("doubts");
  const offset = button.getBoundingClientRect().top - list.getBoundingClientRect().top;
  if (offset < 0 || offset > list.clientHeight - button.offsetHeight) list.scrollTop += offset;
}

function question() {
  if (doubt) {
    const standing = doubt.isListed ? "It is in the list." : "It is not in the list.";
    return `Is there a ${described(doubt)}? ${standing}`;
  }
  const transition = transitionAt(cursor);
  if (transition) return `There is a ${described(transition)}.`;
  const merged = state.merged.find(({ start, end }) => start <= cursor && cursor <= end);
  if (merged) return `The ${described(merged)} is not in the list, because --min-shot joined its shots.`;
  return `No transition at frame ${cursor}.`;
}

function shotText() {
  const shot = state.shots[timeline.currentShot];
  if (!shot || cursor < shot.start || cursor >= shot.end) return "In no shot";
  const keyframe = shot.keyframe === null ? "" : `, keyframe ${shot.keyframe}`;
  return `Shot ${timeline.currentShot + 1}: frames ${shot.start} to ${shot.end - 1}${keyframe}`;
}

function doubtItem(each, index) {
  const button = element("button", "");
  button.tabIndex = -1; // N and P go through them, and Tab need not.
  const kind = element("span", each.isListed ? each.kind : "missed?", "kind");
  kind.style.setProperty("--colour", `var(--${each.isListed ? each.kind : "soft"})`);
  const time = state.shots.length ? clock(timeline.timeAt(each.start)).slice(0, -2) : each.start;
  button.append(element("span", time), kind, element("span", `${Math.round(100 * each.chance)}% doubt`, "soft"));
  button.addEventListener("click", () => enqueue(() => showDoubt(index)));
  const item = element("li", "");
  item.append(button);
  return item;
}

function adopt(newState) {
  state = newState;
  doubt = state.doubts.find((each) => doubt && middleOf(each) === middleOf(doubt)) ?? null;
  timeline.shots = state.shots;
  timeline.transitions = state.transitions;
  timeline.nearMisses = state.doubts.filter((each) => !each.isListed);
  const count = state.doubts.length;
  document.getElementById("summary").textContent =
    `${counted(state.shots.length, "shot")} · ${counted(chart.end - chart.first, "frame")}`;
  document.getElementById("queue-title").textContent = count ? `${counted(count, "doubt")} left` : "No doubts left";
  const listed = state.doubts.slice(0, MAX_LISTED_DOUBTS);
  document.getElementById("doubts").replaceChildren(...listed.map(doubtItem));
  document.querySelector("[data-command=undo]").disabled = !state.canUndo;
  document.querySelector("[data-command=redo]").disabled = !state.canRedo;
  showPlace();
}
