// The figures that can be an objective or be plotted, by their metric paths.

import { formatNumber, formatShare, formatTime } from "./units.js";

const FORMATS = { time: formatTime, share: formatShare, count: formatNumber };
const STATISTICS = ["mean", "p50", "p80", "p90", "p95", "p99", "p99.9"];

const metric = (path, label, group, measure, needs) => [
  path,
  { path, label, group, measure, needs, format: FORMATS[measure] },
];

const timesOf = (quantity, name, group) =>
  STATISTICS.map((statistic) =>
    metric(`${quantity}.${statistic}`, `${statistic === "mean" ? "Mean" : statistic} ${name}`, group, "time"),
  );

/** `needs` names the fields of which a kind must have one to offer the figure. */
export const METRICS = new Map([
  ...timesOf("response_time", "response time", "Response time: waiting and service"),
  ...timesOf("waiting_time", "waiting time", "Waiting time: before service starts"),
  metric("utilization", "Utilization", "Shares", "share"),
  metric("probability_of_waiting", "Share who wait", "Shares", "share"),
  metric("probability_of_blocking", "Share turned away", "Shares", "share", ["capacity", "join_probability"]),
  metric("probability_of_abandoning", "Share who give up", "Shares", "share", ["mean_patience"]),
  metric("number_in_queue.p99", "p99 queue length", "Counts", "count"),
  metric("number_in_system.p99", "p99 number in the system", "Counts", "count"),
]);

export const DEFAULT_METRIC = "response_time.p99";

export const isOffered = (path, kind) =>
  METRICS.get(path).needs?.some((name) => name in kind.schema.properties) ?? true;

/** A figure of a `metrics` answer, with its error, which is undefined if it is exact. */
export function figureOf(answer, path, station) {
  const [, name, statistic] = /^([^.]+)\.?(.*)$/.exec(path);
  const found = (station === undefined ? answer : answer.stations[station])[name];
  return {
    value: statistic ? (found?.[statistic] ?? found?.percentiles[statistic]) : found,
    error: answer.accuracy.errors[station === undefined ? path : `stations[${station}].${path}`],
  };
}

export function errorText({ value, error }, format) {
  if (error === undefined) return "exact";
  if (Number(error) === Infinity) return "error unknown";
  // In the figure's own unit, unless that takes a row of zeros.
  return `± ${format(error, 2, error > value / 1e4 && value > 0 ? value : error)}`.replaceAll(" ", "\u00a0");
}
