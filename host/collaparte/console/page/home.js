// The first page. Text from a score or a file name only ever becomes a text node.

import { $, ask, get, listen, make, tell, upload } from "./requests.js";

const devices = get("devices").catch(() => ({ input: [], output: [] }));
let limits, piece, key;
let wantsToPlay = false; // the stand opens as soon as the take is ready
let isPlaying = false; // a take of this piece is going on
let isWarmingUp = false; // the microphone is open, only to show its level
let saving = Promise.resolve();

// An action whose failure is shown, and whose control says that it is busy.
const attempt = (action, control, busy) => async (event) => {
  const label = control?.textContent;
  if (control) Object.assign(control, { textContent: busy, disabled: true });
  $("problem").hidden = true;
  try {
    await action(event);
  } catch (error) {
    Object.assign($("problem"), { textContent: error.message, hidden: false });
  } finally {
    if (control) Object.assign(control, { textContent: label, disabled: false });
  }
};

async function show() {
  const library = await get("library");
  limits = library.limits;
  $("limit").textContent = limits.score / 1e6;
  const chosen = library.pieces.find((row) => row.key === location.hash.slice(1));
  key = chosen?.key;
  $("pieces").replaceChildren(
    ...library.pieces.map((row) => {
      const note = row.takes ? `${row.takes} take${row.takes > 1 ? "s" : ""}` : row.bundled ? "example" : "";
      const properties = { onclick: () => (location.hash = row.key), ariaCurrent: row === chosen };
      return make("li", {}, make("button", properties, row.title, make("small", {}, note)));
    }),
  );
  piece = chosen && (await get(`library/${key}`));
  if (piece) showPiece(chosen.bundled);
  $("piece").hidden = !piece;
  $("welcome").hidden = Boolean(piece);
}

function showPiece(isBundled) {
  const { choices, parts, movements, takes } = piece;
  const solo = choices.solo.split(",").map((word) => parseInt(word));
  $("title").textContent = piece.title;
  $("parts").replaceChildren(
    ...parts.map(({ number, name }) => {
      const namesakes = parts.filter((part) => part.name === name).map((part) => part.number);
      const place = namesakes.indexOf(number);
      const staff = namesakes.length === 2 ? [", upper", ", lower"][place] : namesakes.length > 2 ? ` ${place + 1}` : "";
      return make("label", {}, make("input", { type: "checkbox", value: number, checked: solo.includes(number) }), name + staff);
    }),
  );
  $("line").value = choices.solo.match(/:\w+/)?.[0] ?? "";
  offerTopLine();
  $("movements").hidden = movements.length < 2;
  $("movement").replaceChildren(...["All", ...movements].map((name, number) => new Option(name, number)));
  $("sound").replaceChildren(...piece.sounds.map(({ name, title }) => new Option(title, name)));
  $("damage").textContent = `This piece cannot be played. ${piece.problem} Drop its score here again, or remove it.`;
  $("damage").hidden = !piece.problem;
  $("choices").hidden = $("go").hidden = Boolean(piece.problem);
  offerChains(choices.chain);
  [$("movement").value, $("sound").value, $("learn").checked] = [choices.movement, choices.sound, choices.learn];
  offerDevices({ input: [], output: [] });
  devices.then(offerDevices);
  $("takes").replaceChildren(...takes.map(takeRow));
  $("no-takes").hidden = takes.length > 0;
  $("forget").hidden = isBundled;
}

const chosenParts = () => [...$("parts").querySelectorAll(":checked")].map((box) => Number(box.value));

function offerTopLine() {
  const [first, second] = chosenParts();
  $("top-line").hidden = Boolean(second) || !piece.parts.find((part) => part.number === first)?.chords;
}

function offerChains(chosen) {
  const option = ({ name, about }) => Object.assign(new Option(name), { title: about });
  const gone = chosen && !piece.chains.some(({ name }) => name === chosen) ? [new Option(chosen)] : [];
  $("chain").replaceChildren(new Option("The usual one", ""), ...piece.chains.map(option), ...gone);
  $("chain").value = chosen;
}

function offerDevices(found) {
  for (const [id, usual] of [["input", "Usual microphone"], ["output", "Usual speakers"]]) {
    const chosen = piece?.choices[id] ?? "";
    const label = (name) => name.replace(/^audio:/, "").replace(/^midi:/, "MIDI: ") || usual;
    $(id).replaceChildren(...[...new Set(["", ...found[id], chosen])].map((name) => new Option(label(name), name)));
    $(id).value = chosen;
  }
}

function takeRow(take) {
  const row = $("take").content.firstElementChild.cloneNode(true);
  const [path, part] = [`library/${key}/takes/${take}`, (selector) => row.querySelector(selector)];
  const when = new Date(take.replace(/-(\d\d)(\d\d)(\d\d).*/, "T$1:$2:$3"));
  part("time").textContent = when.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
  const prepared = async (kind) => (await ask(`${path}/${kind}`, { headers: { Range: "bytes=0-0" } })).url;
  part(".review").onclick = attempt(async () => location.assign(await prepared("review")), part(".review"), "Listening…");
  const hear = async () => {
    const src = await prepared("duet");
    document.querySelector("audio")?.remove();
    row.append(make("audio", { src, controls: true, autoplay: true }));
  };
  part(".duet").onclick = attempt(hear, part(".duet"), "Mixing…");
  Object.assign(part(".save"), { href: `${path}/recording`, download: `${piece.title} ${take}`.replaceAll(".", " ") });
  part(".delete").onclick = attempt(async () => confirm("Delete this take for good?") && tell(`${path}/delete`).then(show));
  row.dataset.take = take;
  return row;
}

function shownChoices() {
  const solo = chosenParts().join(",") + ($("top-line").hidden ? "" : $("line").value);
  const choices = { solo, movement: Number($("movement").value), learn: $("learn").checked };
  for (const id of ["input", "output", "sound", "chain"]) choices[id] = $(id).value;
  return choices;
}

// Only what was changed here is sent, since another console may have changed the rest.
function save() {
  offerTopLine();
  const changes = Object.fromEntries(Object.entries(shownChoices()).filter(([name, value]) => value !== piece.choices[name]));
  changes.solo = shownChoices().solo; // a take must say which part it is, also if that is the usual one
  Object.assign(piece.choices, changes);
  const [path, expected] = [`library/${key}`, piece];
  const refresh = async (stored) => {
    const isStale = Object.entries(shownChoices()).some(([name, value]) => value !== stored.choices[name]);
    if (piece === expected && saving === mine && isStale && chosenParts().length) await show();
  };
  // A running accompanist still has the old choices.
  const mine = saving.catch(() => {}).then(() => tell("finish")).then(() => tell(`${path}/choices`, changes)).then(() => get(path)).then(refresh);
  return (saving = mine);
}

async function check(wishes = {}) {
  if (!chosenParts().length) throw new Error("Tick the part that you will play.");
  await save();
  await tell(`library/${key}/play`, wishes);
}

function update({ sitting, checked, levels = [], error = [] }) {
  const { stage, progress = "", share, findings = [] } = sitting?.key === key && sitting ? sitting : {};
  isWarmingUp = Boolean(sitting?.warm_up);
  isPlaying = stage === "ready" && !isWarmingUp;
  if (wantsToPlay && isPlaying) location.assign("stand");
  wantsToPlay &&= !isPlaying && stage !== "ended";
  $("check").hidden = checked || stage === "ready";
  $("play").hidden = $("recheck").hidden = !$("check").hidden;
  for (const id of ["check", "play", "recheck"]) $(id).disabled = stage === "loading";
  $("working").hidden = stage !== "loading";
  if (share) $("working").value = share;
  else $("working").removeAttribute("value");
  $("level").hidden = stage !== "ready" || !levels.length;
  $("level").value = Math.max(-60, ...levels);
  const ready = isPlaying ? "A take is being recorded. Play goes back to it." : levels.length && "Ready. Play a note to see its level.";
  const text = stage === "ended" ? "" : (stage === "ready" && ready) || progress;
  if ($("progress").textContent !== text) $("progress").textContent = text;
  if (stage === "ended" && $("progress").dataset.stage !== stage) Object.assign($("problem"), { textContent: progress, hidden: false });
  $("progress").dataset.stage = stage;
  const lines = stage ? [...findings, ...error] : [];
  if ($("findings").textContent !== lines.join("")) $("findings").replaceChildren(...lines.map((line) => make("li", {}, line)));
}

const addScore = attempt(
  async (file) => {
    const added = await upload("library", file, limits.score);
    if (location.hash === `#${added}`) await show();
    else location.hash = added;
  },
  $("invitation"),
  "Reading the score…",
);
const onFile = (input, action) => (input.onchange = () => input.files[0] && action(input.files[0]).then(() => (input.value = "")));
onFile($("score-file"), addScore);
onFile($("take-file"), attempt((file) => save().then(() => upload(`library/${key}/takes`, file, limits.take)).then(show)));
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop" && event.dataTransfer.files[0]) addScore(event.dataTransfer.files[0]);
};
$("choices").onchange = $("learn").onchange = attempt(save);
$("check").onclick = attempt(() => check({ warm_up: true }));
$("recheck").onclick = attempt(() => check({ check: true, warm_up: true }));
$("play").onclick = attempt(async () => {
  if (isPlaying) return location.assign("stand");
  await check();
  wantsToPlay = true;
});
$("forget").onclick = attempt(async () => confirm("Remove this piece and all its takes?") && tell(`library/${key}/delete`).then(show));
window.onhashchange = attempt(async () => {
  if (isWarmingUp) await tell("finish");
  await show();
});
window.onpageshow = attempt(async () => {
  await show();
  // The stand sends a finished take here to be reviewed.
  const take = new URLSearchParams(location.search).get("review");
  history.replaceState(null, "", location.pathname + location.hash);
  [...$("takes").children].find((row) => row.dataset.take === take)?.querySelector(".review").click();
});
listen(update, () => update({ sitting: { key, stage: "gone", progress: "collaparte has stopped. Start it again with “collaparte console”." } }));
