// The controls and the readings. Text from a score only ever goes into textContent.

import { plotTempo } from "./review.js";
import { Stand } from "./stand.js";

const $ = (id) => document.getElementById(id);
const LONGEST_TAKE = 20000; // points
const stand = new Stand($("stand"), $("music"), onBar);
let piece = null;
let loading = false;
let take = [];
let choosing = null; // the bars picked so far for a loop
let sending = Promise.resolve();

function command(...words) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(words) };
  const send = () => fetch("command", request).catch(() => {});
  sending = words[0] === "panic" ? send() : sending.then(send);
}

async function load() {
  if (loading) return;
  loading = true;
  try {
    piece = await (await fetch(`piece?width=${$("music").clientWidth}`)).json();
    document.title = $("title").textContent = piece.title;
    stand.show(piece);
    $("pace").value = $("pace-value").value ||= Math.round(stand.bars[0].tempo);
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

function update({ piece: identity, position, state, levels = [], error }) {
  if (identity !== piece?.identity) return load();
  document.body.classList.toggle("offline", !state);
  if (!state) return say("Waiting for the host…", true);
  const [stopped, held, muted, listening, loopStart, loopEnd, opening] = state;
  const [beat, , , tempo, confidence] = position ?? [null, 0, 0, 0, 0];
  const loop = loopStart < 0 ? null : [loopStart, loopEnd];
  stand.follow({ beat, tempo, sure: confidence > 0.3 || !listening, opening, loop });
  stand.highlight("looped", choosing ?? stand.bars.filter((bar) => bar.beat + 1e-3 >= loopStart && bar.beat + 1e-3 < loopEnd));
  record(beat, tempo);
  showLevels(levels);
  $("bar").textContent = stand.barAt(beat ?? opening).label;
  $("tempo").textContent = beat === null ? "–" : Math.round(tempo);
  $("confidence").value = confidence;
  for (const [id, on] of Object.entries({ hold: held, mute: muted, loop: loop || choosing })) $(id).ariaPressed = Boolean(on);

  const solo = piece.solo.join(", ");
  if (error) say(error[0], true);
  else if (choosing) say(`Tap the ${choosing.length ? "last" : "first"} bar of the loop`);
  else if (stopped || held) say(stopped ? "Stopped. Tap a bar to start there" : "Holding");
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
$("pace").oninput = () => ($("pace-value").value = $("pace").value);
$("pace").onchange = () => command("tempo", Number($("pace").value));
$("coupling").oninput = $("auto").onclick = ({ target }) => {
  const value = target === $("auto") ? "auto" : Number($("coupling").value);
  $("auto").ariaPressed = value === "auto";
  $("coupling-value").value = { 0: "0 (leads)", 1: "1 (follows)" }[value] ?? value;
  command("coupling", value);
};
$("dismiss").onclick = () => ($("review").hidden = true);

let resizing;
let width = $("music").clientWidth;
new ResizeObserver(() => {
  if ($("music").clientWidth === width) return;
  width = $("music").clientWidth;
  clearTimeout(resizing);
  resizing = setTimeout(load, 200);
}).observe($("music"));

const events = new EventSource("events");
events.onmessage = ({ data }) => update(JSON.parse(data));
events.onerror = () => {
  document.body.classList.add("offline");
  record(null);
  say("The host has stopped", true);
};
