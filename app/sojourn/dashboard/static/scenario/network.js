// What the page needs to know of a network's model: who visits and calls whom.

import { className, splitPath } from "../metrics.js";
import { counted } from "../units.js";

export const isNetwork = ({ stations, classes }) => Array.isArray(stations) && Array.isArray(classes);

/** Such as "3 × 4 servers". */
export function sizeOf({ servers = 1, replicas = 1, cores, cpu_time, step_time }) {
  if (step_time) return Number.isFinite(replicas) ? counted(replicas, "replica") : "";
  const [count, noun] = cores || cpu_time ? [cores ?? 1, "core"] : [servers, "server"];
  if (count === "Infinity") return "no limit";
  if (!Number.isFinite(count)) return "";
  return replicas > 1 ? `${replicas} × ${counted(count, noun)}` : counted(count, noun);
}

/** The edited `scenario`, whose objectives stay with their classes when one is removed. Its own are `lost`. */
export function followingClasses(before, after) {
  const [old, kept] = [before.model.classes, after.model.classes];
  if (!(kept?.length < old?.length) || after.objectives !== before.objectives)
    return { scenario: after, lost: [] };
  function follow(path) {
    const { group, index, rest } = splitPath(path);
    if (group !== "classes") return path;
    const place = kept.indexOf(old[index]);
    return place < 0 ? undefined : `classes[${place}].${rest}`;
  }
  const objectives = after.objectives
    .map((objective) => ({ ...objective, metric: follow(objective.metric) }))
    .filter(({ metric }) => metric);
  const lost = after.objectives
    .filter(({ metric }) => !follow(metric))
    .map(({ metric }) => `The objective of ${className(before.model, splitPath(metric).index)}`);
  const metric = "response_time.p99";
  const edit = {
    objectives: objectives.length ? objectives : [{ metric }],
    plotted: follow(after.plotted) ?? metric,
  };
  return { scenario: { ...after, ...edit }, lost: [...new Set(lost)] };
}

/** The edit that puts a station's new name wherever the old one stood. */
export function renamed({ model, day }, index, name) {
  const old = model.stations[index].name;
  const stations = model.stations.with(index, { ...model.stations[index], name });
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
  const autoscaler = day?.autoscaler && { ...day.autoscaler, station: key(day.autoscaler.station) };
  return { model: { ...model, stations, classes }, day: day && { ...day, autoscaler } };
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
