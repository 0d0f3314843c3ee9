// A scenario's `day`, and the timeline that it asks for.
//
// It is {intervals, staffing, sized, start, shrinkage, shifts, forecast_error, autoscaler, source, doubts}.
// `staffing` is "plan", "given" or "autoscaler", and `sized` is "replicas" if those are what grows from one.
// `source` names the file that the intervals came from.

import { hasField } from "../catalogue.js";
import { metricOf } from "../metrics.js";
import { withValue, without } from "../objects.js";
import { isNetwork } from "./network.js";
import { objectivesOf, sizedBy } from "./scenario.js";
import { shiftsOf } from "./shifts.js";

export const trafficField = (kind) => (hasField(kind, "traffic") ? "traffic" : "arrival_rate");

/** The model, or its station, that a plan or an autoscaler enlarges, with the path to it. */
export function scaledOf({ model, day }) {
  if (!isNetwork(model)) return { holder: model, path: [] };
  const index = Math.max(
    model.stations.findIndex(({ name }) => name === day?.autoscaler?.station),
    0,
  );
  return { holder: model.stations[index], path: ["stations", index] };
}

/** Whether it is one queue, which could gain either servers or replicas. */
export function growsEitherWay(scenario) {
  const { holder, path } = scaledOf(scenario);
  return sizedBy(holder) === "servers" && (path.length > 0 || hasField(scenario.kind, "replicas"));
}

/** What a plan or an autoscaler sets. */
export const sizeField = (scenario) =>
  growsEitherWay(scenario) ? (scenario.day?.sized ?? "servers") : sizedBy(scaledOf(scenario).holder);

/** The model's fields that its day gives or finds instead. */
export function fieldsOfDay(scenario) {
  const { kind, day } = scenario;
  if (!day) return [];
  return [
    trafficField(kind),
    ...(day.staffing === "plan" && sizeField(scenario) === "servers" ? ["servers"] : []),
  ];
}

const LOSSES = {
  probability_of_abandoning: ["mean_patience", "patience"],
  probability_of_blocking: ["capacity"],
  probability_of_failing: ["classes"],
};

/** The figures of a day beside its objectives' own. */
export function metricsOfDay(scenario) {
  const { model, plotted } = scenario;
  const judged = objectivesOf(scenario).map(({ metric }) => metric);
  const usual = isNetwork(model) ? ["response_time.mean"] : ["utilization", "waiting_time.mean"];
  const losses = Object.keys(LOSSES).filter((path) => LOSSES[path].some((field) => field in model));
  const first = judged.length ? [] : [metricOf(plotted).measure === "level" ? usual.at(-1) : plotted];
  return [...new Set([...first, ...losses, ...usual])].filter((path) => !judged.includes(path));
}

export function timelineOf(scenario) {
  const { intervals, staffing, start, shrinkage, forecast_error, autoscaler } = scenario.day;
  const objectives = objectivesOf(scenario);
  const [isPlan, size, { holder, path }] = [staffing === "plan", sizeField(scenario), scaledOf(scenario)];
  // The autoscaler sets replicas only where the model states them.
  const isStated = staffing === "autoscaler" && size === "replicas";
  const model = isStated ? withValue(scenario.model, [...path, size], holder.replicas ?? 1) : scenario.model;
  const metrics = metricsOfDay(scenario);
  return {
    model: without(model, trafficField(scenario.kind), isPlan && size),
    options: {
      intervals:
        staffing === "given"
          ? intervals
          : intervals.map((interval) => without(interval, "servers", "replicas")),
      ...(metrics.length && { metrics }),
      start,
      forecast_error,
      ...(objectives.length && { objectives }),
      ...(isPlan && { solve_for: size, shrinkage, shifts: shiftsOf(scenario.day).shifts }),
      ...(staffing === "autoscaler" && { autoscaler }),
    },
  };
}

/** The intervals with the sizes that a plan found; undefined if nothing was planned. */
export function plannedIntervals(scenario, timeline) {
  if (scenario.day?.staffing !== "plan" || !timeline) return undefined;
  const size = sizeField(scenario);
  return scenario.day.intervals.map((interval, index) => ({
    ...interval,
    [size]: timeline.rows[index][size],
  }));
}
