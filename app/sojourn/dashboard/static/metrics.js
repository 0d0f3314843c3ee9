// The figures that can be an objective or be plotted, by their metric paths.

import { hasField } from "./catalogue.js";
import {
  formatNumber,
  formatRate,
  formatShare,
  formatTime,
  percentText,
  rateUnitFor,
  secondsIn,
} from "./units.js";

const FORMATS = {
  time: formatTime,
  share: formatShare,
  level: formatShare,
  count: formatNumber,
  rate: (rate, digits, like = rate) => formatRate(rate, `1${rateUnitFor(like).name}`, digits),
};
const STATISTICS = ["mean", "p50", "p80", "p90", "p95", "p99", "p99.9"];
/** What a network offers of its requests; the other figures are a station's. */
const OF_REQUESTS = /^(response_time|number_in_system|probability_of_failing)/;

const metric = (path, label, group, measure, needs) => ({
  path,
  label,
  group,
  measure,
  needs,
  format: FORMATS[measure],
});

const timesOf = (quantity, name, group, needs) =>
  STATISTICS.map((statistic) =>
    metric(`${quantity}.${statistic}`, `${statistic.replace("mean", "Mean")} ${name}`, group, "time", needs),
  );

/** `needs` names the fields of which a kind must have one to offer the figure. */
const METRICS = [
  ...timesOf("response_time", "response time", "Response time: waiting and service"),
  ...timesOf("waiting_time", "waiting time", "Waiting time: before service starts"),
  ...timesOf("time_to_first_token", "time to first token", "Time to first token", ["step_time"]),
  ...timesOf("time_per_output_token", "time per token", "Time per output token", ["step_time"]),
  metric("waiting_time", "Answered in time", "Service levels", "level"),
  metric("response_time", "Done in time", "Service levels", "level"),
  metric("utilization", "Utilization", "Shares", "share"),
  metric("cpu_utilization", "CPU utilization", "Shares", "share", ["cpu_time"]),
  metric("throttled_share", "Share of periods throttled", "Shares", "share", ["cpu_limit"]),
  metric("kv_cache_utilization", "KV cache in use", "Shares", "share", ["kv_cache_tokens"]),
  metric("probability_of_waiting", "Share who wait", "Shares", "share"),
  metric("probability_of_blocking", "Share turned away", "Shares", "share", ["capacity", "join_probability"]),
  metric("probability_of_abandoning", "Share who give up", "Shares", "share", ["mean_patience", "patience"]),
  metric("probability_of_failing", "Share that fails", "Shares", "share", ["stations"]),
  metric("number_in_queue.p99", "p99 queue length", "Counts", "count"),
  metric("number_in_system.p99", "p99 number in the system", "Counts", "count"),
  metric("token_throughput", "Output tokens", "Rates", "rate", []),
  metric("throughput", "Throughput", "Rates", "rate", []),
];

export const defaultMetricOf = (kind) =>
  hasField(kind, "step_time") ? "time_to_first_token.p99" : "response_time.p99";

const listed = (path) => METRICS.find((each) => each.path === path);

/** A percentile that no list offers, as a file may name one. */
function otherPercentile(path) {
  const [, quantity, statistic] = /^(\w+)\.(p[\d.]+)$/.exec(path) ?? [];
  const like = listed(`${quantity}.p99`);
  return like && { ...like, path, label: like.label.replace("p99", statistic) };
}

/** The `group` and `index` of the part that a path names, if it names one, and the `rest` of the path. */
export function splitPath(path) {
  const [, group, index, rest = path] = /^(classes|stations)\[(\d+)\]\.(.*)$/.exec(path) ?? [];
  return { group, index: Number(index), rest };
}

export const className = ({ classes }, index) => classes?.[index]?.name ?? `class ${index + 1}`;

/** Undefined for a path that the page does not know. With the `model`, a class's figure bears its name. */
export function metricOf(path, model = {}) {
  const { group, index, rest } = splitPath(path);
  const known = listed(rest) ?? otherPercentile(rest);
  if (group !== "classes" || !known) return known;
  const name = className(model, index);
  return { ...known, path, label: `${name}: ${known.label}`, group: `Of ${name}` };
}

export function metricsOf({ kind, model }) {
  const has = (field) => hasField(kind, field);
  const offered = METRICS.filter(({ path, needs }) =>
    has("classes") && has("stations")
      ? OF_REQUESTS.test(path) || path === "utilization"
      : path !== "probability_of_failing" && (needs?.some(has) ?? true),
  );
  const ofClasses = offered.filter(({ path }) => OF_REQUESTS.test(path) || path.startsWith("waiting_time"));
  const classes = model.classes?.length > 1 ? [...model.classes.keys()] : [];
  return [
    ...offered,
    ...classes.flatMap((index) => ofClasses.map(({ path }) => metricOf(`classes[${index}].${path}`, model))),
  ];
}

export const isOffered = (path, scenario) => metricsOf(scenario).some((each) => each.path === path);

/** Those of the objectives whose figures the scenario has. */
export const applicable = (objectives, scenario) =>
  objectives.filter(({ metric }) => isOffered(metric, scenario));

/** Such as "Answered within 20s", for an objective or a judged one. */
export function labelOfObjective({ metric: path, within }, model) {
  const { label } = metricOf(path, model);
  return within === undefined ? label : label.replace(/in time$/, `within ${within}`);
}

/** Such as "≤ 250ms" or "≥ 80%". */
export function limitText({ metric: path, max, min }) {
  const limit = max ?? min;
  const { measure, format } = metricOf(path);
  const text = typeof limit !== "number" ? limit : measure === "level" ? percentText(limit) : format(limit);
  return `${max === undefined ? "≥" : "≤"} ${text}`;
}

/** With enough digits to tell it from the limit: 79.96% must not read as the 80% that it misses. */
export function formatBeside(format, value, limit) {
  const digits = [3, 4, 5].find(
    (count) => !(limit >= 0) || value === limit || format(value, count) !== format(limit, count),
  );
  return format(value, digits ?? 6);
}

/** A figure of a `metrics` answer. Its error is undefined if it is exact, and its interval if nothing was sampled. */
export function figureOf(answer, path) {
  const { group, index, rest } = splitPath(path);
  const [, name, statistic] = /^([^.]+)\.?(.*)$/.exec(rest);
  const found = (group ? answer[group]?.[index] : answer)?.[name];
  const value = statistic ? (found?.[statistic] ?? found?.percentiles?.[statistic]) : found;
  return {
    value: typeof value === "object" ? undefined : value,
    error: answer.accuracy.errors[path],
    interval: answer.accuracy.intervals?.[path],
  };
}

/** The figure of one of a `check` answer's objectives. */
export const judgedFigure = ({ accuracy }, { metric: path, value, error, interval, max, min }) => ({
  value,
  error: path in accuracy.errors ? error : undefined,
  interval,
  limit: secondsIn(max ?? min),
});

export function errorText({ value, error, interval }, format) {
  if (interval && interval[0] !== interval[1])
    return `${format(interval[0])} to ${format(interval[1])}`.replaceAll(" ", "\u00a0");
  if (error === undefined) return "exact";
  if (Number(error) === Infinity) return "error unknown";
  // In the figure's own unit, unless that takes a row of zeros.
  return `± ${format(error, 2, error > value / 1e4 && value > 0 ? value : error)}`.replaceAll(" ", "\u00a0");
}
