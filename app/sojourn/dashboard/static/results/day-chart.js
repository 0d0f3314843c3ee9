// The plot through the day: the traffic, the servers, the shifts and each objective's figure, one under the other.

import { counted, formatIn, formatNumber, secondsIn } from "../units.js";
import { accuracyNote, axis, colour, drawChart, markLimit, note, plain, unitFor } from "./chart.js";
import { csvOf, dayOf } from "./day.js";

const MOST_TICKS = 8;
const HEIGHTS_PX = { strip: 125, shift: 22, gap: 26, frame: 90 };

/** Each row's value holds through its interval. It is plotted in units of that `size`. */
function steps({ rows, nameOf }, { read, format, size = 1 }, name, { hue, dash, ...style }) {
  const ends = [...rows, rows.at(-1)];
  return {
    name,
    x: [...rows.map(({ start }) => start), rows.at(-1).start + rows.at(-1).duration],
    y: ends.map((row) => read(row) && read(row) / size),
    text: ends.map((row) => (read(row) == null ? "" : `${plain(nameOf(row))}: ${format(read(row))}`)),
    mode: "lines",
    line: { shape: "hv", width: 2.25, color: colour(hue), dash },
    ...style,
  };
}

const PINNED = { hue: "pinned", dash: "dash", legendgroup: "pinned" };

// A strip is {title, traces}, and may have a `height`, more for its `axis`, a `limit` and the rows that it `misses`.

function trafficStrip(day) {
  const { name, size } = day.rateUnit;
  const style = { hue: "muted", fill: "tozeroy", fillcolor: `${colour("muted")}22` };
  const format = (rate) => plain(formatIn(day.rateUnit, rate));
  const trace = steps(day, { read: day.trafficOf, format, size }, "Traffic", style);
  return { title: `Traffic (${plain(name.trim())})`, traces: [trace] };
}

function sizeStrip(day, earlier) {
  const size = (each, name, style) =>
    steps(each, { read: each.sizeOf, format: (count) => counted(count, each.noun) }, name, style);
  function staff(field, name, dash) {
    const format = (count) => `${count} ${name.toLowerCase()}`;
    return (
      day.rows[0][field] != null &&
      steps(day, { read: (row) => row[field], format }, name, { hue: "fewer", dash })
    );
  }
  const traces = [
    size(day, day.sizeLabel, { hue: "accent" }),
    staff("scheduled", day.shifts ? "To schedule" : "Scheduled", day.shifts && "dot"),
    staff("on_shift", "On shift"),
    earlier && size(earlier, "Pinned", PINNED),
  ];
  return day.sizeOf(day.rows[0]) != null && { title: day.sizeLabel, traces };
}

function shiftStrip({ shifts = [] }) {
  const worked = shifts.filter(({ count }) => count > 0);
  const names = [...new Set(worked.map(({ name }) => name))];
  const bars = {
    name: "Shifts",
    type: "bar",
    orientation: "h",
    base: worked.map(({ start }) => secondsIn(start)),
    x: worked.map(({ duration }) => secondsIn(duration)),
    y: worked.map(({ name }) => names.indexOf(name)),
    text: worked.map(({ name, count }) => `${count} × ${plain(name)}`),
    textposition: "inside",
    insidetextanchor: "start",
    textfont: { color: colour("text") },
    marker: { color: `${colour("fewer")}44` },
    width: 0.85,
    showlegend: false,
  };
  const more = { range: [names.length - 0.5, -0.5], showticklabels: false, showgrid: false };
  const height = Math.max(HEIGHTS_PX.shift * names.length, 44);
  return worked.length > 0 && { title: "Shifts", traces: [bars], height, axis: more };
}

function figureStrip(day, figure, earlier) {
  const { label, measure, format, limit, objectiveIn } = figure;
  const same = earlier?.figures.find((each) => each.label === label);
  const values = [limit, ...day.rows.map(figure.read), ...(same ? earlier.rows.map(same.read) : [])].filter(
    Number.isFinite,
  );
  const unit = unitFor(measure, Math.max(...values, 0));
  const line = (each, { read }, name, style) =>
    steps(each, { read, format, size: unit.size }, plain(name), { ...style, showlegend: false });
  return {
    title: unit.name ?? "",
    label: plain(label),
    traces: [
      line(day, figure, label, { hue: "more" }),
      same && line(earlier, same, `Pinned: ${label}`, PINNED),
    ],
    axis: measure === "level" ? { range: [Math.max(100 * Math.min(...values) - 12, 0), 102] } : {},
    limit: limit >= 0 && { y: limit / unit.size, text: format(limit), isFloor: figure.isFloor },
    misses: day.rows.filter((row) => objectiveIn?.(row).verdict === "fail"),
  };
}

export function drawDay(card, analysis, pinned) {
  const [day, earlier] = [dayOf(analysis), pinned && dayOf(pinned)];
  const { rows, figures, nameOf } = day;
  const drawn = figures.filter(
    ({ objectiveIn, isLoss, read }, index) => objectiveIn || !index || (isLoss && read(day.overall) > 0),
  );
  const strips = [
    trafficStrip(day),
    sizeStrip(day, earlier),
    shiftStrip(day),
    ...drawn.map((figure) => figureStrip(day, figure, earlier)),
  ].filter(Boolean);

  const heightOf = ({ height = HEIGHTS_PX.strip }) => height;
  const whole = strips.reduce((sum, strip) => sum + heightOf(strip) + HEIGHTS_PX.gap, -HEIGHTS_PX.gap);
  const [traces, layout] = [[], { shapes: [], annotations: [] }];
  let top = whole;
  strips.forEach((strip, index) => {
    const { title, label, limit, misses = [] } = strip;
    const yref = `y${index ? index + 1 : ""}`;
    const domain = [(top - heightOf(strip)) / whole, top / whole];
    top -= heightOf(strip) + HEIGHTS_PX.gap;
    layout[yref.replace("y", "yaxis")] = axis(title, { domain, rangemode: "tozero", ...strip.axis });
    traces.push(...strip.traces.filter(Boolean).map((trace) => ({ ...trace, yaxis: yref })));
    const shade = { type: "rect", layer: "below", yref: `${yref} domain`, y0: 0, y1: 1, line: { width: 0 } };
    for (const { start, duration } of misses)
      layout.shapes.push({ ...shade, x0: start, x1: start + duration, fillcolor: `${colour("fail")}20` });
    const above = { xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom" };
    if (label) layout.annotations.push(note(label, colour("more"), above));
    if (!limit) return;
    const yanchor = limit.isFloor ? "top" : "bottom";
    markLimit(layout, limit.y, limit.text, { yref, x: 0.995, xanchor: "right", yanchor });
  });
  const every = Math.ceil(rows.length / Math.min(MOST_TICKS, card.clientWidth / 90));
  const ticks = rows.filter((_, index) => index % every === 0);
  layout.xaxis = axis("", {
    anchor: `y${strips.length}`,
    range: [0, rows.at(-1).start + rows.at(-1).duration],
    tickvals: ticks.map(({ start }) => start),
    ticktext: ticks.map((row) => plain(nameOf(row))),
  });
  const caption = [
    "Each interval inherits the queue that the last one leaves.",
    strips.some(({ misses }) => misses?.length) && "Shaded ones miss that objective.",
    day.forecast_factor > 1 && `Figures are for ${formatNumber(day.forecast_factor)} times the forecast.`,
    accuracyNote([day]),
  ];
  return drawChart(card, { traces, layout, height: whole + HEIGHTS_PX.frame, rows: csvOf(day), caption });
}
