// What it takes to meet the objectives. Each gives a `size` answer, or undefined where it has no meaning.

import { Problem } from "../api.js";
import { without } from "../catalogue.js";
import { hasNoQueue, objectivesOf, withServers, withValue } from "../scenario/scenario.js";

const MOST_SERVERS = 1_000_000;

function size({ scenario, ask }, field, { kind, model }, more) {
  return ask(
    "size",
    { solve_for: field, objectives: objectivesOf(scenario), percentiles: [], ...more },
    { kind, model },
  );
}

/** `size` holds the capacity fixed, so where it must follow the servers, they are found by bisection. */
async function serversWithNoQueue({ scenario, ask }) {
  const { kind, model } = scenario;
  const objectives = objectivesOf(scenario);
  const passes = async (count) =>
    (await ask("check", { objectives }, { kind, model: withServers(model, ["servers"], count) })).verdict ===
    "pass";
  let [failing, passing] = [0, model.servers];
  while (!(await passes(passing))) {
    if (passing >= MOST_SERVERS)
      throw new Problem({ code: "unreachable", detail: "more servers do not meet the objectives" });
    [failing, passing] = [passing, Math.min(8 * passing, MOST_SERVERS)];
  }
  while (passing - failing > 1) {
    const middle = Math.floor((failing + passing) / 2);
    if (await passes(middle)) passing = middle;
    else failing = middle;
  }
  return { solve_for: "servers", value: passing, warnings: [] };
}

/** Where there can be only one server, it is its speed that is found. */
export function serversNeeded(analysis, { servers }) {
  if (!servers) return undefined;
  const { kind, model } = servers.variant ?? analysis.scenario;
  if (hasNoQueue(analysis.scenario.model)) return serversWithNoQueue(analysis);
  const [field, rest] = servers.variant
    ? [servers.field, withValue(model, servers.path, undefined)]
    : ["service_rate", without(model, "service_rate", "mean_service_time")];
  return size(analysis, field, { kind, model: rest });
}

export const asksForRoom = (scenario) =>
  "capacity" in scenario.model &&
  objectivesOf(scenario).some(({ metric }) => metric === "probability_of_blocking");

export function roomNeeded(analysis) {
  const { kind, model } = analysis.scenario;
  return size(analysis, "capacity", { kind, model: without(model, "capacity") });
}

export function headroom(analysis, { field }) {
  const { kind, model } = analysis.scenario;
  // The search takes a dozen runs near the knee. Shorter ones have wider errors, and so find less room.
  const simulation = { max_customers: 3_000_000, ...model.simulation };
  return size(analysis, field, { kind, model: without(model, field) }, { simulation });
}
