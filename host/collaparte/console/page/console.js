// The controls and the readings. Text from a score only ever goes into textContent.

import { connectDials, showDials } from "./dials.js";
import { $, listen, tell } from "./requests.js";
import { plotTempo } from "./review.js";
import { Stand } from "./stand.js";

const LONGEST_TAKE = 20000; // points
const stand = new Stand($("stand"), $("music"), onBar);
let piece = null;
let loading = false;
let home = null; // the piece's key, if a first page led here
let isFinishing = false;
let take = [];
let choosing = null; // the bars picked so far for a loop

const send = listen(update, () => {
  document.body.classList.add("offline");
  showLevels([]);
  $("finish").hidden = $("study").hidden = $("again").hidden = true;
  say(home ? "collaparte has stopped. What you played is kept, for its next start." : "collaparte has stopped", true);
  if (!home) record(null);
});
const command = (...words) => send(words);

async function load() {
  if (loading) return;
  loading = true;
  try {
    piece = await (await fetch(`piece?width=${$("music").clientWidth}`)).json();
    document.title = $("title").textContent = piece.title;
    stand.show(piece);
  } finally {
    loading = false;
  }
}

function onBar(bar) {
  if (!choosing) {
    command("gotobeat", Math.min(bar.beat, piece.end));
    command("start");
  } else if (choosing.push(bar) === 2) {
    command("loop", ...choosing.sort((a, b) => a.beat - b.beat).map((chosen) => chosen.label));
    choosing = null;
  }
}

function showLevels(levels) {
  $("input").hidden = !levels.length;
  if ($("levels").children.length !== levels.length) {
    const range = { min: -60, max: 0, low: -45, high: -3, optimum: -20 };
    $("levels").replaceChildren(...levels.map(() => Object.assign(document.createElement("meter"), range)));
  }
  levels.forEach((level, channel) => ($("levels").children[channel].value = level));
}

function record(beat, tempo) {
  if (beat === null && take.length > 8) {
    $("review").hidden = false;
    plotTempo($("plot"), take, stand.bars);
  }
  if (beat === null) take = [];
  else if (take.length < LONGEST_TAKE && !(Math.abs(beat - take.at(-1)?.[0]) < 0.25)) take.push([beat, tempo]);
  if (take.length > 16) $("review").hidden = true;
}

function say(text, isProblem = false) {
  if ($("status").textContent !== text) $("status").textContent = text;
  $("status").classList.toggle("problem", isProblem);
}

function update({ piece: identity, position, state, levels = [], error: [error] = [], dials, sitting }) {
  if ((sitting === null || sitting?.warm_up) && !isFinishing) return location.replace("./");
  home = sitting?.key ?? home;
  $("finish").hidden = $("study").hidden = !home;
  if (isFinishing) return say("Keeping the take…");
  $("again").hidden = sitting?.stage !== "ended";
  if (sitting?.stage === "ended") document.body.classList.add("offline");
  if (sitting && sitting.stage !== "ready") return say(sitting.progress, sitting.stage === "ended");
  if (identity !== piece?.identity) return load();
  document.body.classList.toggle("offline", !state);
  showLevels(levels);
  if (!state) return say(error ?? "Waiting for the accompanist…", true);
  const [stopped, held, muted, listening, loopStart, loopEnd, opening] = state;
  const [beat, , , tempo, confidence] = position ?? [null, 0, 0, 0, 0];
  const loop = loopStart < 0 ? null : [loopStart, loopEnd];
  stand.follow({ beat, tempo, sure: confidence > 0.3 || !listening, opening, loop });
  stand.highlight("looped", choosing ?? stand.bars.filter((bar) => bar.beat + 1e-3 >= loopStart && bar.beat + 1e-3 < loopEnd));
  record(beat, tempo);
  showDials(dials, stand.bars[0].tempo);
  $("bar").textContent = stand.barAt(beat ?? opening).label;
  $("tempo").textContent = beat === null ? "–" : Math.round(tempo);
  $("confidence").value = confidence;
  for (const [id, on] of Object.entries({ hold: held, mute: muted, loop: loop || choosing })) $(id).ariaPressed = Boolean(on);

  const solo = piece.solo.join(", ");
  if (choosing) say(`Tap the ${choosing.length ? "last" : "first"} bar of the loop`);
  else if (error) say(error, true);
  else if (stopped || held) say(stopped ? "Stopped. Tap a bar to start there" : "Holding");
  else if (beat === null && opening === 0 && piece.introduction) say("Press Start, or the space bar, for the introduction");
  else say(!listening ? "Playing alone" : `${beat === null ? "Waiting for" : "Following"} ${solo}`);
}

const isOn = (id) => $(id).ariaPressed === "true";
for (const name of ["start", "stop", "panic"]) $(name).onclick = () => command(name);
$("hold").onclick = () => command(isOn("hold") ? "release" : "hold");
$("mute").onclick = () => command("mute", isOn("mute") ? "off" : "on");
$("loop").onclick = () => {
  if (isOn("loop")) command("loop", "off");
  choosing = isOn("loop") ? null : [];
};
connectDials(command);
$("again").onclick = () => tell(`library/${home}/play`).catch(() => location.assign(`./#${home}`));
$("finish").onclick = $("study").onclick = async ({ target }) => {
  isFinishing = true;
  const kept = await tell("finish").then((response) => response.json()).catch(() => null);
  location.assign(`./${kept && target === $("study") ? `?review=${kept}` : ""}#${home}`);
};

// Page-turner pedals send arrows or page keys. Whoever is not yet playing has no page to turn, so a pedal starts.
const forward = () => ($("cursor")?.hidden && stand.opening === 0 && piece.introduction ? command("start") : stand.page(1));
const KEYS = {
  PageDown: forward, ArrowDown: forward, ArrowRight: forward,
  PageUp: () => stand.page(-1), ArrowUp: () => stand.page(-1), ArrowLeft: () => stand.page(-1),
  " ": () => command($("cursor")?.hidden ? "start" : "stop"),
  Enter: () => command("cue"),
  Escape: () => command("panic"),
  h: () => $("hold").click(), l: () => $("loop").click(), m: () => $("mute").click(), g: () => $("guide").click(),
};
document.onkeydown = (event) => {
  const isTheControls = event.target.matches("input") ? event.key.startsWith("Arrow") : event.target.matches("button") && [" ", "Enter"].includes(event.key);
  if (!KEYS[event.key] || isTheControls || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (!event.repeat) KEYS[event.key]();
};
// A control that kept the focus after a tap would swallow the pedal's keys.
document.onpointerup = () => setTimeout(() => document.activeElement.blur());
navigator.wakeLock?.request().catch(() => {});
$("dismiss").onclick = () => ($("review").hidden = true);

let resizing;
let width = $("music").clientWidth;
new ResizeObserver(() => {
  if ($("music").clientWidth === width) return;
  width = $("music").clientWidth;
  clearTimeout(resizing);
  resizing = setTimeout(load, 200);
}).observe($("music"));
