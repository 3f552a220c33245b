"use strict";
// Draws the charts, links their time axes, and switches tabs.

const MOST_POINTS = 2200; // in view, per trace, before a zoomed chart goes back to its coarse data
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false };

const stored = JSON.parse(document.getElementById("data").textContent);
const cards = [...document.querySelectorAll("figure")];
const reset = document.getElementById("reset");
const drawnFor = new Map(); // the view that each card was last drawn for
let view = null; // the zoomed time range, or null for the whole run
let drawing = false;

function array(index) {
  if (typeof stored.arrays[index] === "string") {
    const text = atob(stored.arrays[index]);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    stored.arrays[index] = new Float32Array(bytes.buffer);
  }
  return stored.arrays[index];
}

// A copy with its arrays filled in, since Plotly changes what it is given.
function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(unpack);
  if ("$array" in value) return array(value.$array);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, unpack(part)]));
}

// The part of the fine traces that is in view, or null if that is too much to draw.
function zoomed(traces) {
  const times = traces[0].x;
  const [from, to] = view.map((stamp) => String(stamp).replace(" ", "T"));
  const first = Math.max(times.findLastIndex((time) => time <= from), 0);
  const last = times.findLastIndex((time) => time <= to) + 2;
  if (last - first > MOST_POINTS) return null;
  return traces.map((trace) => ({
    ...trace,
    x: trace.x.slice(first, last),
    ...(trace.z ? { z: trace.z.map((row) => row.slice(first, Math.min(last, times.length) - 1)) } : { y: trace.y.slice(first, last) }),
  }));
}

const figureOf = (card) => stored.figures[`${card.dataset.name}/${card.dataset.tab}`];
const overTime = (card) => figureOf(card).layout.xaxis?.type === "date";
const stale = (card) => !card.hidden && (!drawnFor.has(card) || (overTime(card) && drawnFor.get(card) !== view));

async function draw(card) {
  const plot = card.querySelector(".plot");
  const figure = figureOf(card);
  const layout = unpack(figure.layout);
  let traces = unpack(figure.data);
  if (view && overTime(card)) {
    layout.xaxis.range = [...view];
    if (figure.detail) traces = zoomed(unpack(figure.detail)) ?? traces;
  }
  const fresh = !drawnFor.has(card);
  drawnFor.set(card, view);
  // What the reader hid through the legend stays hidden.
  if (!fresh) traces.forEach((trace, i) => (trace.visible = plot.data[i].visible));
  await Plotly.react(plot, traces, layout, overTime(card) ? { ...CONFIG, doubleClick: false } : CONFIG);
  if (fresh && overTime(card)) {
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) show([...plot.layout.xaxis.range]);
    });
    plot.on("plotly_doubleclick", () => show(null));
  }
}

// One chart at a time, the nearest first, so that the page answers while it draws.
async function drawAll() {
  if (drawing) return;
  drawing = true;
  document.body.dataset.state = "drawing";
  const distance = (card) => Math.abs(card.getBoundingClientRect().top - innerHeight / 3);
  for (let left; (left = cards.filter(stale)).length; ) {
    await draw(left.sort((a, b) => distance(a) - distance(b))[0]).catch(console.error);
    await new Promise((resume) => setTimeout(resume));
  }
  drawing = false;
  document.body.dataset.state = "drawn";
}

function show(range) {
  view = range;
  reset.hidden = !range;
  drawAll();
}

function choose(section, tab) {
  for (const card of section.querySelectorAll("[data-tab]")) {
    card.hidden = ![tab, ""].includes(card.dataset.tab);
    // Freed, so that a hundred sites weigh no more than one.
    if (card.hidden && drawnFor.delete(card)) Plotly.purge(card.querySelector(".plot"));
  }
  for (const button of section.querySelectorAll(".tabs button")) button.ariaPressed = button.value === tab;
  drawAll();
}

for (const section of document.querySelectorAll("section")) {
  section.querySelector("select")?.addEventListener("change", (event) => choose(section, event.target.value));
  for (const button of section.querySelectorAll(".tabs button")) button.onclick = () => choose(section, button.value);
}
for (const card of cards) {
  card.querySelector("button").onclick = () => {
    const plot = card.querySelector(".plot");
    const filename = `${card.dataset.name} ${card.dataset.tab}`.trim().replace(/[^\p{L}\p{N}]+/gu, "-");
    Plotly.downloadImage(plot, { format: "svg", filename, width: plot.clientWidth, height: plot.clientHeight });
  };
}
reset.onclick = () => show(null);
drawAll();
