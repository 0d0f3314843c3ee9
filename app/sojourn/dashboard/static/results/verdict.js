// The answers to the objectives: whether they are met, what it would take, and how much room is left.

import { element, fill } from "../dom.js";
import { sentence } from "../form/words.js";
import { METRICS, errorText } from "../metrics.js";
import { counted, formatNumber, formatTime, roundedDown } from "../units.js";

export const VERDICTS = { pass: "Met", fail: "Missed", inconclusive: "Too close to call" };
const SIGNS = { pass: "✓", fail: "✕", inconclusive: "?" };

function tile(node, title, { headline, value, tone = "", notes }) {
  node.className = tone;
  fill(
    node,
    element("h3", {}, title),
    element("p", { class: "value" }, element("data", { value }, headline)),
    notes.filter(Boolean).map((note) => element("p", { class: "hint" }, note)),
  );
}

function refusal(node, title, problem) {
  const isUnbounded = problem.code === "unreachable" && problem.message.includes("no bound");
  const headline = isUnbounded ? "No limit" : problem.code === "unreachable" ? "Out of reach" : "Not found";
  tile(node, title, { headline, tone: "none", notes: [sentence(problem.message)] });
}

export function drawVerdict(node, analysis) {
  const { value: check, problem } = analysis.parts.check ?? {};
  if (!check) {
    const invitation =
      "Type a limit to see if it is met, how many servers it takes and how much more traffic fits.";
    const note = !problem
      ? invitation
      : problem.errors?.length
        ? "Correct the objective above."
        : sentence(problem.message);
    return tile(node, "Verdict", { headline: "None yet", tone: "none", notes: [note] });
  }
  const notes = check.objectives.map(({ metric, value, error, verdict }) => {
    const { label, format } = METRICS.get(metric);
    const accuracy = errorText({ value, error: metric in check.accuracy.errors ? error : undefined }, format);
    const sign = check.objectives.length > 1 ? `${SIGNS[verdict]} ` : "";
    return `${sign}${label} is ${format(value ?? Infinity)} (${accuracy})`;
  });
  tile(node, "Verdict", {
    headline: `${SIGNS[check.verdict]} ${VERDICTS[check.verdict]}`,
    value: check.verdict,
    tone: check.verdict,
    notes: check.stable ? notes : ["The system is overloaded."],
  });
}

const doubtsOf = ({ warnings }) =>
  warnings.some(({ code }) => code === "neighbour_inconclusive") && "One fewer is too close to call.";

function change(needed, today) {
  if (needed === today) return `Just the ${formatNumber(today)} you have.`;
  return `${formatNumber(Math.abs(needed - today))} ${needed > today ? "more" : "fewer"} than the ${formatNumber(today)} you have.`;
}

export function drawServers(node, analysis) {
  const { value: size, problem } = analysis.parts.servers;
  if (problem) return refusal(node, "Servers needed", problem);
  const { value, solve_for } = size;
  if (solve_for === "service_rate") {
    const notes = ["Mean service time, at most."];
    return tile(node, "Speed needed", { headline: formatTime(roundedDown(1 / value)), value, notes });
  }
  const { count, station } = analysis.value("traffic").servers;
  const title = station ? `Servers needed at ${station}` : "Servers needed";
  tile(node, title, { headline: formatNumber(value), value, notes: [change(value, count), doubtsOf(size)] });
}

export function drawRoom(node, analysis) {
  const { value: size, problem } = analysis.parts.room;
  if (problem) return refusal(node, "Room needed", problem);
  const notes = [change(size.value, analysis.scenario.model.capacity), doubtsOf(size)];
  tile(node, "Room needed", { headline: counted(size.value, "place"), value: size.value, notes });
}

export function drawHeadroom(node, analysis) {
  const { value: size, problem } = analysis.parts.headroom;
  if (problem) return refusal(node, "Traffic headroom", problem);
  const { today, unit, format } = analysis.value("traffic");
  const { value, accuracy } = size;
  const most = format(Number.isInteger(value) ? value : roundedDown(value / unit.size) * unit.size);
  // Rounded down either way: never more room than there is, nor a smaller cut than it takes.
  const percent = 100 * (value / today - 1);
  const shown = Math.abs(percent) < 10 ? Math.floor(10 * percent) / 10 : Math.floor(percent);
  const about = accuracy.level === "simulated" ? "about " : "";
  if (shown < 0 && analysis.value("check").verdict === "pass") {
    const notes = [`Today's ${format(today)} is at the limit, to within the error.`];
    return tile(node, "Traffic headroom", { headline: "None", value, tone: "inconclusive", notes });
  }
  tile(node, "Traffic headroom", {
    headline: today ? `${shown < 0 ? "−" : "+"}${formatNumber(Math.abs(shown))}%` : most,
    value,
    tone: shown < 0 ? "fail" : "",
    notes: [
      `${shown < 0 ? "Only" : "Up to"} ${about}${most}${shown < 0 ? " fits" : ""}; today is ${format(today)}.`,
    ],
  });
}
