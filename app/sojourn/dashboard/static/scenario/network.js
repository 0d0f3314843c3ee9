// What the page needs to know of a network's model: who visits and calls whom.

import { counted } from "../units.js";

export const isNetwork = ({ stations, classes }) => Array.isArray(stations) && Array.isArray(classes);

/** Such as "3 × 4 servers". */
export function sizeOf({ servers = 1, replicas = 1 }) {
  if (servers === "Infinity") return "no limit";
  if (!Number.isFinite(servers)) return "";
  return replicas > 1 ? `${replicas} × ${counted(servers, "server")}` : counted(servers, "server");
}

/** The model with a station's new name wherever the old one stood. A name that is taken changes nothing else. */
export function renamed(model, index, name) {
  const old = model.stations[index].name;
  const stations = model.stations.with(index, { ...model.stations[index], name });
  if (!name || model.stations.some((station) => station.name === name)) return model;
  const key = (each) => (each === old ? name : each);
  const keyed = (object, inner = (value) => value) =>
    object && Object.fromEntries(Object.entries(object).map(([each, value]) => [key(each), inner(value)]));
  const list = (steps) =>
    steps?.map((step) => ({
      ...step,
      ...(step.station !== undefined && { station: key(step.station) }),
      ...(step.calls && { calls: list(step.calls) }),
      ...(step.parallel && { parallel: step.parallel.map(list) }),
      ...(step.choice && { choice: step.choice.map((branch) => ({ ...branch, steps: list(branch.steps) })) }),
    }));
  const classes = model.classes.map((each) =>
    "entry" in each
      ? {
          ...each,
          entry: key(each.entry),
          routing: keyed(each.routing, keyed),
          service_times: keyed(each.service_times),
        }
      : { ...each, steps: list(each.steps) },
  );
  return { ...model, stations, classes };
}

/** The links between nodes, which are the classes and then the stations. A caller waits through an `isCall`. */
export function linksOf({ stations, classes }) {
  const nodeOf = new Map(stations.map(({ name }, index) => [name, classes.length + index]));
  const links = new Map();
  function link(from, name, isCall) {
    const to = nodeOf.get(name);
    if (from !== to) links.set(`${from} ${to}`, { from, to, isCall });
    return to;
  }
  /** Returns the nodes from which the next step is reached. */
  function follow(steps, before, caller) {
    for (const step of steps ?? []) {
      const branches = step.parallel ?? step.choice?.map((branch) => branch.steps);
      if (branches) before = [...new Set(branches.flatMap((branch) => follow(branch, before, caller)))];
      if (!nodeOf.has(step.station)) continue;
      for (const from of caller === undefined ? before : [caller])
        link(from, step.station, caller !== undefined);
      before = [nodeOf.get(step.station)];
      follow(step.calls, before, before[0]);
    }
    return before;
  }
  classes.forEach(({ steps, entry, routing }, index) => {
    follow(steps ?? [{ station: entry }], [index]);
    for (const [from, row] of Object.entries(routing ?? {}))
      for (const to in row)
        if (row[to] && nodeOf.has(from) && nodeOf.has(to)) link(nodeOf.get(from), to, false);
  });
  return [...links.values()];
}
