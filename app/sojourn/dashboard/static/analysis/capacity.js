// What a system can carry at most: the resource that runs out first, the cure for an overload, and the change
// in capacity between two tests.

import { routeOf } from "../api.js";
import { withValue } from "../objects.js";
import { widened } from "../scenario/conversion.js";
import { acceptedIn, optionsOf } from "../scenario/request.js";
import { bodyOf, objectivesOf } from "../scenario/scenario.js";

/** The refusal of an overloaded model, if it is one. Within a batch, the browser does not log it as an error. */
export const overloadOf = ({ askEach }, changes, variant) =>
  askEach("metrics", [{ ...changes, percentiles: [], confidence: null }], variant).then(
    () => undefined,
    (problem) => (problem.code === "unstable" ? problem : undefined),
  );

/** The `resource` of a service, and the `rate` that fills it. The refusal of a little more than that names both. */
export async function scarcest(analysis, { perServer, servers }) {
  const arrival_rate = 1.001 * perServer * servers.count;
  const problem = await overloadOf(analysis, {
    arrival_rate,
    capacity: undefined,
    interarrival_time: undefined,
  });
  return (
    problem && {
      rate: problem.max_arrival_rate,
      resource: /of the (\w+)/.exec(problem.message)?.[1] ?? "servers",
    }
  );
}

/** The `kind` and the `changes` that make every station stable. The service names one station at a time. */
export async function cureOf(analysis, first) {
  const { scenario } = analysis;
  const { stations = [] } = scenario.model;
  const base = stations.length || first.min_replicas ? scenario : widened(scenario, "servers");
  const changes = new Map();
  let [problem, model] = [first, base?.model];
  for (let tries = 3 * stations.length; base && problem && tries >= 0; tries--) {
    const { station, min_replicas, min_servers } = problem;
    const [field, count] = min_replicas ? ["replicas", min_replicas] : ["servers", min_servers];
    if (!count) break;
    const place = typeof station === "string" ? stations.findIndex(({ name }) => name === station) : station;
    const path = place == null ? [field] : ["stations", place, field];
    const name = place == null ? undefined : (stations[place].name ?? `station ${place + 1}`);
    changes.set(path.join(), { path, count, noun: field.slice(0, -1), name });
    model = withValue(model, path, count);
    problem = tries && (await overloadOf(analysis, {}, { kind: base.kind, model }));
  }
  return changes.size ? { kind: base.kind, changes: [...changes.values()] } : undefined;
}

const isTest = (scenario) => scenario?.source?.options?.as === "model" && !scenario.day;

export const areTwoTests = ({ scenario, baseline }) =>
  isTest(scenario) && isTest(baseline) && scenario.source !== baseline.source;

export function changeInCapacity({ scenario, baseline, post }) {
  const side = (each) => ({ ...bodyOf(each.model), doubts: optionsOf(each).doubts });
  return post(routeOf(baseline.kind, "compare"), {
    baseline: side(baseline),
    candidate: side(scenario),
    candidate_kind: scenario.kind,
    objectives: objectivesOf(scenario),
    confidence: optionsOf(scenario).confidence,
    ...acceptedIn(scenario),
  });
}
