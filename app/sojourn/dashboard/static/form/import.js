// Makes a whole scenario from one file: a log taken under load, a day's volumes, or traces.

import { kinds, without } from "../catalogue.js";
import { byId, element, fill, option } from "../dom.js";
import { DEFAULT_METRIC } from "../metrics.js";
import { PRESETS } from "../scenario/presets.js";
import { rateText, timeText } from "../units.js";
import { CONFIDENCE, distributionOf, sampled } from "./upload.js";
import { fileZone, measure, notice } from "./zone.js";

const READINGS = {
  service_times: "A log taken under load",
  durations: "Times with no queueing in them",
  intervals: "Traffic through a day",
  network: "Traces of a call graph",
};
const SPANS = /otlp|jaeger|zipkin/i;

/** What the file most likely is. The user can say otherwise. */
async function guess(file, { day, model }, signal) {
  const arrivals = await measure(file, { as: "arrivals" }, signal).catch((problem) => ({ problem }));
  if (SPANS.test(arrivals.format ?? "")) return "network";
  const isCounts = arrivals.warnings?.some(({ code }) => code === "counts_per_interval");
  if (isCounts || day || model.mean_patience) return "intervals";
  return arrivals.problem && !arrivals.problem.choices?.length ? "durations" : "service_times";
}

/** A round time a little above this one. */
function limitAbove(seconds) {
  const step = 10 ** Math.floor(Math.log10(seconds));
  return timeText(Math.ceil((1.5 * seconds) / step) * step);
}

const aboutResponses = (max) => ({ objectives: [{ metric: DEFAULT_METRIC, max }], plotted: DEFAULT_METRIC });

function fromLog(answer, file, options) {
  const { servers, replicas, arrival_rate, backtest } = answer;
  const model = {
    arrival_rate: rateText(arrival_rate),
    service_time: distributionOf(without(answer, "trace"), file.name, options),
    servers,
    ...(replicas > 1 && { replicas, balancer: answer.balancer }),
  };
  return { kind: "mgc", model, confidence: CONFIDENCE, ...aboutResponses(limitAbove(backtest.p99.measured)) };
}

function fromDurations(answer, file, options, { model: { arrival_rate, servers } }) {
  const service_time = distributionOf(answer, file.name, options);
  const model = {
    ...without(PRESETS[0].model, "service_time"),
    ...(arrival_rate && servers && { arrival_rate, servers }),
    service_time,
  };
  return { kind: "mgc", model, confidence: CONFIDENCE, ...aboutResponses() };
}

function fromVolumes({ intervals }, file, _, current) {
  const canChange =
    kinds.get(current.kind).operations.includes("timeline") && (current.day || current.model.mean_patience);
  const base =
    canChange && !current.model.stations ? current : PRESETS.find(({ day }) => day?.staffing === "plan");
  const typed = intervals.map(({ label, duration, arrival_rate, mean_service_time }) => ({
    label,
    duration: timeText(duration),
    arrival_rate: rateText(arrival_rate, `1/${timeText(duration)}`),
    mean_service_time: mean_service_time && timeText(mean_service_time),
  }));
  const day = {
    staffing: "plan",
    shrinkage: 0.3,
    ...base.day,
    start: "empty",
    intervals: typed,
    source: file.name,
  };
  return { ...base, name: undefined, day };
}

function fromTraces({ network }, file) {
  // Marked as a file's, so that the form shows them as a shape and a link holds their summary.
  const marked = (node) =>
    node?.samples
      ? sampled(node, file.name)
      : Array.isArray(node)
        ? node.map(marked)
        : typeof node === "object" && node
          ? Object.fromEntries(Object.entries(node).map(([name, value]) => [name, marked(value)]))
          : node;
  return { kind: "network", model: marked(network), ...aboutResponses() };
}

const SCENARIOS = {
  service_times: fromLog,
  durations: fromDurations,
  intervals: fromVolumes,
  network: fromTraces,
};

export function connectImport(editor) {
  function use(answer, file, options) {
    const { objectives, plotted } = editor.scenario;
    const scenario = SCENARIOS[options.as](answer, file, options, editor.scenario);
    // Picking another endpoint keeps the question that was being asked of the log.
    const isSameLog = editor.scenario.model.service_time?.$file?.name === file.name && !scenario.day;
    editor.replace(isSameLog && scenario.kind === "mgc" ? { ...scenario, objectives, plotted } : scenario);
    // A distribution's card shows its own warnings.
    const warnings = scenario.model.service_time?.$file?.name === file.name ? [] : answer.warnings;
    const isAssumed = options.as === "intervals" && !answer.intervals.some((each) => each.mean_service_time);
    return [
      ...warnings.map(({ message }) => notice(message)),
      isAssumed && notice("The file has no service times: check the one below."),
    ];
  }
  function beside({ as }, read) {
    const onchange = ({ target }) => read({ as: target.value });
    const options = Object.entries(READINGS).map(([value, text]) => option(value, text, as));
    const label = element("label", { for: "file-own-as" }, "Read as");
    return element(
      "div",
      { class: "field" },
      label,
      element("select", { id: "file-own-as", onchange }, options),
    );
  }
  const zone = fileZone({
    id: "file-own",
    text: "or drop an access log, call volumes or traces",
    title: "Access logs, load-test results, CSV, Excel, or spans from OTLP, Jaeger or Zipkin",
    first: async (file, signal) => ({ as: await guess(file, editor.scenario, signal) }),
    use,
    beside,
  });
  fill(byId("import"), zone);
}
