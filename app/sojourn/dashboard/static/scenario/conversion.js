// Carries what was typed from one kind of model to another.

import { hasField, hasTimeline, kinds } from "../catalogue.js";
import { applicable, defaultMetricOf, isOffered } from "../metrics.js";
import { filtered, without } from "../objects.js";
import { perSecondIn, rateText, secondsIn, timeText } from "../units.js";
import { asExample, claimed, ownParts, partOf } from "./ownership.js";

/** Kendall's notation: the arrivals, the service and the servers. */
const lettersOf = (kind) => kinds.get(kind).notation.split("/");

/** In seconds; NaN where the fields do not say it outright. */
export function meanOf(distribution) {
  const { $file, mean, value, rate } = distribution ?? {};
  return rate === undefined ? secondsIn($file?.mean ?? mean ?? value ?? NaN) : 1 / perSecondIn(rate);
}

/** The scenario's service time as a distribution, whichever way its kind gives it. */
function serviceLawOf({ kind, model }) {
  const { service_time, mean_service_time, service_rate, cpu_time, io_time } = model;
  const mean = mean_service_time ?? (service_rate && timeText(1 / perSecondIn(service_rate)));
  if (service_time || !mean) return service_time ?? (io_time ? undefined : cpu_time);
  return lettersOf(kind)[1] === "D" ? { type: "deterministic", value: mean } : { type: "exponential", mean };
}

function serviceIn(from, kind) {
  const law = serviceLawOf(from);
  if (!law) return {};
  // Workers that each have a core, and compute for the whole service time, are the same queue.
  if (hasField(kind, "cpu_time")) return { cpu_time: law, cores: from.model.cores ?? from.model.servers };
  const { service_time, mean_service_time, service_rate } = from.model;
  if (hasField(kind, "service_time"))
    return service_time ? { service_time, mean_service_time, service_rate } : { service_time: law };
  const mean = mean_service_time ?? (meanOf(law) > 0 ? timeText(meanOf(law)) : undefined);
  return service_rate ? { service_rate } : { mean_service_time: mean };
}

export const peakOf = ({ intervals }, field) =>
  intervals
    .map((interval) => interval[field])
    .filter((rate) => perSecondIn(rate) > 0)
    .toSorted((one, other) => perSecondIn(other) - perSecondIn(one))[0];

function arrivalsIn({ model, day }, kind) {
  const { interarrival_time: gaps } = model;
  const arrival_rate = (day?.intervals && peakOf(day, "arrival_rate")) ?? model.arrival_rate;
  if (!gaps && arrival_rate && kinds.get(kind).schema.required?.includes("interarrival_time"))
    return { interarrival_time: { type: "exponential", rate: arrival_rate } };
  if (!gaps || hasField(kind, "interarrival_time")) return { arrival_rate, interarrival_time: gaps };
  return { arrival_rate: arrival_rate ?? (meanOf(gaps) > 0 ? rateText(1 / meanOf(gaps)) : undefined) };
}

function patienceIn({ model: { patience, mean_patience } }) {
  return {
    patience: patience ?? (mean_patience && { type: "exponential", mean: mean_patience }),
    mean_patience: mean_patience ?? (meanOf(patience) > 0 ? timeText(meanOf(patience)) : undefined),
  };
}

function exampleOf(kind) {
  const metric = defaultMetricOf(kind);
  return asExample({
    name: "Example",
    kind,
    model: kinds.get(kind).example,
    objectives: [{ metric }],
    plotted: metric,
  });
}

const isOneQueue = (kind) => kinds.get(kind).isQueue && !hasField(kind, "classes");

/** The scenario as another kind of one queue. What the scenario does not say stays empty. */
export function converted(from, kind) {
  const day = hasTimeline(kind) ? from.day : undefined;
  const fields = {
    ...without(from.model, "arrival_rate", "service_time", "mean_service_time", "service_rate"),
    ...(lettersOf(from.kind)[2] === "1" && { servers: 1 }),
    ...arrivalsIn({ ...from, day: day ? undefined : from.day }, kind),
    ...serviceIn(from, kind),
    ...patienceIn(from),
  };
  const model = filtered(fields, (name, value) => value !== undefined && hasField(kind, name));
  const objectives = applicable(from.objectives, { kind, model });
  return {
    ...from,
    name: undefined,
    kind,
    model,
    objectives: objectives.length ? objectives : [{ metric: defaultMetricOf(kind) }],
    plotted: isOffered(from.plotted, { kind, model }) ? from.plotted : defaultMetricOf(kind),
    day,
    borrowed: [...(from.borrowed ?? [])],
  };
}

/** By a scenario that is only a choice in the list of models, the one from which that began. */
const origins = new WeakMap();

/** What choosing a kind gives. It starts from the `origin` each time, so passing through the list loses nothing. */
export function switched(current, kind) {
  const origin = origins.get(current) ?? current;
  if (origin.kind === kind) return { scenario: origin, origin };
  const isCarried = isOneQueue(kind) && isOneQueue(origin.kind) && (!origin.name || origin.day);
  let scenario = isCarried ? converted(origin, kind) : exampleOf(kind);
  const objectives = applicable(ownParts(origin).objectives, { kind, model: {} });
  if (!isCarried && objectives.length) scenario = claimed(scenario, { ...scenario, objectives });
  origins.set(scenario, origin);
  return { scenario, origin };
}

/** The edit that puts its kind's example in the place of whatever is missing at these top-level fields. */
export function completed(scenario, missing) {
  const parts = missing.map(partOf);
  const isNeeded = (field) => parts.includes(partOf(field)) && scenario.model[field] === undefined;
  const added = filtered(kinds.get(scenario.kind).example, isNeeded);
  const borrowed = Object.keys(added).map(partOf);
  if (!borrowed.length) return undefined;
  return { model: { ...scenario.model, ...added }, borrowed: [...(scenario.borrowed ?? []), ...borrowed] };
}

/** The very same system, as the first kind that also has the field; undefined if there is none. */
export function widened(scenario, field) {
  if (hasField(scenario.kind, field)) return scenario;
  const [arrivals, service, servers] = lettersOf(scenario.kind);
  const fits = ({ kind, schema }) => {
    const letters = lettersOf(kind);
    const isSettled = (name) =>
      name in scenario.model || ["service_time", "interarrival_time", field].includes(name);
    return (
      hasField(kind, field) &&
      [arrivals, "G"].includes(letters[0]) &&
      [service, "G"].includes(letters[1]) &&
      letters[2] === (field === "servers" && servers === "1" ? "c" : servers?.replace("+M", "")) &&
      Object.keys(scenario.model).every((name) =>
        hasField(kind, name.replace("mean_patience", "patience")),
      ) &&
      (schema.required ?? []).every(isSettled)
    );
  };
  const found = [...kinds.values()].find(fits);
  return found && converted(scenario, found.kind);
}
