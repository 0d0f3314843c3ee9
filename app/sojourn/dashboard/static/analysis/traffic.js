// Where a scenario stands: its traffic today, the servers that hold it back, and when they fill up.

import { hasField, kinds } from "../catalogue.js";
import { widened } from "../scenario/conversion.js";
import { formatNumber, rateUnitFor } from "../units.js";

/**
 * The place with the most work for each server; `ceiling` is the traffic that fills the next such place.
 * `loads` are the erlangs that one unit of traffic brings.
 */
function bottleneck(scenario, loads) {
  const { stations, servers = 1 } = scenario.model;
  if (!stations) {
    // A single server has neighbours too, where a kind with several describes the same system.
    return {
      variant: widened(scenario, "servers"),
      path: ["servers"],
      field: "servers",
      count: servers,
      load: loads[0],
    };
  }
  const places = stations.map(({ name, servers: count = 1 }, index) => ({
    variant: scenario,
    path: ["stations", index, "servers"],
    field: `stations[${index}].servers`,
    station: name ?? `station ${index + 1}`,
    count,
    load: loads[index],
  }));
  const [worst, next] = places.sort((one, other) => one.count / one.load - other.count / other.load);
  return { ...worst, ceiling: next && next.count / next.load };
}

/** The offered load costs no solving, and tells the rate that any law of arrivals comes to. */
export async function trafficOf({ scenario, ask }) {
  const { kind, model } = scenario;
  const field = hasField(kind, "arrival_rate") ? "arrival_rate" : "population";
  const metrics = model.stations?.map((_, index) => `stations[${index}].offered_load`) ?? ["offered_load"];
  const rowAt = async (value) => (await ask("sweep", { vary: { [field]: [value] }, metrics })).rows[0];
  const unitRow = await rowAt(1);
  const loads = metrics.map((path) => unitRow[path]);
  const { objectives } = await ask("check", { objectives: [{ metric: metrics[0], min: 0 }] });
  const today = Number((objectives[0].value / loads[0]).toPrecision(12));

  const servers = bottleneck(scenario, loads);
  const isEndless = kinds.get(kind).notation.includes("∞");
  const perServer = 1 / (servers.load * (model.join_probability || 1));
  const unit = field === "population" ? { name: " users", size: 1 } : rateUnitFor(today, model.arrival_rate);
  return {
    field,
    today,
    unit,
    format: (traffic) => formatNumber(traffic / unit.size) + unit.name,
    servers: isEndless ? undefined : servers,
    /** The traffic that keeps one server always busy. */
    perServer,
    /** Whether too much traffic leaves no steady state, as against being lost or held back. */
    canOverload: field === "arrival_rate" && !(await rowAt(2 * perServer * servers.count)).stable,
  };
}
