// The plotted figure against traffic, for today's number of servers and its neighbours.

import { withValue } from "../scenario/scenario.js";

// A line on a screen needs less precision than a verdict, and a simulated point is dear.
const ROUGH = { precision: 0.04, max_customers: 1_000_000 };
const POINTS = { exact: 40, numerical: 20, simulated: 11 };

function neighbours(count, capacity = Infinity) {
  const step = Math.max(1, Math.round(count / 12));
  return [count, count - step, count + step].filter((servers) => servers >= 1 && servers <= capacity);
}

/** Up to where the queue overloads, ever closer together; or, if it never does, evenly to well beyond. */
function grid({ field, today, perServer, canOverload, servers }, count, points) {
  const full = perServer * count;
  const steps = Array.from({ length: points }, (_, index) => index / (points - 1));
  if (canOverload) {
    // The more servers, the later and sharper the knee.
    const nearest = (points > POINTS.simulated ? 0.02 : 0.09) / Math.sqrt(count);
    const rates = steps.map((step) => full * (1 - nearest - (0.95 - nearest) * (1 - step) ** 2.2));
    return today < full * (1 - nearest) ? [...rates, today] : rates;
  }
  const last = servers ? Math.max(1.5 * perServer * servers.count, 1.25 * today) : 2 * today || 1;
  const values = [...steps.map((step) => last * (0.05 + 0.95 * step)), today];
  return field === "population" ? values.map(Math.ceil) : values;
}

export async function curvesOf(analysis, traffic) {
  const { scenario, ask, isPinned } = analysis;
  const { field, servers } = traffic;
  const own = servers?.count ?? 1;
  const counts = servers?.variant && !isPinned ? neighbours(own, scenario.model.capacity) : [own];
  const level = analysis.value("metrics")?.accuracy.level ?? "simulated";
  const simulation = { ...scenario.model.simulation, ...ROUGH };
  const curves = [];
  for (const count of counts) {
    const { kind, model } = count === own ? scenario : servers.variant;
    const variant = { kind, model: count === own ? model : withValue(model, servers.path, count) };
    // What is exact for one server is often simulated for two.
    const points = POINTS[own === 1 && count > 1 ? "simulated" : level];
    const values = [...new Set(grid(traffic, count, points))].sort((one, other) => one - other);
    const options = { vary: { [field]: values }, metrics: [scenario.plotted], simulation };
    try {
      curves.push({ count, isOwn: count === own, ...(await ask("sweep", options, variant)) });
    } catch (problem) {
      // The plot can do without a neighbour that is past a limit.
      if (count === own || problem.code !== "limit_exceeded") throw problem;
    }
  }
  return curves.sort((one, other) => one.count - other.count);
}
