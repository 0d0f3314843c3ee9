// The plotted figure against traffic: a curve for each number of servers, the objective and today's point.

import { labelOfObjective, metricOf } from "../metrics.js";
import { serviceLevelOf } from "../scenario/scenario.js";
import { counted, secondsIn } from "../units.js";
import {
  accuracyNote,
  axis,
  band,
  colour,
  dotted,
  drawChart,
  markLimit,
  note,
  plain,
  unitFor,
} from "./chart.js";
import { measuredPoints } from "./source.js";

/** From the headline figures where they have it, so that the page gives one number for one thing. */
function todayOf(analysis, path) {
  const { field, today } = analysis.value("traffic");
  const row = analysis
    .value("curves")
    .find(({ isOwn }) => isOwn)
    .rows.find((each) => each[field] === today);
  return { x: today, y: Number(analysis.figure(path).value ?? row?.[path] ?? Infinity) };
}

function linesOf(analysis, path) {
  const { field, servers } = analysis.value("traffic");
  const own = analysis.value("curves").find(({ isOwn }) => isOwn).count;
  return analysis.value("curves").map(({ count, isOwn, rows, full }) => ({
    scenario: analysis.isPinned ? "pinned" : "current",
    count: servers && count,
    // A share has a bound, even in overload.
    full: ["share", "level"].includes(metricOf(path).measure) ? undefined : full,
    name: analysis.isPinned ? "Pinned" : servers ? counted(count, servers.noun) : "Unlimited servers",
    line: {
      color: colour(analysis.isPinned ? "pinned" : isOwn ? "accent" : count < own ? "fewer" : "more"),
      width: isOwn && !analysis.isPinned ? 3 : 1.75,
      dash: analysis.isPinned ? "dash" : "solid",
    },
    points: rows
      .map((row) => ({
        x: row[field],
        y: Number(row[path] ?? NaN),
        low: row[`${path}.low`],
        high: row[`${path}.high`],
      }))
      .filter(({ y }) => Number.isFinite(y)),
  }));
}

/** High enough for the objective and for today, and low enough that the knee does not flatten out. */
function topOf(lines, marks, measure) {
  if (measure === "level") return 1.04;
  const values = lines.flatMap(({ points }) => points.map(({ y }) => y));
  const highest = Math.max(...values, ...marks, 0);
  const wanted = 2.2 * Math.max(...marks, 1.5 * Math.min(...values), 0);
  return 1.06 * Math.min(wanted || (measure === "share" ? highest : highest / 3), highest) || 1;
}

/** As far as anything is in sight: the curves may leave by the top long before they end. */
function rightOf(lines, todays, top) {
  const ends = lines.map(
    ({ points, full }) => points.find(({ y }) => y > top)?.x ?? full ?? points.at(-1)?.x ?? 0,
  );
  return 1.08 * Math.max(...ends, ...todays.map(({ x }) => x));
}

/** The objective's line, today's label, and the traffic at which a curve that stops short would overload. */
function marksOf({ measure, format, top, right, across, up }, lines, limit, today) {
  const short = lines.filter(({ full, points }) => full && points.at(-1)?.y < 0.75 * top);
  const shapes = short.map(({ full, points, line }) =>
    dotted(line.color, { x0: across(full), x1: across(full), y0: up(points.at(-1).y), y1: up(top) }),
  );
  const annotations = [];
  if (limit !== undefined)
    markLimit({ shapes, annotations }, up(limit), format(limit), {
      x: 0.005,
      xanchor: "left",
      yanchor: "bottom",
    });
  const [x, color] = [across(today.x), colour("text")];
  if (Number.isFinite(today.y)) {
    // Clear of the curve where it can be, and always within the plot.
    const isFalling = measure === "level";
    const isBelow = today.y > (isFalling ? 0.93 * top : top / 8);
    const isRight = today.x < (isBelow === isFalling ? 0.3 : 0.7) * right;
    const place = {
      x,
      y: up(today.y),
      bgcolor: colour("surface"),
      ...(isRight ? { xanchor: "left", xshift: 6 } : { xanchor: "right", xshift: -6 }),
      ...(isBelow ? { yanchor: "top", yshift: -6 } : { yanchor: "bottom", yshift: 6 }),
    };
    annotations.push(note(`Today: ${format(today.y)}`, color, place));
  } else {
    shapes.push(dotted(color, { x0: x, x1: x, y0: 0, y1: up(top) }));
    annotations.push(
      note("Today", color, { x, y: 0, xanchor: today.x < right / 3 ? "left" : "right", yanchor: "bottom" }),
    );
  }
  return { shapes, annotations, hasOverloads: short.length > 0 };
}

function captionOf(analysis, hasOverloads) {
  const { field, today, format, servers } = analysis.value("traffic");
  const curves = analysis.value("curves");
  const isRough = curves.some(({ accuracy }) => accuracy.level === "simulated");
  return [
    field !== "traffic" && `Today's traffic is ${format(today)}.`,
    servers?.station && `The ${servers.noun}s are those of the busiest station, ${servers.station}.`,
    hasOverloads && "A dotted end marks overload.",
    isRough ? "Simulated curves are rough where they are steep." : accuracyNote(curves),
  ];
}

export function drawKnee(card, analysis, pinned) {
  const path = analysis.scenario.plotted;
  const { measure, format } = metricOf(path);
  const label = plain(
    labelOfObjective(serviceLevelOf(analysis.scenario, path) ?? { metric: path }, analysis.scenario.model),
  );
  const traffic = analysis.value("traffic");
  const isComparable =
    pinned?.value("curves") &&
    pinned.scenario.plotted === path &&
    pinned.value("traffic").field === traffic.field;
  const analyses = isComparable ? [analysis, pinned] : [analysis];
  const lines = analyses.flatMap((each) => linesOf(each, path));
  const todays = analyses.map((each) => todayOf(each, path));
  const objective = analysis.value("check")?.objectives.find(({ metric }) => metric === path);
  const limit = objective && secondsIn(objective.max ?? objective.min);

  const measured = analyses.map(({ scenario }) => measuredPoints(scenario, path));
  const top = topOf(
    lines,
    [limit, ...todays.map(({ y }) => y), ...measured.flat().map(({ y }) => y / 2)].filter(Number.isFinite),
    measure,
  );
  const [right, unit] = [rightOf(lines, [...todays, ...measured.flat()], top), unitFor(measure, top)];
  const [across, up] = [(x) => x / traffic.unit.size, (y) => y / unit.size];
  const trace = (name, points, style) => ({
    name,
    x: points.map(({ x }) => across(x)),
    y: points.map(({ y }) => up(y)),
    text: points.map(({ x, y }) => `${name}: ${format(y)} at ${traffic.format(x)}`),
    ...style,
  });
  const dot = (today, index) => {
    const line = { color: colour("surface"), width: 2 };
    const marker = { size: 12, color: colour(index ? "pinned" : "accent"), line };
    const style = { mode: "markers", marker, showlegend: false, cliponaxis: false };
    return Number.isFinite(today.y) ? trace(index ? "Pinned today" : "Today", [today], style) : [];
  };
  const diamonds = (points, index) => {
    const color = colour(index ? "pinned" : "text");
    const style = { mode: "markers", marker: { size: 9, symbol: "diamond-open", color, line: { width: 2 } } };
    return points.length ? trace(index ? "Pinned test" : "Measured", points, style) : [];
  };
  const axes = { measure, format, top, right, across, up };
  const { hasOverloads, ...marks } = marksOf(axes, lines, limit, todays[0]);

  const sampled = lines.flatMap(({ scenario, points }) =>
    scenario === "current" ? points.filter(({ low }) => low != null && low !== "Infinity") : [],
  );
  const ends = (end) => sampled.map((point) => up(Math.min(Number(point[end]), 4 * top)));
  const { name } = traffic.unit;
  const xTitle =
    { population: "Users", traffic: "Traffic, as a multiple" }[traffic.field] ??
    `Traffic (${name.startsWith("/") ? `arrivals${plain(name)}` : plain(name.trim())})`;
  const columns = [
    traffic.field.replace("arrival_rate", "arrivals_per_second"),
    measure === "time" ? `${path}_seconds` : path,
  ];
  return drawChart(card, {
    traces: [
      ...band(
        sampled.map(({ x }) => across(x)),
        ends("low"),
        ends("high"),
      ),
      ...lines.map(({ name, points, line }) => trace(name, points, { mode: "lines", line })),
      ...todays.flatMap(dot),
      ...measured.flatMap(diamonds),
    ],
    layout: {
      ...marks,
      showlegend: true,
      xaxis: axis(xTitle, { range: [0, across(right)] }),
      yaxis: axis(unit.name ? `${label} (${unit.name})` : label, { range: [0, up(top)] }),
    },
    rows: [
      ["scenario", "servers", ...columns],
      ...lines.flatMap(({ scenario, count, points }) => points.map(({ x, y }) => [scenario, count, x, y])),
      ...measured.flatMap((points, index) =>
        points.map(({ x, y }) => [index ? "measured, pinned" : "measured", "", x, y]),
      ),
    ],
    caption: captionOf(analysis, hasOverloads),
  });
}
