// Asks for what has changed, one request at a time, and says so when no answer comes.
// The server writes all the HTML, and escapes the names in it.
"use strict";

const POLL_MS = 500;
const PATIENCE_MS = 5000;
const GIVE_UP_MS = 15000;

const element = (id) => document.getElementById(id);
const shown = {};
let lastAnswer = Date.now();
let chartedStep;

async function load(part) {
  const response = await fetch(part, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (!response.ok) throw new Error(`${part}: ${response.status}`);
  const html = await response.text();
  // Leaving the same HTML alone keeps the reader's selection.
  if (html !== shown[part]) element(part).innerHTML = shown[part] = html;
}

async function loadStatus() {
  await load("status");
  lastAnswer = Date.now();
  judge();
}

async function loadCharts() {
  const step = document.querySelector("[data-step]")?.dataset.step;
  if (step === chartedStep || document.hidden) return;
  await load("charts");
  chartedStep = step;
}

function judge() {
  const unreachable = Date.now() - lastAnswer > PATIENCE_MS;
  const stale = unreachable || element("stale") !== null;
  element("unreachable").hidden = !unreachable;
  if (unreachable) element("last-answer").textContent = new Date(lastAnswer).toLocaleString();
  document.body.classList.toggle("is-stale", stale);
  const trouble = stale ? "STALE" : document.querySelector(".data .bad strong")?.textContent;
  const name = document.querySelector("h1")?.textContent ?? "Microgrid";
  document.title = trouble ? `${trouble} · ${name}` : name;
}

async function repeat(task) {
  // A failure needs no handling here: `judge` notices that the answers have stopped.
  await task().catch(() => {});
  setTimeout(repeat, POLL_MS, task);
}

repeat(loadStatus);
repeat(loadCharts);
setInterval(judge, POLL_MS);
document.addEventListener("visibilitychange", judge);
