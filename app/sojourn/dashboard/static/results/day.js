// Traffic that changes: the verdict and the cost, and the plan as a table and as CSV.

import { element, fill } from "../dom.js";
import { formatBeside, labelOfObjective, metricOf } from "../metrics.js";
import { metricsOfDay, trafficField } from "../scenario/day.js";
import {
  counted,
  formatIn,
  formatNumber,
  formatShare,
  formatTime,
  secondsIn,
  tidy,
  timeUnitFor,
  trafficUnitFor,
} from "../units.js";
import { table } from "./tables.js";
import { tile, verdictText } from "./tile.js";
import { doubtNotes, invitation, lossNote } from "./verdict.js";

/** A quiet interval's figures are too near to none, or to all, for their digits to matter. */
function textOfFigure({ measure, format, limit }, value) {
  const isShare = ["share", "level"].includes(measure);
  if (isShare && value > 0 && value < 1e-5 && !(limit < 1e-4)) return "< 0.001%";
  if (isShare && value < 1 && value > 1 - 1e-5 && !(limit > 1 - 1e-4)) return "> 99.999%";
  return formatBeside(format, value, limit);
}

/** The columns of a timeline's figures: each objective's, with the share in time where some are lost; then the rest. */
function figuresOf(scenario, rows) {
  const judged = (rows[0].objectives ?? []).flatMap((objective, index) => {
    const of = (row) => row.objectives[index];
    const label = labelOfObjective(objective, scenario.model);
    const { metric, within, max, min, service_level: level } = objective;
    const own = {
      ...metricOf(metric),
      label,
      column: within === undefined ? metric : `${metric}_within_${within}`,
      limit: secondsIn(max ?? min),
      isFloor: max === undefined,
      objectiveIn: of,
      read: (row) => of(row)?.value,
    };
    if (!rows.some((row) => of(row).service_level?.value < 1)) return own;
    const inTime = { label: `Of all, within ${max}`, column: `${metric}_share_in_time`, measure: "level" };
    return [own, level && { ...inTime, format: formatShare, read: (row) => of(row).service_level?.value }];
  });
  const others = metricsOfDay(scenario).map((path) => ({
    ...metricOf(path, scenario.model),
    column: path,
    isLoss: /^probability_of_(?!waiting)/.test(path),
    read: (row) => row[path],
  }));
  return [...judged, ...others]
    .filter((figure) => figure && rows.some((row) => figure.read(row) != null))
    .map((figure) => ({ ...figure, format: (value) => textOfFigure(figure, value) }));
}

/** The timeline's rows, and how to read each. */
export function dayOf({ scenario, value }) {
  const answer = value("timeline");
  if (!answer) return undefined;
  const { rows } = answer;
  const field = trafficField(scenario.kind);
  const peak = Math.max(...rows.map((row) => row[field]));
  const names = Object.keys(rows[0]);
  const sizeName =
    names.find((name) => /replicas$/.test(name)) ?? names.find((name) => /servers$/.test(name));
  const noun = sizeName?.endsWith("replicas") ? "replica" : "server";
  return {
    ...answer,
    field,
    figures: figuresOf(scenario, rows),
    rateUnit: trafficUnitFor(field, peak, scenario.day.intervals[0][field]),
    noun,
    sizeLabel: noun === "replica" ? "Replicas" : "Servers",
    nameOf: (row) => row.label ?? formatTime(row.start),
    trafficOf: (row) => row[field],
    sizeOf: (row) => row[sizeName],
  };
}

/** The row in which the objective is missed, or else comes nearest to that. */
function worstOf(rows, { read, isFloor, objectiveIn }) {
  const isMissed = (row) => Number(objectiveIn?.(row).verdict === "fail");
  return rows
    .filter((row) => read(row) != null)
    .toSorted(
      (one, other) => isMissed(other) - isMissed(one) || (isFloor ? -1 : 1) * (read(other) - read(one)),
    )[0];
}

export function drawDayAnswers(node, analysis, pinned, editor) {
  const [day, earlier] = [dayOf(analysis), pinned && dayOf(pinned)];
  const judged = element("div", { id: "day-verdict" });
  const tiles = [day?.verdict ? judged : invitation(judged, analysis, editor)];
  if (!day) return fill(node, tiles);
  const { rows, verdict, figures, overall, sizeOf, nameOf, noun } = day;
  const add = (attributes, title, value, format, notes, tone) =>
    tiles.push(tile(element("div", attributes), title, { headline: format(value), value, notes, tone }));
  const was = (text) => element("p", { class: "then" }, `was ${text}`);

  if (verdict) {
    const count = (kind) => rows.filter((row) => row.verdict === kind).length;
    const all = counted(rows.length, "interval");
    const notes = [
      verdict === "pass" && "In every interval.",
      count("fail") > 0 && `Missed in ${count("fail")} of ${all}.`,
      count("inconclusive") > 0 &&
        !day.doubts.length &&
        `Too close to call in ${count("inconclusive")} of ${all}.`,
      doubtNotes(day, analysis.scenario, editor),
    ];
    tile(judged, "Verdict", { headline: verdictText(day), value: verdict, tone: verdict, notes });
  }
  for (const figure of verdict ? figures.filter(({ objectiveIn }) => objectiveIn) : figures.slice(0, 1)) {
    const { label, column, format, read, objectiveIn } = figure;
    const [worst, same] = [worstOf(rows, figure), earlier?.figures.find((each) => each.label === label)];
    const objective = objectiveIn?.(worst);
    const notes = [
      `At worst, at ${nameOf(worst)}.`,
      objective && lossNote(objective),
      same && was(format(same.read(worstOf(earlier.rows, same)))),
    ];
    add(
      { "data-worst": column },
      label,
      read(worst),
      format,
      notes,
      objective?.verdict === "fail" ? "fail" : "",
    );
  }
  for (const figure of figures.filter(({ isLoss, read }) => isLoss && read(overall) > 0)) {
    const { label, column, format, read } = figure;
    const worst = worstOf(rows, figure);
    const before = earlier?.overall[column];
    const notes = [
      `Of all; ${format(read(worst))} at ${nameOf(worst)}.`,
      before != null && was(format(before)),
    ];
    add({ "data-loss": column }, label, read(overall), format, notes);
  }
  const peak = rows.toSorted((one, other) => sizeOf(other) - sizeOf(one))[0];
  if (sizeOf(peak) > 0) {
    const scheduled = peak.on_shift ?? peak.scheduled;
    const notes = [`At ${nameOf(peak)}${scheduled ? `; schedule ${formatNumber(scheduled)}` : ""}.`];
    add({ id: "day-peak" }, `Most ${noun}s`, sizeOf(peak), formatNumber, notes);
  }
  if (day.server_time > 0) {
    const unit = day.server_time > 7200 ? { name: "h", size: 3600 } : timeUnitFor(day.server_time);
    const spent = (seconds) => `${formatNumber(seconds / unit.size)} ${unit.name}`;
    const paid = rows.reduce((sum, row) => sum + (row.on_shift ?? row.scheduled) * row.duration, 0);
    const notes = [
      paid > 0
        ? `${spent(paid)} paid${day.shifts ? ", in shifts" : ", with shrinkage"}.`
        : "Summed over time.",
      earlier && was(spent(earlier.server_time)),
    ];
    add({ id: "day-cost" }, "Server time", day.server_time, spent, notes);
  }
  fill(node, tiles);
}

/** Each head has its unit. Shares run from 0 to 1. */
export function csvOf({ rows, field, figures, noun, sizeOf, trafficOf, doubts }) {
  const isRate = field === "arrival_rate";
  const columns = [
    ["label", (row) => row.label],
    ["start_seconds", (row) => row.start],
    ["duration_seconds", (row) => row.duration],
    ["arrivals", (row) => (isRate ? Number((row.arrival_rate * row.duration).toPrecision(10)) : null)],
    [isRate ? "arrivals_per_second" : "traffic_multiple", (row) => tidy(trafficOf(row))],
    ["mean_service_time_seconds", (row) => row.mean_service_time],
    [`${noun}s`, sizeOf],
    ...["scheduled", "on_shift", "starting"].map((name) => [name, (row) => row[name]]),
    ...figures.map(({ column, measure, read }) => [measure === "time" ? `${column}_seconds` : column, read]),
    ["verdict", (row) => row.verdict],
    ["doubts", () => doubts?.map(({ code }) => code).join(" ") || null],
  ].filter(([, read]) => rows.some((row) => read(row) != null));
  return [columns.map(([head]) => head), ...rows.map((row) => columns.map(([, read]) => read(row)))];
}

export function dayTable(analysis) {
  const { rows, figures, rateUnit, sizeLabel, nameOf, trafficOf, sizeOf, doubts } = dayOf(analysis);
  const column = (head, read, format = formatNumber) =>
    rows.some((row) => read(row) != null) && [head, (row) => (read(row) == null ? null : format(read(row)))];
  const traffic = (rate) => formatIn(rateUnit, rate);
  const marked = (verdict) => element("span", { class: verdict }, verdictText({ verdict, doubts }));
  const columns = [
    ["Interval", nameOf],
    column("Traffic", trafficOf, traffic),
    column(sizeLabel, sizeOf),
    column(rows[0].on_shift == null ? "Scheduled" : "To schedule", (row) => row.scheduled),
    column("On shift", (row) => row.on_shift),
    ...figures.map(({ label, read, format }) => column(label, read, format)),
    column("Verdict", (row) => row.verdict, marked),
  ];
  return table("Interval by interval", columns, rows, Infinity);
}
