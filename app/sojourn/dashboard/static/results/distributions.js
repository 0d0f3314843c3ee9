// The plots of whole distributions: the tails of the times, the queue's length, and a chain's states.

import { mapValues } from "../objects.js";
import { formatNumber, formatShare, formatTime, timeUnitFor } from "../units.js";
import { accuracyNote, axis, band, colour, drawChart, plain } from "./chart.js";

const TIMES = [
  { quantity: "response_time", name: "Response time", hue: "accent", labelAt: "top right" },
  { quantity: "waiting_time", name: "Waiting time", hue: "more", labelAt: "bottom left" },
];
const MARKED = { p50: 0.5, p90: 0.1, p99: 0.01 };
const DECADES = [1, 0.1, 0.01, 0.001, 0.0001];
const FLOOR = 0.00007;
// More bars than this are drawn as a line.
const MOST_BARS = 150;

/** The answers that one part has in the current scenario and in the pinned one. */
const answersOf = (part, ...analyses) =>
  analyses
    .filter((analysis) => analysis?.value(part))
    .map((analysis) => ({
      analysis,
      scenario: analysis.isPinned ? "pinned" : "current",
      ...analysis.value(part),
    }));

/** How many points it takes for the tail to fall to the floor. */
const reach = (sf, floor) => sf.findIndex((share) => share <= floor) + 1 || sf.length;

export function drawTails(card, analysis, pinned) {
  const curves = TIMES.flatMap((time) =>
    answersOf(time.quantity, analysis, pinned).map((answer) => ({ ...time, ...answer })),
  );
  const ends = curves.filter(({ sf }) => sf[0] > FLOOR).map(({ x, sf }) => x[reach(sf, FLOOR) - 1]);
  // A very heavy tail would push all the percentiles against the axis.
  const p99 = Math.max(...curves.map(({ percentiles }) => percentiles.p99));
  const right = Math.min(Math.max(...ends, 0), 6 * p99 || Infinity) || 1;
  const unit = timeUnitFor(right / 3);
  const across = (times) => times.map((time) => time / unit.size);
  // A log scale has no 0, so a tail that ends drops out of sight.
  const visible = (shares) => shares.map((share) => Math.max(share, FLOOR / 100));
  const traces = curves.flatMap(({ analysis: { isPinned, figure }, quantity, name, hue, labelAt, x, sf }) => {
    const color = colour(isPinned ? "pinned" : hue);
    const line = {
      name: isPinned ? "Pinned" : name,
      showlegend: !isPinned || hue === "accent",
      legendgroup: isPinned ? "pinned" : quantity,
      x: across(x),
      y: visible(sf),
      text: x.map(
        (time, index) =>
          `${name}${isPinned ? ", pinned" : ""}: ${formatShare(sf[index])} over ${formatTime(time)}`,
      ),
      mode: "lines",
      line: {
        color,
        width: isPinned ? 1.75 : 2.5,
        dash: !isPinned ? "solid" : hue === "accent" ? "dash" : "dot",
      },
    };
    if (isPinned) return [line];
    const percentiles = mapValues(MARKED, (_, key) => figure(`${quantity}.${key}`).value);
    const keys = Object.keys(MARKED).filter((key) => percentiles[key] > 0);
    // The waits lie left of the response times, where there may be no room for a label.
    const labelOf = (key) =>
      hue === "accent" ? `${key}: ${formatTime(percentiles[key])}` : percentiles[key] > right / 12 ? key : "";
    const marks = {
      name: `${name} percentiles`,
      x: across(keys.map((key) => percentiles[key])),
      y: keys.map((key) => MARKED[key]),
      text: keys.map(labelOf),
      hovertext: keys.map((key) => `${key} ${name.toLowerCase()}: ${formatTime(percentiles[key])}`),
      mode: "markers+text",
      textposition: labelAt,
      textfont: { color },
      cliponaxis: false,
      marker: { color, size: 8 },
      legendgroup: quantity,
      showlegend: false,
    };
    return [line, marks];
  });
  const { x, sf_low: low, sf_high: high } = analysis.value("response_time");
  if (low) traces.unshift(...band(across(x), visible(low), visible(high)));
  const yaxis = {
    type: "log",
    range: [Math.log10(FLOOR), 0.25],
    tickvals: DECADES,
    ticktext: DECADES.map((share) => formatShare(share)),
  };
  return drawChart(card, {
    traces,
    layout: {
      xaxis: axis(`Time (${unit.name})`, { range: [0, right / unit.size] }),
      yaxis: axis("Share that takes longer", yaxis),
    },
    rows: [
      ["scenario", "quantity", "seconds", "share_longer"],
      ...curves.flatMap(({ scenario, quantity, x, sf }) =>
        x.map((time, index) => [scenario, quantity, time, sf[index]]),
      ),
    ],
    caption: ["Response time is waiting plus service.", accuracyNote(curves)],
  });
}

function bars({ scenario }, x, pmf, hovertext) {
  const isPinned = scenario === "pinned";
  const color = colour(isPinned ? "pinned" : "accent");
  const form =
    x.length > MOST_BARS
      ? { mode: "lines", line: { color, shape: "hvh" } }
      : { type: "bar", marker: { color } };
  return { name: isPinned ? "Pinned" : "Current", x, y: pmf.map((share) => 100 * share), hovertext, ...form };
}

const pmfRows = (column, answers) => [
  ["scenario", column, "probability"],
  ...answers.flatMap(({ scenario, x, pmf }) => x.map((value, index) => [scenario, value, pmf[index]])),
];

export function drawLengths(card, analysis, pinned) {
  const answers = answersOf("number_in_queue", analysis, pinned);
  const empty = answers[0].pmf[0];
  // The empty queue is often so likely that its bar would flatten all the others.
  const first = answers.some(({ pmf }) => pmf[0] > 3 * Math.max(...pmf.slice(1, 200))) && empty < 1 ? 1 : 0;
  const shown = answers.map(({ pmf }) => {
    const tallest = pmf.slice(first).reduce((most, share) => Math.max(most, share), 0);
    return Math.max(pmf.findLastIndex((share) => share > tallest / 100) + 1, 8);
  });
  const traces = answers.map((answer, index) => {
    const [x, pmf] = [answer.x, answer.pmf].map((values) => values.slice(first, shown[index]));
    const text = x.map(
      (count, place) => `${formatNumber(count)} waiting: ${formatShare(pmf[place])} of the time`,
    );
    return bars(answer, x, pmf, text);
  });
  const right = Math.max(...traces.map(({ x }) => x.at(-1) ?? 0), 7);
  const about = answers[0].accuracy.level === "simulated" ? "about " : "";
  const { x, sf } = answers[0];
  const last = Math.min(shown[0], x.length) - 1;
  const caption = [
    `Nobody is waiting ${about}${formatShare(empty)} of the time${first ? " (not drawn)" : ""}.`,
    sf[last] > sf[0] / 20 &&
      `More than ${formatNumber(x[last])} are, ${formatShare(sf[last], 2)} of the time.`,
    accuracyNote(answers),
  ];
  const xaxis = axis("Number waiting", {
    showgrid: false,
    range: [first - 0.6, right + 0.6],
    dtick: right < 12 ? 1 : undefined,
  });
  const yaxis = axis("Share of the time", { ticksuffix: "%", rangemode: "tozero" });
  const rows = pmfRows("number_in_queue", answers);
  return drawChart(card, { traces, layout: { xaxis, yaxis, bargap: 0.15 }, rows, caption });
}

export function drawStates(card, analysis, pinned) {
  const answers = answersOf("states", analysis, pinned);
  const labels = [...new Set(answers.flatMap(({ x }) => x))];
  const places = new Map(labels.map((label, index) => [label, index]));
  const traces = answers.map((answer) => {
    const { x, pmf } = answer;
    const text = x.map((label, index) => `${plain(label)}: ${formatShare(pmf[index])}`);
    const at = x.map((label) => places.get(label));
    return bars(answer, at, pmf, text);
  });
  const tickvals = [...labels.keys()].filter((index) => index % Math.ceil(labels.length / 20) === 0);
  const xaxis = axis("State", {
    showgrid: false,
    tickvals,
    ticktext: tickvals.map((index) => plain(labels[index])),
  });
  const period = analysis.value("chain")?.classes.find((each) => each.recurrent && each.period > 1)?.period;
  const isStarted = analysis.scenario.model.initial !== undefined;
  card.querySelector("h3").textContent = isStarted
    ? "Probability of each state"
    : "Share of the time in each state";
  const when = isStarted
    ? "From the start given"
    : period
      ? `The chain has period ${period}, so its probabilities keep cycling and never settle. These are averages over time`
      : "In the long run";
  return drawChart(card, {
    traces,
    layout: { xaxis, yaxis: axis("Probability", { ticksuffix: "%" }), bargap: 0.35 },
    rows: pmfRows("state", answers),
    caption: [`${when}.`, accuracyNote(answers)],
  });
}
