// The plot of a take's tempo against the written one.

const LEFT = 36, BOTTOM = 22, TOP = 14;

export function plotTempo(svg, take, bars) {
  const { width, height } = svg.getBoundingClientRect();
  const add = (name, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
  };
  const beats = take.map(([beat]) => beat);
  const [first, last] = [Math.min(...beats), Math.max(...beats)];
  const played = bars.filter((bar) => bar.beat + bar.length > first && bar.beat <= last);
  const tempos = [...take.map(([, tempo]) => tempo), ...played.map((bar) => bar.tempo)];
  const step = Math.ceil((Math.max(...tempos) - Math.min(...tempos) + 1) / 20) * 5;
  const [low, high] = [Math.floor(Math.min(...tempos) / step - 0.2) * step, Math.ceil(Math.max(...tempos) / step + 0.2) * step];
  const x = (beat) => LEFT + ((width - LEFT - 8) * (Math.min(Math.max(beat, first), last) - first)) / (last - first || 1);
  const y = (tempo) => TOP + ((height - TOP - BOTTOM) * (high - tempo)) / (high - low);
  const points = (rows) => rows.map(([beat, tempo]) => `${x(beat)},${y(tempo)}`).join(" ");

  svg.replaceChildren();
  for (let tempo = low; tempo <= high; tempo += step) {
    add("line", { x1: LEFT, x2: width, y1: y(tempo), y2: y(tempo) });
    add("text", { x: LEFT - 8, y: y(tempo) + 4, "text-anchor": "end" }, tempo);
  }
  const every = Math.ceil(played.length / (width / 60));
  played.filter((bar, i) => i % every === 0 && bar.beat >= first).forEach((bar) => add("text", { x: x(bar.beat), y: height - 4 }, bar.label));
  add("polyline", { class: "written", points: points(played.flatMap((b) => [[b.beat, b.tempo], [b.beat + b.length, b.tempo]])) });
  // Each pass through a loop or a restart is a line of its own.
  const starts = take.flatMap(([beat], i) => (i === 0 || beat < take[i - 1][0] ? [i] : []));
  starts.forEach((start, i) => add("polyline", { points: points(take.slice(start, starts[i + 1])) }));
}
