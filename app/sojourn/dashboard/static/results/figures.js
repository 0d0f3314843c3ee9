// The headline figures and the tables under the plots. Each figure is marked exact or with its error.

import { element, fill } from "../dom.js";
import { METRICS, errorText, figureOf } from "../metrics.js";
import { formatNumber, formatShare, formatTime } from "../units.js";

const HEADLINES = {
  "response_time.p99": "99 in 100 are done within this",
  "response_time.p50": "Half are done within this",
  "response_time.mean": "Waiting plus service, on average",
  "waiting_time.p99": "99 in 100 start service within this",
  probability_of_waiting: "The share who cannot be served at once",
  utilization: "The share of time that a server is busy",
};
const LOSSES = {
  probability_of_blocking: "The share of arrivals that do not get in",
  probability_of_abandoning: "The share of arrivals that leave before service",
};
const MOST_ROWS = 100;

function comparison(now, then, format) {
  const change = (100 * (now.value - then.value)) / then.value;
  // A difference within the errors may be no difference at all.
  const isClear = Math.abs(now.value - then.value) > Number(now.error ?? 0) + Number(then.error ?? 0);
  const shown = isClear && Number.isFinite(change) && Math.abs(change) >= 0.5;
  const text = shown && ` (${change > 0 ? "+" : "−"}${formatNumber(Math.round(Math.abs(change)))}%)`;
  return element("dd", { class: "then", title: errorText(then, format) }, `was ${format(then.value)}`, text);
}

export function drawFigures(card, analysis, pinned) {
  const [answer, earlier] = [analysis.value("metrics"), pinned?.value("metrics")];
  const losses = Object.entries(LOSSES).filter(([path]) => answer[path] > 0 || earlier?.[path] > 0);
  const unlimited =
    answer.utilization === null ? [["number_in_system.p99", "Enough servers for 99% of the time"]] : [];
  const tiles = [...Object.entries(HEADLINES), ...losses, ...unlimited].map(([path, meaning]) => {
    const { label, format } = METRICS.get(path);
    const [now, then] = [figureOf(answer, path), earlier && figureOf(earlier, path)];
    if (now.value == null) return null;
    return element(
      "div",
      { "data-metric": path, title: meaning },
      element("dt", {}, label),
      element("dd", { class: "value" }, element("data", { value: now.value }, format(now.value))),
      element("dd", { class: "accuracy" }, errorText(now, format)),
      then?.value != null && comparison(now, then, format),
    );
  });
  fill(card, element("dl", {}, tiles));
}

function table(caption, heads, rows) {
  const row = ([name, ...cells]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, String(name)),
      cells.map((cell) => element("td", {}, cell)),
    );
  return element(
    "table",
    {},
    element("caption", {}, caption, rows.length > MOST_ROWS && ` (the first ${MOST_ROWS})`),
    element(
      "thead",
      {},
      element(
        "tr",
        {},
        heads.map((head) => element("th", { scope: "col" }, head)),
      ),
    ),
    element("tbody", {}, rows.slice(0, MOST_ROWS).map(row)),
  );
}

const withError = ({ value, error }, format) =>
  value == null
    ? "–"
    : [format(value), " ", element("span", { class: "accuracy" }, errorText({ value, error }, format))];

export function stationsTable(answer) {
  const paths = ["utilization", "waiting_time.mean", "response_time.mean", "response_time.p99"];
  const rows = answer.stations.map(({ name }, index) => [
    name,
    ...paths.map((path) => withError(figureOf(answer, path, index), METRICS.get(path).format)),
  ]);
  return table("Stage by stage", ["Stage", ...paths.map((path) => METRICS.get(path).label)], rows);
}

export function statesTable(chain, distribution) {
  const { states, classes, mean_sojourn_times: stays, mean_time_to_absorption: settling } = chain;
  const classOf = new Map(
    classes.flatMap((each, place) => each.states.map((state) => [state, { ...each, place }])),
  );
  const formatSpan = stays ? formatTime : (steps) => `${formatNumber(steps)} steps`;
  const columns = [
    distribution && [
      "Probability",
      (index) =>
        withError({ value: distribution.pmf[index], error: distribution.accuracy.errors.pmf }, formatShare),
    ],
    stays && ["Mean stay", (index) => withError({ value: stays[index] }, formatTime)],
    classes.length > 1 && [
      "Class",
      (index) => {
        const { place, recurrent } = classOf.get(states[index]);
        return `${place + 1}: ${recurrent ? "never left" : "left for good"}`;
      },
    ],
    classes.length > 1 && [
      "Mean time to settle",
      (index) => withError({ value: settling[index] }, formatSpan),
    ],
  ].filter(Boolean);
  const rows = states
    .slice(0, MOST_ROWS + 1)
    .map((state, index) => [state, ...columns.map(([, cell]) => cell(index))]);
  return table("State by state", ["State", ...columns.map(([head]) => head)], rows);
}
