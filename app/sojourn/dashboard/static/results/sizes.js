// What it takes to meet the objectives, how much room is left, and what runs out first.

import { button, element, hint, quietButton } from "../dom.js";
import { explained, labelOf, plainly, sentence } from "../form/words.js";
import { sizedBy } from "../scenario/scenario.js";
import { counted, formatChange, formatNumber, formatShare, formatTime, roundedDown } from "../units.js";
import { table } from "./tables.js";
import { emptyTile, tile } from "./tile.js";

const RESOURCES = { cores: "CPU", cpu_limit: "CPU limit", servers: "Workers" };

/** Warnings that a size errs on the safe side. */
const ON_THE_SAFE_SIDE = {
  neighbour_inconclusive: "One fewer is too close to call.",
  size_imprecise: "A longer simulation might confirm more.",
};

const caution = (text) => element("p", { class: "hint caution" }, text);

function refusal(node, title, problem) {
  const isUnbounded = problem.code === "unreachable" && problem.message.includes("no bound");
  const headline = isUnbounded ? "No limit" : problem.code === "unreachable" ? "Out of reach" : "Not found";
  emptyTile(node, title, headline, explained(problem));
}

/** A size's tile, with all that the service said of that size. A doubt that the verdict has is only named. */
function sizeTile(node, title, size, analysis, { headline, value = size.value, tone, notes }) {
  const check = analysis.value("check");
  const isNew = ({ code }) => ![...check.doubts, ...check.warnings].some((each) => each.code === code);
  const doubts = size.doubts.map((doubt) =>
    caution(`In doubt: ${isNew(doubt) ? plainly(doubt.message) : `${labelOf(doubt.code).toLowerCase()}.`}`),
  );
  const warnings = size.warnings.map(
    (warning) =>
      ON_THE_SAFE_SIDE[warning.code] ??
      ((warning.code === "metastable" || isNew(warning)) && caution(sentence(warning.message))),
  );
  tile(node, title, {
    headline,
    value,
    tone: tone || (size.verdict === "pass" ? "" : size.verdict),
    notes: [...notes, doubts, warnings],
  });
}

/** "181 servers" can mean 99.4% busy. */
function busyNote({ metrics }) {
  const busiest = Math.max(
    metrics.utilization ?? 0,
    ...(metrics.stations ?? []).map(({ utilization }) => utilization),
  );
  const who = metrics.stations ? metrics.bottleneck : "They";
  return busiest > 0.9 && caution(`${who} would be ${formatShare(busiest)} busy, with little to spare.`);
}

function drawStations(node, size, analysis, editor) {
  const sized = analysis.scenario.model.stations.flatMap((station, index) => {
    if (!Object.hasOwn(size.value, station.name)) return [];
    const field = sizedBy(station);
    return {
      name: station.name,
      path: ["stations", index, field],
      count: size.value[station.name],
      today: station[field] ?? 1,
      noun: field.slice(0, -1),
      each: field === "replicas" && Number.isFinite(station.servers) ? station.servers : 1,
    };
  });
  const columns = [
    ["Station", ({ name }) => name],
    ["Now", ({ today }) => (today === "Infinity" ? "no limit" : formatNumber(today))],
    [
      "Needed",
      ({ count, today, noun }) => element(count === today ? "span" : "strong", {}, counted(count, noun)),
    ],
  ];
  const value = sized.reduce((sum, { count, each }) => sum + count * each, 0);
  const notes = [
    table("", columns, sized),
    sized.some(({ today, count }) => today !== count) && button("Apply", () => editor.resize(sized)),
    busyNote(size),
  ];
  sizeTile(node, "Servers needed, in all", size, analysis, { headline: formatNumber(value), value, notes });
}

function change(needed, today, apply) {
  if (needed === today) return `Just the ${formatNumber(today)} you have.`;
  return hint(
    `${formatNumber(Math.abs(needed - today))} ${needed > today ? "more" : "fewer"} than the ${formatNumber(today)} you have. `,
    quietButton("Apply", apply),
  );
}

export function drawServers(node, analysis, _, editor) {
  const { value: size, problem } = analysis.parts.servers;
  const { count, station, noun, path, variant } = analysis.value("traffic")?.servers ?? {};
  const title = `${noun === "replica" ? "Replicas" : "Servers"} needed`;
  if (problem) return refusal(node, title, problem);
  const { value, solve_for } = size;
  if (solve_for === "stations") return drawStations(node, size, analysis, editor);
  if (solve_for === "service_rate") {
    const notes = ["Mean service time, at most.", busyNote(size)];
    return sizeTile(node, "Speed needed", size, analysis, {
      headline: formatTime(roundedDown(1 / value)),
      notes,
    });
  }
  const apply = () => editor.resize([{ path, count: value }], variant.kind);
  sizeTile(node, station ? `${title} at ${station}` : title, size, analysis, {
    headline: formatNumber(value),
    notes: [change(value, count, apply), busyNote(size)],
  });
}

export function drawRoom(node, analysis, _, editor) {
  const { value: size, problem } = analysis.parts.room;
  if (problem) return refusal(node, "Room needed", problem);
  const apply = () => editor.resize([{ path: ["capacity"], count: size.value }]);
  const notes = [change(size.value, analysis.scenario.model.capacity, apply)];
  sizeTile(node, "Room needed", size, analysis, { headline: counted(size.value, "place"), notes });
}

export function drawHeadroom(node, analysis) {
  const { value: size, problem } = analysis.parts.headroom;
  if (problem) return refusal(node, "Traffic headroom", problem);
  const { field, today, unit, format } = analysis.value("traffic");
  const { value, accuracy } = size;
  const draw = (content) => sizeTile(node, "Traffic headroom", size, analysis, content);
  const most = format(field === "population" ? value : roundedDown(value / unit.size) * unit.size);
  // Rounded down either way: never more room than there is, nor a smaller cut than it takes.
  const percent = 100 * (value / today - 1);
  const shown = Math.abs(percent) < 10 ? Math.floor(10 * percent) / 10 : Math.floor(percent);
  const about = accuracy.level === "simulated" ? "about " : "";
  const { verdict } = analysis.value("check");
  if (shown < 0 && verdict === "pass") {
    const notes = [`Today's ${format(today)} is at the limit, to within the error.`];
    return draw({ headline: "None", tone: "inconclusive", notes });
  }
  const lead = shown >= 0 ? `Up to ${about}${most}` : `Only ${about}${most}`;
  draw({
    headline: today ? formatChange(shown) : most,
    tone: shown < 0 ? verdict : "",
    notes: [
      `${lead}${field === "traffic" ? " the traffic" : ""}${shown >= 0 ? "" : verdict === "fail" ? " fits" : " surely fits"}` +
        (field === "traffic" && today === 1 ? "." : `; today is ${format(today)}.`),
    ],
  });
}

export function drawScarcest(node, analysis) {
  const { resource, rate } = analysis.value("scarcest");
  const { bottleneck } = analysis.scenario.source ?? {};
  if (bottleneck?.resource === "unknown")
    return emptyTile(node, "Runs out first", "Not seen", plainly(bottleneck.message));
  const format = analysis.value("traffic")?.format ?? formatNumber;
  const notes = [`Full at ${format(rate)}, whatever the objective.`];
  tile(node, "Runs out first", {
    headline: RESOURCES[resource] ?? labelOf(resource),
    value: resource,
    notes,
  });
}
