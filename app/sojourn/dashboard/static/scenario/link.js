// The page's state in its URL, after "#s=", as base64url JSON. A fragment never reaches a server's log.

import { hasField, hasTimeline, kinds } from "../catalogue.js";
import { metricOf } from "../metrics.js";
import { isObject, picked, without } from "../objects.js";
import { recall, remember } from "../session.js";
import { timeText } from "../units.js";
import { scaledOf } from "./day.js";
import { asExample } from "./ownership.js";
import { withFiles } from "./scenario.js";
import { summarised } from "./summary.js";

const PREFIX = "#s=";
/** The links of releases 1.0 and 1.1 state none. */
const VERSION = 2;
export const MOST_LINKED_SAMPLES = 200;
// More would not fit the tab's storage.
const MOST_KEPT_SAMPLES = 100_000;

const summaries = new WeakMap();

/** Too many samples for a link give way to a summary, marked as one. This tab keeps them for a reload. */
function linkable(distribution) {
  const { samples, weights, type, $file, ...rest } = distribution;
  if (!(samples?.length > MOST_LINKED_SAMPLES)) return distribution;
  if (!summaries.has(samples)) {
    summaries.set(samples, summarised(samples, weights));
    if (samples.length <= MOST_KEPT_SAMPLES) remember($file.id, JSON.stringify({ samples, weights }));
  }
  return { ...rest, type: "empirical", ...summaries.get(samples), $file: { ...$file, summaryOf: type } };
}

function restored(distribution) {
  const { summaryOf, ...$file } = distribution.$file;
  const kept = summaryOf && recall($file.id);
  return kept
    ? { ...without(distribution, "weights"), type: summaryOf, ...JSON.parse(kept), $file }
    : distribution;
}

export function fragmentOf({ scenario, pinned }) {
  const text = JSON.stringify(withFiles({ version: VERSION, scenario, pinned }, linkable));
  const bytes = Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte));
  return PREFIX + btoa(bytes.join("")).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** A scenario of an unversioned link, with the meaning that it had then. */
function upgraded(scenario) {
  const { name, model, day } = scenario;
  const file = model.service_time?.$file;
  const doubts = file?.warnings.filter(({ code }) => code === "poor_fit");
  const source = file?.backtest && {
    name: file.name,
    options: file.options,
    backtest: file.backtest,
    doubts,
  };
  const withUnits = (interval) => {
    const { duration, arrival_rate: rate, mean_service_time: mean } = interval;
    return {
      ...interval,
      ...(typeof duration === "number" && { duration: timeText(duration) }),
      ...(typeof rate === "number" && { arrival_rate: `${rate}/s` }),
      ...(typeof mean === "number" && { mean_service_time: timeText(mean) }),
    };
  };
  const sized =
    day?.staffing === "autoscaler" && "replicas" in scaledOf(scenario).holder ? "replicas" : undefined;
  const made = {
    ...scenario,
    source,
    day: day && { ...day, sized, intervals: day.intervals.map(withUnits) },
  };
  return name ? asExample(made) : made;
}

const listed = (list) => (Array.isArray(list) ? list : undefined);

function checked(scenario) {
  const { name, kind, model, objectives, plotted, confidence, accept, day, borrowed } = scenario;
  const isSound =
    kinds.has(kind) &&
    isObject(model) &&
    Object.keys(model).every((field) => hasField(kind, field)) &&
    [plotted, ...objectives.map(({ metric }) => metric)].every((path) => metricOf(path)) &&
    (!day || (day.intervals.every(isObject) && hasTimeline(kind)));
  if (!isSound) throw new TypeError("not a scenario");
  return {
    ...picked(scenario, "kind", "plotted", "growth", "day", "source", "doubted"),
    name: typeof name === "string" ? name.slice(0, 80) : undefined,
    model: withFiles(model, restored),
    objectives: objectives.map((each) => picked(each, "metric", "max", "within", "min", "of", "text")),
    confidence: confidence === null ? null : undefined,
    accept: listed(accept),
    borrowed: listed(borrowed),
  };
}

/** Null if the fragment is not ours; throws if it is damaged. */
export function stateIn(fragment) {
  if (!fragment.startsWith(PREFIX)) return null;
  const bytes = atob(fragment.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/"));
  const { version, scenario, pinned } = JSON.parse(
    new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))),
  );
  const opened = (each) => (version ? checked(each) : upgraded(checked(each)));
  return { scenario: opened(scenario), pinned: pinned ? opened(pinned) : undefined };
}
