// The plotted figure against traffic: a curve for each number of servers, the objective and today's point.

import { METRICS, figureOf } from "../metrics.js";
import { objectivesOf } from "../scenario/scenario.js";
import { counted, secondsIn, timeUnitFor } from "../units.js";
import { accuracyNote, axis, colour, drawChart } from "./chart.js";

/** From the headline figures where they have it, so that the page gives one number for one thing. */
function todayOf(analysis, path) {
  const [{ field, today }, metrics] = [analysis.value("traffic"), analysis.value("metrics")];
  const row = analysis
    .value("curves")
    .find(({ isOwn }) => isOwn)
    .rows.find((each) => each[field] === today);
  const checked = analysis.value("check")?.objectives.find(({ metric }) => metric === path);
  return {
    x: today,
    y: Number((metrics && figureOf(metrics, path).value) ?? checked?.value ?? row?.[path] ?? Infinity),
  };
}

function linesOf(analysis, path) {
  const { field, servers } = analysis.value("traffic");
  const own = analysis.value("curves").find(({ isOwn }) => isOwn).count;
  return analysis.value("curves").map(({ count, isOwn, rows }) => ({
    scenario: analysis.isPinned ? "pinned" : "current",
    count: servers && count,
    name: analysis.isPinned ? "Pinned" : servers ? counted(count, "server") : "Unlimited servers",
    line: {
      color: colour(analysis.isPinned ? "pinned" : isOwn ? "accent" : count < own ? "fewer" : "more"),
      width: isOwn && !analysis.isPinned ? 3 : 1.75,
      dash: analysis.isPinned ? "dash" : "solid",
    },
    points: rows
      .map((row) => ({ x: row[field], y: Number(row[path] ?? NaN) }))
      .filter(({ y }) => Number.isFinite(y)),
  }));
}

/** High enough for the objective and for today, and low enough that the knee does not flatten out. */
function topOf(lines, marks, measure) {
  const values = lines.flatMap(({ points }) => points.map(({ y }) => y));
  const highest = Math.max(...values, ...marks, 0);
  const wanted = 2.2 * Math.max(...marks, 1.5 * Math.min(...values), 0);
  return 1.06 * Math.min(wanted || (measure === "share" ? highest : highest / 3), highest) || 1;
}

export function drawKnee(card, analysis, pinned) {
  const path = analysis.scenario.plotted;
  const { label, measure, format } = METRICS.get(path);
  const traffic = analysis.value("traffic");
  const isComparable = pinned?.value("curves") && pinned.value("traffic").field === traffic.field;
  const analyses = isComparable ? [analysis, pinned] : [analysis];
  const lines = analyses.flatMap((each) => linesOf(each, path));
  const todays = analyses.map((each) => todayOf(each, path));
  const objective =
    analysis.value("check") && objectivesOf(analysis.scenario).find(({ metric }) => metric === path);
  const limit = objective && secondsIn(objective.max);
  const top = topOf(lines, [limit, ...todays.map(({ y }) => y)].filter(Number.isFinite), measure);
  const unit = { time: timeUnitFor(top / 2.5), share: { name: "%", size: 0.01 }, count: { size: 1 } }[
    measure
  ];
  const across = ({ x }) => x / traffic.unit.size;
  const trace = (points, name, more) => ({
    name,
    x: points.map(across),
    y: points.map(({ y }) => y / unit.size),
    text: points.map(({ x, y }) => `${name}: ${format(y)} at ${traffic.format(x)}`),
    hoverinfo: "text",
    ...more,
  });

  const traces = lines.map(({ name, points, line }) => trace(points, name, { mode: "lines", line }));
  const [shapes, annotations] = [[], []];
  const note = (text, color, more) => annotations.push({ text, font: { color }, showarrow: false, ...more });
  if (objective) {
    const [y, color] = [limit / unit.size, colour("fail")];
    shapes.push({
      type: "line",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: y,
      y1: y,
      line: { color, width: 1.25, dash: "dot" },
    });
    note(`Objective: ${format(limit)}`, color, {
      xref: "paper",
      x: 0.005,
      y,
      xanchor: "left",
      yanchor: "bottom",
    });
  }
  todays.forEach((today, index) => {
    const [name, color] = index ? ["Pinned", colour("pinned")] : ["Today", colour("text")];
    const x = across(today);
    if (Number.isFinite(today.y)) {
      const marker = {
        size: 12,
        color: colour(index ? "pinned" : "accent"),
        line: { color: colour("surface"), width: 2 },
      };
      traces.push(trace([today], name, { mode: "markers", marker, showlegend: false, cliponaxis: false }));
      if (!index)
        note(`Today: ${format(today.y)}`, color, {
          x,
          y: today.y / unit.size,
          xanchor: "left",
          yanchor: "top",
          xshift: 6,
          yshift: -4,
          bgcolor: colour("surface"),
        });
    } else if (!index) {
      shapes.push({
        type: "line",
        yref: "paper",
        x0: x,
        x1: x,
        y0: 0,
        y1: 1,
        line: { color, width: 1.25, dash: "dot" },
      });
      note(analysis.value("metrics") ? "Today" : "Today: overloaded", color, {
        x,
        yref: "paper",
        y: 0.02,
        xanchor: "right",
        yanchor: "bottom",
      });
    }
  });

  const right = Math.max(...[...lines.flatMap(({ points }) => points), ...todays].map(across));
  const station = traffic.servers?.station;
  const answers = analysis.value("curves");
  const isRough = answers.some(({ accuracy }) => accuracy.level === "simulated");
  return drawChart(card, {
    traces,
    layout: {
      shapes,
      annotations,
      showlegend: true,
      xaxis: axis(traffic.field === "population" ? "Users" : `Traffic (arrivals${traffic.unit.name})`, {
        range: [0, 1.04 * right],
      }),
      yaxis: axis(unit.name ? `${label} (${unit.name})` : label, { range: [0, top / unit.size] }),
    },
    rows: [
      [
        "scenario",
        "servers",
        traffic.field === "population" ? "population" : "arrivals_per_second",
        measure === "time" ? `${path}_seconds` : path,
      ],
      ...lines.flatMap(({ scenario, count, points }) => points.map(({ x, y }) => [scenario, count, x, y])),
    ],
    caption: [
      `${label} against traffic, with today at ${traffic.format(traffic.today)}.`,
      station && `The servers are those of the busiest stage, ${station}.`,
      isRough ? "Simulated curves are rough where they are steep." : accuracyNote(answers),
    ]
      .filter(Boolean)
      .join(" "),
  });
}
