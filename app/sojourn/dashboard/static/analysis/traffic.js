// Where a scenario stands: its traffic today, the servers that hold it back, and when they fill up.

import { hasField, kinds } from "../catalogue.js";
import { widened } from "../scenario/conversion.js";
import { growsByReplicas, sizedBy } from "../scenario/scenario.js";
import { formatIn, trafficUnitFor } from "../units.js";
import { overloadOf } from "./capacity.js";

/** How many erlangs fill a replica. */
function unitsOf(holder) {
  const { servers = 1, cores = 1, cpu_limit = Infinity } = holder;
  return growsByReplicas(holder) ? Math.min(cores, cpu_limit) : servers;
}

/** The count that is raised to enlarge a station or a queue, and the load that falls on it. */
function lever(holder, path, load) {
  const name = sizedBy(holder);
  const [count, each] = name === "replicas" ? [holder.replicas ?? 1, unitsOf(holder)] : [unitsOf(holder), 1];
  const field = path.length ? `stations[${path[1]}].${name}` : name;
  return { path: [...path, name], field, noun: name.slice(0, -1), count, load: load / each };
}

/**
 * The place with the most work for each server; `ceiling` is the traffic that fills the next such place.
 * `loads` are the erlangs that one unit of traffic brings.
 */
function bottleneck(scenario, loads) {
  const { stations } = scenario.model;
  // A single server has neighbours too, where a kind with several describes the same system.
  if (!stations) {
    const variant = growsByReplicas(scenario.model) ? scenario : widened(scenario, "servers");
    return { variant, ...lever(scenario.model, [], loads[0]) };
  }
  const places = stations.flatMap((station, index) =>
    (station.servers === "Infinity" && !growsByReplicas(station)) || !loads[index]
      ? []
      : {
          variant: scenario,
          station: station.name ?? `station ${index + 1}`,
          ...lever(station, ["stations", index], loads[index]),
        },
  );
  const [worst, next] = places.sort((one, other) => one.count / one.load - other.count / other.load);
  return worst && { ...worst, ceiling: next && next.count / next.load };
}

/** Undefined where there is no one traffic to raise. An offered load costs no solving, and tells the rate of any law. */
export async function trafficOf(analysis) {
  const { scenario, ask, value } = analysis;
  const { kind, model } = scenario;
  const field = ["arrival_rate", "traffic", "population"].find((name) => hasField(kind, name));
  const isClosed = field === "traffic" && model.classes.every((each) => "population" in each);
  if (isClosed) return undefined;
  const metrics = model.stations?.map((_, index) => `stations[${index}].offered_load`) ?? ["offered_load"];
  const rowsAt = async (...values) =>
    (await ask("sweep", { vary: { [field]: values }, metrics, confidence: null })).rows;
  const [once, twice] = await rowsAt(1, 2);
  // A closed class brings a load that traffic does not raise. With no pause, one user keeps a server busy.
  let loads = metrics.map((path) => (once[path] === "Infinity" ? 1 : twice[path] - once[path]));
  let today = model[field] ?? 1;
  if (field === "arrival_rate") {
    const { objectives } = await ask("check", {
      objectives: [{ metric: metrics[0], min: 0 }],
      confidence: null,
    });
    today = Number((objectives[0].value / loads[0]).toPrecision(12));
  } else if (field === "traffic" && value("metrics")?.stations) {
    // A server that is held through its calls is busier than its own work makes it.
    loads = value("metrics").stations.map(({ utilization }, index) => {
      const station = model.stations[index];
      return Math.max(loads[index], (utilization * unitsOf(station) * (station.replicas ?? 1)) / today || 0);
    });
  }
  if (growsByReplicas(model)) {
    // The refusal of an overload has the capacity of whatever runs out first.
    const units = unitsOf(model) * (model.replicas ?? 1);
    const flooded = { [field]: (1000 * units) / loads[0], capacity: undefined };
    const most = (await overloadOf(analysis, flooded))?.max_arrival_rate;
    if (most) loads = [units / most];
  }

  const servers = kinds.get(kind).notation.includes("∞") ? undefined : bottleneck(scenario, loads);
  const perServer = 1 / ((servers?.load ?? loads[0]) * (model.join_probability || 1));
  const unit = trafficUnitFor(field, today, model.arrival_rate);
  return {
    field,
    today,
    unit,
    format: (traffic) => formatIn(unit, traffic),
    servers,
    /** The traffic that keeps one server, or one replica, always busy. */
    perServer,
    /** Whether too much traffic leaves no steady state, as against being lost or held back. */
    canOverload:
      field !== "population" && Boolean(servers) && !(await rowsAt(4 * perServer * servers.count))[0].stable,
  };
}
