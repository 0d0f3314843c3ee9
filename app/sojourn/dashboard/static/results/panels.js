// Keeps the results in step with the latest analysis. A panel that awaits its parts is dimmed meanwhile.

import { kinds } from "../catalogue.js";
import { byId, fill } from "../dom.js";
import { sentence } from "../form/words.js";
import { METRICS, figureOf } from "../metrics.js";
import { drawNothing } from "./chart.js";
import { drawLengths, drawStates, drawTails } from "./distributions.js";
import { drawFigures, statesTable, stationsTable } from "./figures.js";
import { drawKnee } from "./knee.js";
import { drawProblem, drawWarnings } from "./notices.js";
import { VERDICTS, drawHeadroom, drawRoom, drawServers, drawVerdict } from "./verdict.js";

function drawBreakdown(card, analysis) {
  const [metrics, chain] = [analysis.value("metrics"), analysis.value("chain")];
  fill(
    card,
    chain ? statesTable(chain, analysis.value("states")) : metrics?.stations && stationsTable(metrics),
  );
}

function drawMethod(node, analysis) {
  const { level, method } = (analysis.value("metrics") ?? analysis.value("chain")).accuracy;
  const errors = {
    numerical: " ± is an upper estimate of the error.",
    simulated: " ± is a 95% confidence interval.",
  };
  node.textContent = `Method: ${method}.${errors[level] ?? ""}`;
}

/** A chart whose parts were refused says why. */
function chart(parts, draw) {
  return (card, analysis, pinned) => {
    const refusal = parts.map((part) => analysis.parts[part]?.problem).find(Boolean);
    return refusal ? drawNothing(card, sentence(refusal.message)) : draw(card, analysis, pinned);
  };
}

const hasAnswer = (analysis, part) => Boolean(analysis.value(part));
const hasOutcome = (analysis, part) => Boolean(analysis.value(part) ?? analysis.parts[part]?.problem);
const TIMES = ["response_time", "waiting_time"];

/** `parts` are what a panel is drawn from; it is hidden unless `isShown` holds for one of them. */
const PANELS = [
  { id: "verdict", parts: ["check"], isShown: () => true, draw: drawVerdict },
  { id: "servers-needed", parts: ["servers"], isShown: hasOutcome, draw: drawServers },
  { id: "room-needed", parts: ["room"], isShown: hasOutcome, draw: drawRoom },
  { id: "headroom", parts: ["headroom"], isShown: hasOutcome, draw: drawHeadroom },
  { id: "figures", parts: ["metrics"], isShown: hasAnswer, draw: drawFigures },
  { id: "knee", parts: ["curves"], isShown: hasOutcome, draw: chart(["curves"], drawKnee) },
  { id: "tails", parts: TIMES, isShown: hasOutcome, draw: chart(TIMES, drawTails) },
  {
    id: "lengths",
    parts: ["number_in_queue"],
    isShown: hasOutcome,
    draw: chart(["number_in_queue"], drawLengths),
  },
  { id: "states", parts: ["states"], isShown: hasOutcome, draw: chart(["states"], drawStates) },
  { id: "breakdown", parts: ["metrics", "chain", "states"], isShown: hasAnswer, draw: drawBreakdown },
  { id: "method", parts: ["metrics", "chain"], isShown: hasAnswer, draw: drawMethod },
];

/** By panel: what it was last drawn from, and that drawing, which for a chart is a promise. */
const drawnFrom = new Map();
const drawings = new Map();

function hasChanged(id, sources) {
  const before = drawnFrom.get(id);
  drawnFrom.set(id, sources);
  return !before || sources.some((source, index) => source !== before[index]);
}

export const forgetDrawings = () => drawnFrom.clear();

function statusOf(analysis) {
  const { scenario, parts, problem } = analysis;
  if (problem) return "No answer: see the message above the results";
  if (parts.metrics?.problem) return "Overloaded";
  if (!parts.metrics) return analysis.isDone ? "Solved" : "Working…";
  if (analysis.isPending("check")) return "Working…";
  const figure =
    figureOf(parts.metrics.value, scenario.plotted).value == null ? "response_time.p99" : scenario.plotted;
  const { label, format } = METRICS.get(figure);
  const verdict = VERDICTS[analysis.value("check")?.verdict];
  return `${label}: ${format(figureOf(parts.metrics.value, figure).value)}${verdict ? ` · Objective: ${verdict.toLowerCase()}` : ""}`;
}

/** Resolves once the charts are drawn. */
export async function drawResults(analysis, pinned, editor) {
  const { parts, problem } = analysis;
  const { isQueue } = kinds.get(analysis.scenario.kind);
  byId("planning").hidden = byId("copy-sla").hidden = !isQueue;
  byId("progress").hidden = analysis.isDone && (pinned?.isDone ?? true);
  if (analysis.progress < 1 && analysis.progress > 0) byId("progress").value = analysis.progress;
  else byId("progress").removeAttribute("value");
  if (byId("status").textContent !== statusOf(analysis)) byId("status").textContent = statusOf(analysis);

  if (problem || analysis.isDone || (parts.metrics && !analysis.isPending("check"))) {
    if (hasChanged("problem", [problem, parts.metrics, parts.check, parts.states]))
      drawProblem(byId("problem"), analysis, editor);
    drawWarnings(byId("warnings"), analysis, pinned);
  }
  for (const { id, parts: names, isShown, draw } of PANELS) {
    const node = byId(id);
    const isPending = names.some(analysis.isPending);
    node.classList.toggle("stale", isPending || Boolean(problem));
    node.setAttribute("aria-busy", isPending);
    node.querySelector("header button")?.toggleAttribute("disabled", isPending || Boolean(problem));
    if (problem && !drawnFrom.has(id)) node.hidden = true;
    if (isPending || problem) continue;
    node.hidden = !names.some((name) => isShown(analysis, name));
    const sources = [analysis, ...names.flatMap((name) => [parts[name], pinned?.parts[name]])];
    if (hasChanged(id, sources) && !node.hidden) drawings.set(id, draw(node, analysis, pinned));
  }
  await Promise.all(drawings.values());
}
