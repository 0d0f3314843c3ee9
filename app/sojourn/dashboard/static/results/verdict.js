// The answers to the objectives: whether they are met, what it would take, and how much room is left.

import { element, fill } from "../dom.js";
import { explained } from "../form/words.js";
import { errorText, judgedFigure, labelOfObjective, metricOf } from "../metrics.js";
import { counted, formatNumber, formatShare, formatTime, roundedDown, secondsIn } from "../units.js";

export const VERDICTS = { pass: "Met", fail: "Missed", inconclusive: "Too close to call" };
export const SIGNS = { pass: "✓", fail: "✕", inconclusive: "?" };

export function tile(node, title, { headline, value, tone = "", notes }) {
  node.className = tone;
  fill(
    node,
    element("h3", {}, title),
    element("p", { class: "value" }, element("data", { value }, headline)),
    notes
      .filter(Boolean)
      .map((note) => (note instanceof Node ? note : element("p", { class: "hint" }, note))),
  );
  return node;
}

function refusal(node, title, problem) {
  const isUnbounded = problem.code === "unreachable" && problem.message.includes("no bound");
  const headline = isUnbounded ? "No limit" : problem.code === "unreachable" ? "Out of reach" : "Not found";
  tile(node, title, { headline, tone: "none", notes: [explained(problem)] });
}

/** The sampling interval as a band, with the figure within it and the limit beside or across it. */
function rangeBar({ value, interval: [low, high], max, min }) {
  const limit = secondsIn(max ?? min);
  const finite = [value, low, high, limit].map(Number).filter(Number.isFinite);
  const [left, right] =
    min === undefined ? [0, 1.15 * Math.min(Math.max(...finite), 3 * limit)] : [0.9 * Math.min(...finite), 1];
  const mark = (name, from, to = from) => {
    const share = (at) => Math.min((Number(at) - left) / (right - left), 1);
    const part = element("span", { class: name });
    Object.assign(part.style, {
      left: `${100 * share(from)}%`,
      width: `${100 * (share(to) - share(from))}%`,
    });
    return part;
  };
  const label = "The band is the luck of the sample, at 95%; the red line is the limit";
  return element(
    "div",
    { class: "range", role: "img", "aria-label": label, title: label },
    mark("band", low, high),
    mark("figure", value),
    mark("limit", limit),
  );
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
        : explained(problem);
    return tile(node, "Verdict", { headline: "None yet", tone: "none", notes: [note] });
  }
  const notes = check.objectives.flatMap((objective) => {
    const { metric, value, verdict, observations_needed: needed } = objective;
    const { format } = metricOf(metric);
    const label = labelOfObjective(objective, analysis.scenario.model);
    const sign = check.objectives.length > 1 ? `${SIGNS[verdict]} ` : "";
    return [
      `${sign}${label} is ${format(value ?? Infinity)} (${errorText(judgedFigure(check, objective), format)})`,
      objective.interval && rangeBar(objective),
      Number.isFinite(needed) && `About ${formatNumber(needed)} measurements would settle it.`,
    ];
  });
  tile(node, "Verdict", {
    headline: `${SIGNS[check.verdict]} ${VERDICTS[check.verdict]}`,
    value: check.verdict,
    tone: check.verdict,
    notes: check.stable || check.verdict !== "fail" ? notes : ["The system is overloaded."],
  });
}

const doubtsOf = ({ warnings }) =>
  warnings.some(({ code }) => code === "neighbour_inconclusive") && "One fewer is too close to call.";

/** "181 servers" can mean 99.4% busy. */
function strainOf({ metrics }) {
  const busiest = Math.max(
    metrics.utilization ?? 0,
    ...(metrics.stations ?? []).map(({ utilization }) => utilization),
  );
  const who = metrics.stations ? metrics.bottleneck : "They";
  return (
    busiest > 0.9 &&
    element(
      "p",
      { class: "hint strain" },
      `${who} would be ${formatShare(busiest)} busy, with little to spare.`,
    )
  );
}

function drawStations(node, size, { stations }) {
  const sized = stations.filter(({ name }) => Object.hasOwn(size.value, name));
  const changes = sized.flatMap(({ name, replicas, servers = 1 }) => {
    const [needed, today] = [size.value[name], replicas ?? servers];
    return needed === today
      ? []
      : `${name}: ${counted(needed, replicas ? "replica" : "server")}, not ${formatNumber(today)}`;
  });
  const total = sized.reduce(
    (sum, { name, replicas, servers = 1 }) => sum + size.value[name] * (replicas ? servers : 1),
    0,
  );
  const notes = [changes.length ? `${changes.join("; ")}.` : "Just those you have.", doubtsOf(size), strainOf(size)];
  tile(node, "Servers needed, in all", { headline: formatNumber(total), value: total, notes });
}

function change(needed, today) {
  if (needed === today) return `Just the ${formatNumber(today)} you have.`;
  return `${formatNumber(Math.abs(needed - today))} ${needed > today ? "more" : "fewer"} than the ${formatNumber(today)} you have.`;
}

export function drawServers(node, analysis) {
  const { value: size, problem } = analysis.parts.servers;
  if (problem) return refusal(node, "Servers needed", problem);
  const { value, solve_for } = size;
  if (solve_for === "stations") return drawStations(node, size, analysis.scenario.model);
  if (solve_for === "service_rate") {
    const notes = ["Mean service time, at most.", strainOf(size)];
    return tile(node, "Speed needed", { headline: formatTime(roundedDown(1 / value)), value, notes });
  }
  const { count, station, noun } = analysis.value("traffic").servers;
  const title = `${noun === "replica" ? "Replicas" : "Servers"} needed${station ? ` at ${station}` : ""}`;
  tile(node, title, {
    headline: formatNumber(value),
    value,
    notes: [change(value, count), doubtsOf(size), strainOf(size)],
  });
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
  const { field, today, unit, format } = analysis.value("traffic");
  const { value, accuracy } = size;
  const most = format(field === "population" ? value : roundedDown(value / unit.size) * unit.size);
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
      `${shown < 0 ? "Only" : "Up to"} ${about}${most}${field === "traffic" ? " the traffic" : ""}${shown < 0 ? " fits" : ""}` +
        (field === "traffic" && today === 1 ? "." : `; today is ${format(today)}.`),
    ],
  });
}
