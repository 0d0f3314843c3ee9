// The plotted figure against traffic, for today's number of servers and its neighbours.

import { metricOf } from "../metrics.js";
import { isNetwork } from "../scenario/network.js";
import { hasNoQueue, serviceLevelOf, withSize } from "../scenario/scenario.js";

// A line on a screen needs less precision than a verdict, and a simulated point is costly.
const ROUGH = { precision: 0.05, max_customers: 500_000 };
// A request in a network is many visits, and so costs several times as much.
const ROUGH_NETWORK = { precision: 0.08, max_customers: 120_000 };
// A request to an LLM is many steps.
const ROUGH_LLM = { precision: 0.08, max_customers: 40_000 };
const FIRST_POINTS = 10;
/** Where further points go between two of the first, by how those were found. */
const BETWEEN = { exact: [1 / 3, 2 / 3], numerical: [1 / 2] };

const roughRuns = (model) => (isNetwork(model) ? ROUGH_NETWORK : model.step_time ? ROUGH_LLM : ROUGH);

function neighbours(count, model, path) {
  const step = Math.max(1, Math.round((count / 12).toPrecision(1)));
  const most = hasNoQueue(model) || path[0] !== "servers" ? Infinity : (model.capacity ?? Infinity);
  return [count - step, count + step].filter((servers) => servers >= 1 && servers <= most);
}

/**
 * The `first` points: up to where the queue overloads, ever closer together; or, if it never does, evenly
 * to well past the knee. The `steepest` are too near overload to be worth simulating.
 */
function grid({ today, perServer, canOverload, servers }, count, isOwn) {
  const steps = Array.from({ length: FIRST_POINTS }, (_, index) => index / (FIRST_POINTS - 1));
  if (!canOverload) {
    const last = servers ? Math.max(1.5 * perServer * servers.count, 1.25 * today) : 2 * today || 1;
    return { first: [...steps.map((step) => last * (0.05 + 0.95 * step)), today], steepest: [] };
  }
  const full = Math.min(perServer * count, servers?.ceiling ?? Infinity);
  // The more servers, the later and sharper the knee.
  const gap = 0.09 / Math.sqrt(count);
  const first = steps.map((step) => full * (1 - gap - (0.95 - gap) * (1 - step) ** 2.5));
  const steepest = [1, 2, 3, 4, 5, 6].map((step) => full * (1 - gap * (0.02 / count / gap) ** (step / 6)));
  // Without today's point, a neighbour's curve stays in the service's cache while the traffic is edited.
  if (isOwn && today < full) (today < first.at(-1) ? first : steepest).push(today);
  return { first, steepest, full };
}

/** A sweep, or for a service level, which is no metric path, a check at each value. */
async function rowsAt({ scenario, isPinned, ask, askEach }, field, values, variant) {
  const { plotted } = scenario;
  // The sampling error is drawn around today's curve alone.
  const options = {
    simulation: { ...scenario.model.simulation, ...roughRuns(scenario.model) },
    ...((variant !== scenario || isPinned) && { confidence: null }),
  };
  const level = serviceLevelOf(scenario, plotted);
  const sweep = { [field]: undefined, vary: { [field]: values }, metrics: [plotted] };
  if (!level) return ask("sweep", { ...sweep, ...options }, variant);
  const objectives = [{ ...level, min: 0 }];
  const checks = await askEach(
    "check",
    values.map((value) => ({ [field]: value, objectives, ...options })),
    variant,
  );
  const rows = checks.map(({ objectives: [{ value, interval }] }, index) => ({
    [field]: values[index],
    [plotted]: value,
    ...(interval && { [`${plotted}.low`]: interval[0], [`${plotted}.high`]: interval[1] }),
  }));
  return { rows, accuracy: checks[0].accuracy };
}

/** Sweeps a few points, and then more of them if they proved cheap. */
async function curveOf(analysis, traffic, count, variant) {
  const { field } = traffic;
  const sweep = (values) => rowsAt(analysis, field, values, variant);
  const ordered = (values) =>
    [...new Set(field === "population" ? values.map(Math.ceil) : values)].sort((one, other) => one - other);

  const { first, steepest, full } = grid(traffic, count, variant === analysis.scenario);
  const coarse = ordered(first);
  const { rows, accuracy } = await sweep(coarse);
  const shares = BETWEEN[accuracy.level];
  if (!shares) return { rows, accuracy, full };
  const inner = coarse
    .slice(1)
    .flatMap((end, index) => shares.map((share) => end - share * (end - coarse[index])));
  const fine = ordered([...inner, ...steepest]).filter((value) => !coarse.includes(value));
  const more = fine.length ? await sweep(fine).catch(unlessPastALimit) : undefined;
  return {
    rows: [...rows, ...(more?.rows ?? [])].sort((one, other) => one[field] - other[field]),
    accuracy: more && more.accuracy.level !== "exact" ? more.accuracy : accuracy,
    full,
  };
}

/** For what the plot can do without. */
function unlessPastALimit(problem) {
  if (problem.code !== "limit_exceeded") throw problem;
}

/** Replicas that get Poisson arrivals at random are alike at the same traffic for each, so one curve gives them all. */
function stretched({ model, plotted }, path, today, count) {
  const isAlike =
    path.join() === "replicas" && (model.balancer ?? "random") === "random" && !model.interarrival_time;
  if (!isAlike || metricOf(plotted).measure === "count") return undefined;
  const ratio = count / today.count;
  const rows = today.rows.map((row) => ({ arrival_rate: ratio * row.arrival_rate, [plotted]: row[plotted] }));
  return { rows, accuracy: today.accuracy, full: today.full && ratio * today.full };
}

export async function curvesOf(analysis, traffic) {
  const { scenario, isPinned } = analysis;
  const { plotted } = scenario;
  if (!traffic || (metricOf(plotted).measure === "level" && !serviceLevelOf(scenario, plotted)))
    return undefined;
  const { count: own = 1, variant, path } = traffic.servers ?? {};
  const today = { count: own, isOwn: true, ...(await curveOf(analysis, traffic, own, scenario)) };
  // By now the other parts are mostly done, so these two can go together.
  const others = await Promise.all(
    (variant && !isPinned ? neighbours(own, scenario.model, path) : []).map(async (count) => {
      const neighbour = { kind: variant.kind, model: withSize(variant.model, { path, count }) };
      const curve =
        stretched(scenario, path, today, count) ??
        (await curveOf(analysis, traffic, count, neighbour).catch(unlessPastALimit));
      return curve ? [{ count, ...curve }] : [];
    }),
  );
  return [today, ...others.flat()].sort((one, other) => one.count - other.count);
}
