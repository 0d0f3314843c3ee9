// Traffic that changes: the verdict and the cost, the plot through the day, and the plan as a table.

import { element, fill } from "../dom.js";
import { labelOfObjective, metricOf } from "../metrics.js";
import { figureOfDay, trafficField } from "../scenario/day.js";
import { counted, formatNumber, formatTime, rateUnitFor, secondsIn, timeUnitFor } from "../units.js";
import { accuracyNote, axis, colour, dotted, drawChart, note, plain, unitFor } from "./chart.js";
import { table } from "./tables.js";
import { SIGNS, VERDICTS, tile } from "./verdict.js";

const MOST_TICKS = 8;

/** The timeline's rows, and how to read each. */
function dayOf({ scenario, value }) {
  const { rows, ...answer } = value("timeline");
  const objective = figureOfDay(scenario);
  const field = trafficField(scenario.kind);
  const peak = Math.max(...rows.map((row) => row[field]));
  const sizeName =
    Object.keys(rows[0]).find((name) => /replicas$/.test(name)) ??
    Object.keys(rows[0]).find((name) => /servers$/.test(name));
  return {
    ...answer,
    rows,
    objective,
    ...metricOf(objective.metric),
    label: labelOfObjective(objective, scenario.model),
    rateUnit:
      field === "traffic" ? { name: "×", size: 1 } : rateUnitFor(peak, scenario.day.intervals[0][field]),
    noun: sizeName?.endsWith("replicas") ? "replica" : "server",
    nameOf: (row) => row.label ?? formatTime(row.start),
    trafficOf: (row) => row[field],
    sizeOf: (row) => row[sizeName],
    figureOf: (row) => (row.objectives ? row.objectives[0].value : row[objective.metric]),
  };
}

const capitalised = (noun) => noun[0].toUpperCase() + noun.slice(1);

export function drawDayAnswers(node, analysis, pinned) {
  const day = dayOf(analysis);
  const earlier = pinned?.value("timeline") && dayOf(pinned);
  const { rows, verdict, format, figureOf, sizeOf, nameOf, noun } = day;
  const tiles = [];
  const add = (id, title, content) => tiles.push(tile(element("div", { id }), title, content));

  const missed = rows.filter((row) => row.verdict && row.verdict !== "pass");
  const judged = { headline: `${SIGNS[verdict]} ${VERDICTS[verdict]}`, value: verdict, tone: verdict };
  const where = missed.length
    ? `Not met in ${missed.length} of ${counted(rows.length, "interval")}.`
    : "In every interval.";
  add(
    "day-verdict",
    "Verdict",
    verdict
      ? { ...judged, notes: [where] }
      : { headline: "None yet", tone: "none", notes: ["Type a limit to check or plan each interval."] },
  );

  function worstOf({ rows: all, objective, figureOf: read }) {
    const sign = objective.min === undefined ? 1 : -1;
    return all
      .filter((row) => read(row) != null)
      .toSorted((one, other) => sign * (read(other) - read(one)))[0];
  }
  const worst = worstOf(day);
  const was = (text) => earlier && element("p", { class: "then" }, `was ${text}`);
  if (worst) {
    const before = earlier?.label === day.label && worstOf(earlier);
    const notes = [`${day.label}, at ${nameOf(worst)}.`, before && was(format(earlier.figureOf(before)))];
    add("day-worst", "Worst interval", { headline: format(figureOf(worst)), value: figureOf(worst), notes });
  }
  const peak = rows.toSorted((one, other) => sizeOf(other) - sizeOf(one))[0];
  if (sizeOf(peak) > 0) {
    const notes = [
      `At ${nameOf(peak)}${peak.scheduled ? `; schedule ${formatNumber(peak.scheduled)}` : ""}.`,
    ];
    add("day-peak", `Most ${noun}s`, { headline: formatNumber(sizeOf(peak)), value: sizeOf(peak), notes });
  }
  if (day.server_time > 0) {
    const unit = day.server_time > 7200 ? { name: "h", size: 3600 } : timeUnitFor(day.server_time);
    const spent = (seconds) => `${formatNumber(seconds / unit.size)} ${unit.name}`;
    const paid = rows.reduce((sum, row) => sum + row.scheduled * row.duration, 0);
    const notes = [
      paid > 0 ? `${spent(paid)} paid, with shrinkage.` : "Servers, summed over time.",
      earlier && was(spent(earlier.server_time)),
    ];
    add("day-cost", "Server time", { headline: spent(day.server_time), value: day.server_time, notes });
  }
  fill(node, tiles);
}

/** Each row's value holds through its interval. */
function steps({ rows, nameOf }, name, read, describe, yaxis, style) {
  const ends = [...rows, rows.at(-1)];
  return {
    name,
    x: [...rows.map(({ start }) => start), rows.at(-1).start + rows.at(-1).duration],
    y: ends.map(read),
    text: ends.map((row) => (read(row) == null ? "" : `${plain(nameOf(row))}: ${describe(row)}`)),
    hoverinfo: "text",
    mode: "lines",
    yaxis,
    ...style,
    line: { shape: "hv", width: 2.25, ...style.line },
  };
}

function csvOf({ rows, label }) {
  const names = Object.keys(rows[0]).filter((name) => name !== "objectives");
  const extra = (row) => (row.objectives ? [row.objectives[0].value] : []);
  return [
    [...names, ...(rows[0].objectives ? [label] : [])],
    ...rows.map((row) => [...names.map((name) => row[name]), ...extra(row)]),
  ];
}

export function drawDay(card, analysis, pinned) {
  const day = dayOf(analysis);
  const earlier = pinned?.value("timeline") && dayOf(pinned);
  const { rows, objective, measure, format, rateUnit, noun, nameOf, trafficOf, sizeOf } = day;
  const limit =
    (objective.max ?? objective.min) === undefined ? NaN : secondsIn(objective.max ?? objective.min);
  const compared = earlier?.label === day.label ? [day, earlier] : [day];
  const values = [
    limit,
    ...compared.flatMap((each) => each.rows.map((row) => Number(each.figureOf(row) ?? NaN))),
  ].filter(Number.isFinite);
  const unit = unitFor(measure, Math.max(...values, 0));
  const hasSize = sizeOf(rows[0]) != null;

  const line = (name, dash) => ({ line: { color: colour(name), dash } });
  const size = (each, name, style) =>
    steps(each, name, each.sizeOf, (row) => counted(each.sizeOf(row), each.noun), "y2", style);
  const figure = (each, name, style) =>
    steps(
      each,
      name,
      (row) => each.figureOf(row) && each.figureOf(row) / unit.size,
      (row) => format(each.figureOf(row)),
      "y3",
      style,
    );
  const rate = (row) => trafficOf(row) / rateUnit.size;
  const filled = { ...line("muted"), fill: "tozeroy", fillcolor: `${colour("muted")}22` };
  const traces = [
    steps(day, "Traffic", rate, (row) => formatNumber(rate(row)) + plain(rateUnit.name), "y", filled),
    hasSize && size(day, `${capitalised(noun)}s`, line("accent")),
    rows[0].scheduled != null &&
      steps(
        day,
        "Scheduled",
        (row) => row.scheduled,
        (row) => `${row.scheduled} scheduled`,
        "y2",
        line("fewer"),
      ),
    figure(day, plain(day.label), line("more")),
    earlier && size(earlier, "Pinned", { ...line("pinned", "dash"), legendgroup: "pinned" }),
    compared[1] &&
      figure(earlier, "Pinned figure", {
        ...line("pinned", "dash"),
        legendgroup: "pinned",
        showlegend: false,
      }),
  ].filter(Boolean);

  const misses = rows
    .filter(({ verdict }) => verdict === "fail")
    .map(({ start, duration }) => ({
      type: "rect",
      layer: "below",
      x0: start,
      x1: start + duration,
      yref: "y3 domain",
      y0: 0,
      y1: 1,
      fillcolor: `${colour("fail")}20`,
      line: { width: 0 },
    }));
  const atLimit = { xref: "paper", yref: "y3" };
  const y = limit / unit.size;
  const every = Math.ceil(rows.length / Math.min(MOST_TICKS, card.clientWidth / 90));
  const ticks = rows.filter((_, index) => index % every === 0);
  const span = rows.at(-1).start + rows.at(-1).duration;
  const range = measure === "level" ? [Math.max(100 * Math.min(...values) - 12, 0), 102] : undefined;
  return drawChart(card, {
    traces,
    layout: {
      xaxis: axis("Time", {
        anchor: "y3",
        range: [0, span],
        tickvals: ticks.map(({ start }) => start),
        ticktext: ticks.map((row) => plain(nameOf(row))),
      }),
      yaxis: axis(`Traffic (${plain(rateUnit.name.trim())})`, {
        domain: [hasSize ? 0.73 : 0.55, 1],
        rangemode: "tozero",
      }),
      yaxis2: axis(`${capitalised(noun)}s`, { domain: [0.38, 0.67], rangemode: "tozero", visible: hasSize }),
      yaxis3: axis(measure === "level" ? "In time (%)" : unit.name ? `Figure (${unit.name})` : "Figure", {
        domain: [0, hasSize ? 0.32 : 0.48],
        rangemode: "tozero",
        range,
      }),
      shapes: [
        ...misses,
        ...(y >= 0 ? [dotted(colour("fail"), { ...atLimit, x0: 0, x1: 1, y0: y, y1: y })] : []),
      ],
      annotations:
        y >= 0
          ? [
              note(`Objective: ${format(limit)}`, colour("fail"), {
                ...atLimit,
                x: 0.995,
                y,
                xanchor: "right",
                yanchor: measure === "level" ? "top" : "bottom",
              }),
            ]
          : [],
    },
    rows: csvOf(day),
    caption: `Each interval inherits the queue that the last one leaves.${misses.length ? " Shaded ones miss an objective." : ""} ${accuracyNote([day])}`,
  });
}

export function dayTable(analysis) {
  const { rows, label, format, rateUnit, noun, nameOf, trafficOf, sizeOf, figureOf } = dayOf(analysis);
  const others = ["utilization", "waiting_time.mean", "response_time.mean"].filter(
    (path) => path in rows[0] && metricOf(path).label !== label,
  );
  const columns = [
    ["Traffic", trafficOf, (rate) => formatNumber(rate / rateUnit.size) + rateUnit.name],
    [`${capitalised(noun)}s`, sizeOf, formatNumber],
    ["Scheduled", (row) => row.scheduled, formatNumber],
    [label, figureOf, format],
    ...others.map((path) => [metricOf(path).label, (row) => row[path], metricOf(path).format]),
    ["Verdict", (row) => row.verdict, (verdict) => `${SIGNS[verdict]} ${VERDICTS[verdict]}`],
  ].filter(([, read]) => rows.some((row) => read(row) != null));
  const cells = rows.map((row) => [
    nameOf(row),
    ...columns.map(([, read, show]) => (read(row) == null ? "–" : show(read(row)))),
  ]);
  return table("Interval by interval", ["Interval", ...columns.map(([head]) => head)], cells);
}
