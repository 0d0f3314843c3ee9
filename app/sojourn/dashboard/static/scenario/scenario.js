// A scenario is {name, kind, model, objectives, plotted, growth, confidence, accept, day, source, doubted,
// borrowed}, and is never changed in place. Only an untouched example has a name. `growth` multiplies the traffic,
// and `source` describes the file that the model was inferred from. A distribution from a file holds its facts in
// `$file`. Where only its mean may be left, `doubted` has the file's doubts, by that mean as the form writes it.

import { kinds } from "../catalogue.js";
import { applicable, isOffered } from "../metrics.js";
import { isObject, mapValues, withValue, without } from "../objects.js";
import { counted, formatRate, perSecondIn } from "../units.js";
import { sizeOf } from "./network.js";

/** A copy in which each distribution that came from a file has been put through `change`. */
export function withFiles(node, change) {
  // A list of samples may be millions long, and holds no files.
  if (Array.isArray(node))
    return typeof node[0] === "object" ? node.map((item) => withFiles(item, change)) : node;
  if (!isObject(node)) return node;
  if (node.$file) return change(node);
  return mapValues(node, (value) => withFiles(value, change));
}

/** The distributions in it that came from a file. */
export function filesIn(node) {
  const files = [];
  withFiles(node, (distribution) => files.push(distribution));
  return files;
}

/** The `$file` of each that a link held only a summary of. */
export const summariesIn = (node) => filesIn(node).flatMap(({ $file }) => ($file.summaryOf ? $file : []));

/** Whether some distribution in it is known from a sample. */
export function isMeasured(node) {
  if (typeof node !== "object" || node === null || typeof node[0] === "number") return false;
  return (
    ["samples", "buckets", "values", "observations", "mean_interval", "runs"].some((name) =>
      Object.hasOwn(node, name),
    ) || Object.values(node).some(isMeasured)
  );
}

/** The model as the service takes it. */
export const bodyOf = (model) => withFiles(model, (distribution) => without(distribution, "$file"));

/** The objectives that have been given a limit. */
export const objectivesOf = (scenario) =>
  kinds.get(scenario.kind).isQueue
    ? scenario.objectives.filter(({ max, min }) => (max ?? min) !== undefined)
    : [];

/** The objective that says within what time, if the path is that of a service level. */
export const serviceLevelOf = ({ objectives }, path) =>
  objectives.find(({ metric, within }) => metric === path && within !== undefined);

const comparands = new WeakMap();

/** The pinned scenario as it is compared: it plots the same figure, and has the other's limits if it has none. */
export function asCompared(pinned, scenario) {
  const lent = objectivesOf(pinned).length ? [] : applicable(objectivesOf(scenario), pinned);
  const plotted = isOffered(scenario.plotted, pinned) ? scenario.plotted : pinned.plotted;
  const key = JSON.stringify([lent, plotted]);
  // The same object for the same question, so that it is not solved again at each edit of the other.
  if (comparands.get(pinned)?.key !== key)
    comparands.set(pinned, { key, made: { ...pinned, plotted, ...(lent.length && { objectives: lent }) } });
  return comparands.get(pinned).made;
}

/** Such as "M/G/c, 120/s, 8 servers". */
export function describe({ name, kind, model, day, source }) {
  const rate = perSecondIn(model.arrival_rate);
  const facts = [
    !growsByReplicas(model) && kinds.get(kind).notation,
    day ? counted(day.intervals.length, "interval") : rate >= 0 && formatRate(rate, model.arrival_rate),
    Number.isFinite(model.population) && counted(model.population, "user"),
    model.stations && counted(model.stations.length, "station"),
    (Number.isFinite(model.servers) || growsByReplicas(model)) &&
      (day?.staffing ?? "given") === "given" &&
      sizeOf(model),
  ];
  return {
    name: name ?? day?.source ?? source?.name ?? "Your system",
    facts: facts.filter(Boolean).join(" · "),
  };
}

/** Whether it is a model or a station whose servers alone do not say what it can carry. */
export const growsByReplicas = (holder) =>
  ["cpu_time", "cores", "cpu_limit", "scheduling", "step_time"].some((name) => name in holder);

/** What is added to a station or a queue to enlarge it: replicas if it has several, and otherwise servers. */
export const sizedBy = (holder) => (holder.replicas > 1 || growsByReplicas(holder) ? "replicas" : "servers");

/** A pure loss system, such as Erlang B: a place for each server, and none to wait in. */
export const hasNoQueue = ({ capacity, servers, replicas }) =>
  capacity !== undefined && capacity === servers && !(replicas > 1);

/** Where there is no queue, a server brings its own place. */
export function withSize(model, { path, count }) {
  const isLoss = hasNoQueue(model) && path[0] !== "capacity";
  return withValue(isLoss ? { ...model, capacity: count } : model, path, count);
}
