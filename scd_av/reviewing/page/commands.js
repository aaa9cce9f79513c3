// What each key and button does.

const GRADUAL_KINDS = ["dissolve", "fade", "wipe", "gradual"];
const LIST_KEYS = ["ArrowUp", "ArrowDown", "Home", "End", "Enter", "Escape"];
const PLAY_SECONDS = 1.5;
const COMMANDS_BY_KEY = {
  a: "accept", r: "reject", n: "nextDoubt", p: "previousDoubt", " ": "play",
  ArrowLeft: "back", ArrowRight: "forward",
  "Shift+ArrowLeft": "tenBack", "Shift+ArrowRight": "tenForward",
  ArrowUp: "previousBoundary", ArrowDown: "nextBoundary", Home: "toStart", End: "toEnd",
  "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", 0: "zoomWhole", g: "askPlace",
  c: "addCut", x: "remove", Delete: "remove", Backspace: "remove",
  ",": "nudgeBack", ".": "nudgeForward", i: "markFirst", o: "markLast", t: "nextKind", k: "keyframe",
  z: "undo", "Control+z": "undo", y: "redo", "Control+y": "redo", "Control+Shift+z": "redo",
  e: "askFormat", d: "download", "Shift+q": "finish", Escape: "cancelMark",
};
const VERDICTS = ["accept", "reject"];
// A key that is held down, or a double click, would judge doubts that nobody has seen.
const NOT_REPEATED = [...VERDICTS, "remove", "addCut", "play", "download"];

let lastCommand = Promise.resolve();
let conflicts = 0;
let isJudging = false; // It holds from a verdict until the frames of the next doubt are on screen.

// Commands run one after another, so each sees the list that the one before it left. Those that
// were typed before a conflict was known were meant for the old list, and are dropped.
function enqueue(command) {
  const conflictsThen = conflicts;
  lastCommand = lastCommand
    .then(() => conflicts === conflictsThen && carryOut(command))
    .catch((error) => say(error.message, true));
}

// After a verdict the page moves on by itself. A second one that comes before the new frames do
// would be about a doubt that nobody has seen.
function onCommand(name) {
  if (!VERDICTS.includes(name)) return enqueue(COMMANDS[name]);
  if (isJudging) return;
  isJudging = true;
  enqueue(COMMANDS[name]);
  lastCommand = lastCommand.then(() => viewer.loading).then(() => (isJudging = false));
}

// Any command stops playback at the frame on screen, and so is about that frame.
function carryOut(command) {
  if (command === noticeOtherTabs) return command();
  if (document.getElementById("message").classList.contains("problem")) say("");
  if (!viewer.playback || ZOOMS.includes(command)) return command();
  moveTo(cursor);
  return command === play || command();
}

async function save(change, done) {
  await viewer.loading; // Nothing is changed at a place before its frames are on screen.
  const response = await request("changes", { ...change, revision: state.revision });
  const answer = await response.json();
  adopt(answer);
  if (response.status === CONFLICT) {
    conflicts += 1;
    throw new Error("Not saved: the list was changed in another tab. This tab now shows that list.");
  }
  say(`${done} Saved.`);
  return answer.frame;
}

// Where two transitions touch, the question says which of them is meant.
function currentTransition() {
  const transition = doubt?.isListed ? doubt : transitionAt(cursor);
  if (!transition) throw new Error(`There is no transition at frame ${cursor}.`);
  return transition;
}

async function judge(isReal) {
  if (!doubt && !isReal) {
    throw new Error(`There is no doubt at frame ${cursor}.${transitionAt(cursor) ? " X removes its transition." : ""}`);
  }
  const index = state.doubts.indexOf(doubt);
  const judged = doubt ?? { ...currentTransition(), isListed: true };
  const change = { remove: judged.isListed ? [middleOf(judged)] : [] };
  if (isReal) change.add = [judged];
  else change.dismiss = [middleOf(judged)];
  await save(change, `${isReal ? "Accepted" : "Rejected"} the ${described(judged)}.`);
  if (index >= 0) showDoubt(index < state.doubts.length ? index : 0);
}

async function put(transition, replaced) {
  await save({ remove: replaced.map(middleOf), add: [transition] }, `Put a ${described(transition)}.`);
  showSides(transition);
}

// A near miss can be nudged into place, which accepts it.
async function nudge(frames) {
  const old = doubt && !doubt.isListed ? doubt : currentTransition();
  await put({ ...old, start: old.start + frames, end: old.end + frames }, old.isListed === false ? [] : [old]);
}

// The new transition takes the place of those inside it, and keeps the kind of a gradual one.
async function markLast() {
  const start = firstMarked ?? transitionAt(cursor)?.start;
  if (start === undefined) throw new Error("Mark the first frame with I, then the last with O.");
  if (cursor < start) throw new Error(`The last frame cannot come before the first, which is ${start}.`);
  const end = cursor + 1;
  const inside = state.transitions.filter((each) =>
    each.start === each.end ? start <= each.start && each.start <= end : each.start < end && start < each.end,
  );
  const kind = inside.find((each) => each.kind !== "cut")?.kind ?? "dissolve";
  const question = `Replace ${counted(inside.length, "transition")} with one ${described({ kind, start, end })}?`;
  if (inside.length > 1 && !confirm(question)) return say("Nothing was changed. Escape removes the mark.");
  await put({ kind, start, end }, inside);
  markFirstAt(null);
}

async function nextKind() {
  const old = currentTransition();
  if (old.kind === "cut") throw new Error("A cut has no length. Give it one with I and O.");
  const kind = GRADUAL_KINDS[(GRADUAL_KINDS.indexOf(old.kind) + 1) % GRADUAL_KINDS.length];
  await put({ ...old, kind }, [old]);
}

// It shows a transition that has come back, or else the place of the change.
async function travel(change, done) {
  const earlier = new Set(state.transitions.map(described));
  const changed = await save(change, done);
  const restored = state.transitions.find((each) => !earlier.has(described(each)));
  const frame = restored ? middleOf(restored) : changed;
  doubt = state.doubts.find(({ start, end }) => start <= frame && frame <= end) ?? null;
  const transition = doubt ?? transitionAt(frame);
  if (transition) showSides(transition);
  else moveTo(frame);
}

function toBoundary(transition) {
  if (transition) showSides(transition);
}

function play() {
  const around = doubt ?? transitionAt(cursor) ?? { start: cursor, end: cursor };
  const margin = Math.ceil(PLAY_SECONDS * chart.rate);
  const first = Math.max(around.start - margin, chart.first);
  const last = Math.min(around.end + margin, chart.end - 1);
  const asked = doubt;
  const onFrame = (frame) => {
    cursor = frame;
    showPlace();
  };
  viewer.play(first, last, onFrame).then((hasEnded) => {
    if (!hasEnded) return;
    doubt = asked;
    showSides(around);
  });
}

async function download() {
  const option = document.getElementById("format").selectedOptions[0];
  const response = await request(`exports/${option.value}`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = start.stem + option.dataset.suffix;
  link.click();
  const warnings = JSON.parse(response.headers.get("X-Warnings"));
  say([`Downloaded ${link.download}.`, ...warnings].join(" "), warnings.length > 0);
}

async function finish() {
  await request("finish", {});
  removeEventListener("keydown", onKey);
  const text = `Finished, with ${counted(state.shots.length, "shot")} saved. You can close this tab.`;
  document.querySelector("main").replaceChildren(element("p", text, "panel"));
}

const COMMANDS = {
  accept: () => judge(true),
  reject: () => judge(false),
  nextDoubt: () => stepDoubt(1),
  previousDoubt: () => stepDoubt(-1),
  play,
  back: () => moveTo(cursor - 1),
  forward: () => moveTo(cursor + 1),
  tenBack: () => moveTo(cursor - 10),
  tenForward: () => moveTo(cursor + 10),
  previousBoundary: () => toBoundary(state.transitions.findLast(({ end }) => end < cursor)),
  nextBoundary: () => toBoundary(state.transitions.find(({ end }) => end > cursor)),
  toStart: () => moveTo(chart.first),
  toEnd: () => moveTo(chart.end - 1),
  zoomIn: () => timeline.zoom(2, cursor),
  zoomOut: () => timeline.zoom(1 / 2, cursor),
  zoomWhole: () => timeline.view(chart.first, Infinity),
  addCut: () => put({ kind: "cut", start: cursor, end: cursor }, []),
  remove() {
    const transition = currentTransition();
    return save({ remove: [middleOf(transition)] }, `Removed the ${described(transition)}.`);
  },
  nudgeBack: () => nudge(-1),
  nudgeForward: () => nudge(1),
  markFirst() {
    markFirstAt(cursor);
    say(`It begins with frame ${cursor}. Go to its last frame, and press O. Escape cancels.`);
  },
  cancelMark() {
    if (firstMarked !== null) say("The mark is removed.");
    markFirstAt(null);
  },
  markLast,
  nextKind,
  keyframe: () => save({ keyframe: cursor }, `Frame ${cursor} is its shot's keyframe.`),
  undo: () => travel({ undo: true }, "Undone."),
  redo: () => travel({ redo: true }, "Redone."),
  download,
  finish,
};
const ZOOMS = [COMMANDS.zoomIn, COMMANDS.zoomOut, COMMANDS.zoomWhole];
const FIELDS = { askPlace: "place", askFormat: "format" };

function keyName(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  // On some keyboards a digit or a sign needs Shift, which then means nothing more.
  const isShifted = event.shiftKey && /^[a-z]|^Arrow/.test(key);
  return `${event.ctrlKey || event.metaKey ? "Control+" : ""}${isShifted ? "Shift+" : ""}${key}`;
}

function onKey(event) {
  // The list of formats keeps only the keys that choose among them.
  const isForList = event.target.matches("select") && LIST_KEYS.includes(event.key);
  if (event.target.matches("input") || isForList) return onKeyInField(event);
  const name = COMMANDS_BY_KEY[keyName(event)];
  const pressesButton = event.key === " " && event.target.matches("button");
  if (!name || event.altKey || pressesButton) return;
  event.preventDefault();
  if (event.target.matches("select")) event.target.blur();
  if (name in FIELDS) document.getElementById(FIELDS[name]).focus();
  else if (!(event.repeat && NOT_REPEATED.includes(name))) onCommand(name);
}

function onKeyInField(event) {
  const field = event.target;
  if (event.key !== "Enter" && event.key !== "Escape") return;
  event.preventDefault();
  field.blur();
  if (event.key === "Escape") return;
  if (field.id === "format") return enqueue(download);
  const text = field.value.trim();
  field.value = "";
  enqueue(() => moveTo(frameOf(text)));
}

function frameOf(text) {
  if (/^\d+f?$/.test(text)) return parseInt(text, 10);
  if (!/^(\d+(:[0-5]?\d){1,2}(\.\d*)?|\d+(\.\d*)?s)$/.test(text) || !state.shots.length) {
    throw new Error("Give a frame such as 534, or a time such as 12.5s or 1:02:03.5.");
  }
  const seconds = text.split(":").reduce((total, part) => 60 * total + parseFloat(part), 0);
  return Math.round(timeline.frameAtTime(seconds));
}

async function noticeOtherTabs() {
  const latest = await request("state").then((response) => response.json());
  if (latest.revision === state.revision) return;
  adopt(latest);
  say("The list was changed in another tab. This tab now shows that list.", true);
}

addEventListener("keydown", onKey);
document.addEventListener("visibilitychange", () => document.hidden || enqueue(noticeOtherTabs));
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const name = button?.dataset.command;
  if (name && !(event.detail > 1 && NOT_REPEATED.includes(name))) onCommand(name);
  if (event.detail) button?.blur(); // After a click, Space must still play.
});
adopt(state);
if (state.doubts.length || !state.transitions.length) showDoubt(0);
else showSides(state.transitions[0]);
