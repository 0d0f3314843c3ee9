// What it takes to meet the objectives. Each gives a `size` answer, or undefined where it has no meaning.

import { withValue } from "../objects.js";
import { isNetwork } from "../scenario/network.js";
import { growsByReplicas, hasNoQueue, objectivesOf } from "../scenario/scenario.js";

function size({ scenario, ask }, field, options, variant) {
  const objectives = objectivesOf(scenario);
  return ask("size", { solve_for: field, objectives, percentiles: [], ...options }, variant);
}

/** For plots, and for searches with many runs. Shorter runs have wider errors, and so err on the safe side. */
export function shortRuns(model) {
  // The service keeps these runs brief by itself.
  if (growsByReplicas(model)) return {};
  return { simulation: { max_customers: isNetwork(model) ? 400_000 : 3_000_000, ...model.simulation } };
}

/** Where there can be only one server, it is its speed that is found. */
export function serversNeeded(analysis, { servers } = {}) {
  const { model } = analysis.scenario;
  if (isNetwork(model)) return size(analysis, "stations", shortRuns(model));
  if (!servers) return undefined;
  const { field, path, variant } = servers;
  if (hasNoQueue(model))
    return size(analysis, "servers_and_capacity", { servers: undefined, capacity: undefined }, variant);
  if (!variant)
    return size(analysis, "service_rate", { service_rate: undefined, mean_service_time: undefined });
  return size(analysis, field, {}, { ...variant, model: withValue(variant.model, path, undefined) });
}

export const asksForRoom = (scenario) =>
  "capacity" in scenario.model &&
  objectivesOf(scenario).some(({ metric }) => metric === "probability_of_blocking");

export const roomNeeded = (analysis) => size(analysis, "capacity", { capacity: undefined });

export const headroom = (analysis, { field } = {}) =>
  field && size(analysis, field, { [field]: undefined, ...shortRuns(analysis.scenario.model) });
