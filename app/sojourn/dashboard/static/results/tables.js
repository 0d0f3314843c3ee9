// Tables, and those under the plots: a system's stations and classes, and a chain's states.

import { element } from "../dom.js";
import { errorText, metricOf } from "../metrics.js";
import { counted, formatNumber, formatShare, formatTime } from "../units.js";

const MOST_ROWS = 100;
const MOST_COLUMNS = 12;

/** A row for each item. A column is [head, cell], where `cell(item, index)` gives its content; or false. */
export function table(caption, columns, items, most = MOST_ROWS) {
  const shown = columns.filter(Boolean);
  const heads = shown.map(([head]) => element("th", { scope: "col" }, head));
  const rows = items.slice(0, most).map((item, index) => {
    const [name, ...cells] = shown.map(([, cell]) => cell(item, index) ?? "–");
    const data = cells.map((cell) => element("td", {}, cell));
    return element("tr", {}, element("th", { scope: "row" }, name), data);
  });
  return element(
    "table",
    {},
    caption && element("caption", {}, caption, items.length > most && ` (the first ${most})`),
    element("thead", {}, element("tr", {}, heads)),
    element("tbody", {}, rows),
  );
}

const withError = (figure, format) =>
  figure.value == null
    ? "–"
    : [format(figure.value), " ", element("span", { class: "accuracy" }, errorText(figure, format))];

function partsTable({ answer, figure }, group, noun, paths) {
  const parts = answer[group];
  if (!parts) return false;
  const columns = paths.map((path) => {
    const { label, format } = metricOf(path);
    const figures = parts.map((_, index) => figure(`${group}[${index}].${path}`));
    return figures.some(({ value }) => value) && [label, (_, index) => withError(figures[index], format)];
  });
  return table(`${noun} by ${noun.toLowerCase()}`, [[noun, ({ name }) => name], ...columns], parts);
}

export function partsTables(analysis) {
  const times = (...percentiles) => [
    "waiting_time.mean",
    ...["mean", ...percentiles].map((key) => `response_time.${key}`),
  ];
  return [
    partsTable(analysis, "classes", "Class", [...times("p50", "p90", "p99"), "probability_of_failing"]),
    partsTable(analysis, "stations", "Station", ["utilization", ...times("p99"), "probability_of_blocking"]),
  ];
}

/** Where a chain that has several ends goes, and how long it takes. */
function absorptionTable(chain, formatSpan) {
  const { states, classes, absorption_probabilities: chances, mean_time_to_absorption: times } = chain;
  const transient = new Set(classes.flatMap((each) => (each.recurrent ? [] : each.states)));
  const ends = chances ? classes.filter(({ recurrent }) => recurrent).slice(0, MOST_COLUMNS) : [];
  const nameOf = (end) => end.states.slice(0, 3).join(", ") + (end.states.length > 3 ? ", …" : "");
  const columns = [
    ["From", (from) => states[from]],
    ...ends.map((end, to) => [`Ends in ${nameOf(end)}`, (from) => formatShare(chances[from][to])]),
    ["Mean time to absorption", (from) => formatSpan(times[from])],
  ];
  const starts = [...states.keys()].filter((from) => transient.has(states[from]));
  return starts.length > 0 && table("Absorption", columns, starts);
}

function matrixTable({ states, transition_probabilities: matrix }, { steps, time }) {
  if (!matrix) return false;
  const span =
    steps === undefined ? `${time}${typeof time === "number" ? " s" : ""}` : counted(steps, "step");
  const cut = states.length > MOST_COLUMNS ? `, for the first ${MOST_COLUMNS} states` : "";
  const shown = states.slice(0, MOST_COLUMNS);
  const columns = [
    ["From ↓ to →", (state) => state],
    ...shown.map((state, to) => [state, (_, from) => formatNumber(matrix[from][to], 4)]),
  ];
  return table(`From each state to each in ${span}${cut}`, columns, shown);
}

export function chainTables(chain, distribution, model) {
  const { states, classes, mean_sojourn_times: stays } = chain;
  const classOf = new Map(
    classes.flatMap((each, place) =>
      each.states.map((state, at) => [state, { ...each, place, share: each.stationary?.[at] }]),
    ),
  );
  const role = ({ place, recurrent, states: members }) =>
    `${place + 1}: ${!recurrent ? "transient" : members.length > 1 ? "recurrent" : "absorbing"}`;
  const columns = [
    ["State", (state) => state],
    distribution && [
      model.initial === undefined ? "Share of the time" : "Probability",
      (_, index) =>
        withError({ value: distribution.pmf[index], error: distribution.accuracy.errors.pmf }, formatShare),
    ],
    (!distribution || model.initial !== undefined) && [
      chain.stationary ? "In the long run" : "In the long run, within its class",
      (state) => formatShare(classOf.get(state).share ?? 0),
    ],
    stays && ["Mean stay", (_, index) => formatTime(stays[index])],
    classes.length > 1 && ["Class", (state) => role(classOf.get(state))],
    !stays && ["Period", (state) => classOf.get(state).period],
  ];
  return [
    table("State by state", columns, states),
    absorptionTable(chain, stays ? formatTime : (steps) => counted(steps, "step")),
    matrixTable(chain, model),
  ];
}
