// Keeps the results in step with the latest analysis. A panel that awaits its parts is dimmed meanwhile.

import { kinds } from "../catalogue.js";
import { byId, fill } from "../dom.js";
import { explained } from "../form/words.js";
import { metricOf } from "../metrics.js";
import { drawNothing } from "./chart.js";
import { drawLengths, drawStates, drawTails } from "./distributions.js";
import { drawFigures } from "./figures.js";
import { drawGraph } from "./graph.js";
import { drawChange, drawComparison } from "./comparison.js";
import { dayTable, drawDayAnswers } from "./day.js";
import { drawDay } from "./day-chart.js";
import { chainTables, partsTables } from "./tables.js";
import { isNetwork } from "../scenario/network.js";
import { drawKnee } from "./knee.js";
import { drawProblem, drawWarnings } from "./notices.js";
import { drawHeadroom, drawRoom, drawScarcest, drawServers } from "./sizes.js";
import { drawSource } from "./source.js";
import { verdictWords } from "./tile.js";
import { drawVerdict } from "./verdict.js";

function drawBreakdown(card, analysis) {
  const { scenario, value } = analysis;
  if (value("chain")) fill(card, chainTables(value("chain"), value("states"), scenario.model));
  else fill(card, scenario.day ? dayTable(analysis) : partsTables(analysis));
}

function drawMethod(node, { answer }) {
  const { level, method } = answer.accuracy;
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
    return refusal ? drawNothing(card, explained(refusal)) : draw(card, analysis, pinned);
  };
}

const hasAnswer = ({ answer }) => answer;
const hasGraph = ({ scenario, parts }) => isNetwork(scenario.model) && parts.metrics;
const hasSource = ({ scenario: { source, day } }) => !day && (source?.backtest || source?.warnings?.length);
const TIMES = ["response_time", "waiting_time"];

/** `parts` are what a panel is drawn from. By default it is shown if the first has an answer or a refusal. */
const PANELS = [
  { id: "verdict", parts: ["check"], isShown: ({ scenario }) => !scenario.day, draw: drawVerdict },
  { id: "day-answers", parts: ["timeline"], isShown: ({ scenario }) => scenario.day, draw: drawDayAnswers },
  { id: "day", parts: ["timeline"], isShown: ({ value }) => value("timeline"), draw: drawDay },
  { id: "source", parts: ["check"], isShown: hasSource, draw: drawSource },
  { id: "graph", parts: ["metrics", "check"], isShown: hasGraph, draw: drawGraph },
  { id: "servers-needed", parts: ["servers"], draw: drawServers },
  { id: "room-needed", parts: ["room"], draw: drawRoom },
  { id: "headroom", parts: ["headroom"], draw: drawHeadroom },
  {
    id: "scarcest",
    parts: ["scarcest", "traffic"],
    isShown: ({ value }) => value("scarcest"),
    draw: drawScarcest,
  },
  { id: "change", parts: ["change"], draw: drawChange },
  { id: "figures", parts: ["metrics", "check"], isShown: ({ value }) => value("metrics"), draw: drawFigures },
  { id: "knee", parts: ["curves", "check"], draw: chart(["curves"], drawKnee) },
  { id: "tails", parts: [...TIMES, "check"], draw: chart(TIMES, drawTails) },
  { id: "lengths", parts: ["number_in_queue"], draw: chart(["number_in_queue"], drawLengths) },
  { id: "states", parts: ["states", "chain"], draw: chart(["states"], drawStates) },
  {
    id: "breakdown",
    parts: ["metrics", "chain", "states", "timeline", "check"],
    isShown: hasAnswer,
    draw: drawBreakdown,
  },
  { id: "method", parts: ["metrics", "chain", "timeline"], isShown: hasAnswer, draw: drawMethod },
];

/** By panel: what it was last drawn from, and that drawing, which for a chart is a promise. */
const drawnFrom = new Map();
const drawings = new Map();

function hasChanged(id, sources) {
  const before = drawnFrom.get(id);
  drawnFrom.set(id, sources);
  return !before || sources.some((source, index) => source !== before[index]);
}

const isSameSystem = (one, other) =>
  one.kind === other.kind &&
  one.source === other.source &&
  one.day?.source === other.day?.source &&
  !one.day === !other.day;

export const forgetDrawings = () => drawnFrom.clear();

function statusOf(analysis) {
  const { scenario, parts, problem, judged } = analysis;
  if (problem) return "No answer: see the message above the results";
  if (parts.metrics?.problem) return "Overloaded";
  if (judged && scenario.day) return `Through the day: ${verdictWords(judged).toLowerCase()}`;
  if (!parts.metrics) return analysis.isDone ? "Solved" : "Working…";
  if (analysis.isPending("check")) return "Working…";
  const path = analysis.figure(scenario.plotted).value == null ? "response_time.p99" : scenario.plotted;
  const { label, format } = metricOf(path, scenario.model);
  return `${judged ? `${verdictWords(judged)} · ` : ""}${label}: ${format(analysis.figure(path).value)}`;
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
    if (
      hasChanged("problem", [problem, parts.metrics, parts.check, parts.cure, parts.states, parts.timeline])
    )
      drawProblem(byId("problem"), analysis, editor);
    drawWarnings(byId("warnings"), analysis, pinned);
  }
  drawComparison(byId("pinned"), analysis, pinned);
  for (const { id, parts: names, isShown, draw } of PANELS) {
    const node = byId(id);
    const isPending = names.some(analysis.isPending);
    node.classList.toggle("stale", isPending || Boolean(problem));
    node.setAttribute("aria-busy", isPending);
    node.querySelector("header button")?.toggleAttribute("disabled", isPending || Boolean(problem));
    // What was drawn for another system must not stand beside this one, even dimmed.
    const before = drawnFrom.get(id)?.[0].scenario;
    const isOfAnother = before && !isSameSystem(before, analysis.scenario);
    // Nor may a verdict outlast the input that it was for.
    const isAnswer = node.matches(".answers, .answers > *");
    if (problem ? !before || isOfAnother || isAnswer : isPending && isOfAnother) node.hidden = true;
    node.inert = isAnswer && isPending;
    if (isPending || problem) continue;
    const first = parts[names[0]];
    node.hidden = !(isShown ? isShown(analysis) : (first?.value ?? first?.problem));
    const sources = [analysis, ...names.flatMap((name) => [parts[name], pinned?.parts[name]])];
    if (hasChanged(id, sources) && !node.hidden) drawings.set(id, draw(node, analysis, pinned, editor));
  }
  await Promise.all(drawings.values());
}
