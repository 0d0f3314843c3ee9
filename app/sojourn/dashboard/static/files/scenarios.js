// The scenario that each reading of a file makes. It has what the file says and what the user gave, and nothing
// of an example's: where neither gives a value, its field stays empty.

import { hasField, hasTimeline } from "../catalogue.js";
import { applicable, defaultMetricOf, splitPath } from "../metrics.js";
import { filtered, isObject, mapValues, picked, without } from "../objects.js";
import { converted, meanOf } from "../scenario/conversion.js";
import { trafficField } from "../scenario/day.js";
import { isNetwork } from "../scenario/network.js";
import { ownParts } from "../scenario/ownership.js";
import { rateText, timeText } from "../units.js";
import { distributionOf, doubtedAfter, marked } from "./samples.js";

const SIZES = ["servers", "replicas", "balancer", "capacity", "cores", "cpu_limit"];

const TIMES = /^(mean|value|std|mean_interval|overhead|base|per_\w+)$/;

/** Times that are bare seconds get their units. Tokens have none, and samples are left as they are. */
function withUnits(node, field = "") {
  if (typeof node === "number") return TIMES.test(field) && node > 0 ? timeText(node) : node;
  if (Array.isArray(node)) return node.map((item) => withUnits(item, field));
  if (!isObject(node) || node.$file) return node;
  if (field.endsWith("_tokens"))
    return { ...node, ...(node.mean && { mean: Number(node.mean.toPrecision(5)) }) };
  return mapValues(node, withUnits);
}

/** A model of the service's, as the form shows one. */
function asTyped(model, name) {
  const { arrival_rate: rate } = model;
  return {
    ...withUnits(marked(without(model, "doubts", "time_unit"), name)),
    ...(typeof rate === "number" && { arrival_rate: rateText(Number(rate.toPrecision(4))) }),
  };
}

/** Those of the answer, and those that only its parts carry: one may be of a sum alone, or of more traffic. */
function doubtsOf({ doubts, warnings = [], model, network, workload, intervals = [] }) {
  const codes = [model, network, workload, ...intervals].flatMap((part) => part?.doubts ?? []);
  const said = (code) => [...doubts, ...warnings].find((each) => each.code === code) ?? { code };
  return [...new Set([...doubts.map(({ code }) => code), ...codes])].map(said);
}

/** What is shown of the file beside the results. `read` has the plain values, to tell them from later edits. */
function sourceOf(answer, name, options, model) {
  const { backtest, bottleneck, warnings } = answer;
  const read = filtered(model, (_, value) => typeof value !== "object");
  return { name, options, backtest, bottleneck, doubts: doubtsOf(answer), warnings, read };
}

function fromModel(answer, name, options, own) {
  const model = asTyped(answer.model, name);
  const source = sourceOf(answer, name, options, model);
  // Reading the same file in another way keeps what was typed since, but for what the options now state.
  const { read, name: before } = own.source ?? {};
  const isEdit = (field, value) =>
    !isObject(value) && value !== read[field] && hasField(answer.kind, field) && !options[field];
  const edits = before === name && read && filtered(own.model, isEdit);
  return { kind: answer.kind, model: { ...model, ...edits }, source };
}

function fromTraces(answer, name, options, own) {
  const model = asTyped(answer.network, name);
  const known = new Map((isNetwork(own.model) ? own.model.stations : []).map((each) => [each.name, each]));
  model.stations = model.stations.map((each) => ({
    ...each,
    ...picked(known.get(each.name) ?? {}, ...SIZES),
  }));
  const source = sourceOf(answer, name, options, {});
  return { kind: "network", model: { ...model, ...picked(own.model, "traffic") }, source };
}

function fromDurations(answer, name, options, own) {
  const kept = picked(own.model, "arrival_rate", "servers", "replicas", "balancer", "capacity", "patience");
  if (own.model.mean_patience) kept.patience = { type: "exponential", mean: own.model.mean_patience };
  const day = own.day?.intervals && trafficField(own.kind) === "arrival_rate" ? own.day : undefined;
  const service_time = answer.distribution
    ? distributionOf(answer, name, options)
    : { type: "moments", mean: timeText(answer.mean) };
  return {
    kind: "mgc",
    model: { ...kept, service_time },
    doubted: doubtedAfter(own, answer),
    day: day && { staffing: "given", start: "empty", ...day },
  };
}

function fromVolumes(answer, name, options, own) {
  const [{ intervals }, doubts] = [answer, doubtsOf(answer)];
  const timed = intervals.filter(({ mean_service_time }) => mean_service_time);
  const sum = (term) =>
    timed.reduce((total, each) => total + (each.arrival_rate * each.duration || 1e-9) * term(each), 0);
  const { model } = own;
  // The user's own servers stay, if they can follow these intervals.
  const isKept =
    hasTimeline(own.kind) && (model.service_time || (!timed.length && (model.cpu_time || model.step_time)));
  const isPatient = !(model.mean_patience || meanOf(model.patience) > 0);
  const plain = hasField(own.kind, "mean_service_time") ? own : { ...own, kind: "mmc", model: {} };
  const base = isKept ? own : converted(plain, isPatient ? (model.capacity ? "mmck" : "mmc") : "erlang-a");
  const mean = timed.length &&
    !isKept && { mean_service_time: timeText(sum((at) => at.mean_service_time) / sum(() => 1)) };
  const typed = intervals.map(({ label, duration, arrival_rate, mean_service_time }) => ({
    label,
    duration: timeText(duration),
    arrival_rate: rateText(arrival_rate, `1/${timeText(duration)}`),
    mean_service_time: mean_service_time ? timeText(mean_service_time) : undefined,
  }));
  const staffing = own.day?.autoscaler ? own.day.staffing : "plan";
  return {
    kind: base.kind,
    model: { ...without(base.model, mean && "service_rate"), ...mean },
    source: isKept ? own.source : undefined,
    day: { start: "empty", ...own.day, staffing: staffing ?? "plan", intervals: typed, source: name, doubts },
  };
}

/** Requests for the user's own LLM server, which they do not describe. */
function fromWorkload(answer, name, options, own) {
  const server = own.kind === "llm" ? without(own.model, "arrival_rate", "interarrival_time") : {};
  const requests = asTyped(answer.workload, name);
  const source = sourceOf(answer, name, options, requests);
  source.doubts = [...(own.kind === "llm" ? (own.source?.doubts ?? []) : []), ...source.doubts];
  return { kind: "llm", model: { ...server, ...requests }, source };
}

const MAKERS = {
  model: fromModel,
  workload: fromWorkload,
  network: fromTraces,
  durations: fromDurations,
  intervals: fromVolumes,
};

/** It takes what still applies from the user's own parts of the `current` scenario. */
export function scenarioFrom(answer, name, options, current) {
  const own = ownParts(current);
  const made = MAKERS[options.as](answer, name, options, own);
  const objectives = applicable(own.objectives, made).filter(({ metric }) => {
    const { group, index } = splitPath(metric);
    return group !== "classes" || made.model.classes[index].name === current.model.classes?.[index]?.name;
  });
  const isStaffed = options.as === "intervals" && hasField(made.kind, "mean_service_time");
  const usual = isStaffed ? "waiting_time" : defaultMetricOf(made.kind);
  return {
    doubted: own.doubted,
    ...made,
    objectives: objectives.length ? objectives : [{ metric: usual }],
    plotted: objectives[0]?.metric ?? usual,
    growth: own.growth,
    confidence: own.confidence,
  };
}

/** A service of a fleet, with the objectives that its headroom was found for. */
export function serviceOf(entry) {
  const model = asTyped(entry.model, entry.name);
  const objectives = entry.objectives?.length ? entry.objectives : [{ metric: defaultMetricOf(entry.kind) }];
  const source = { ...sourceOf(entry, entry.name, { as: "fleet" }, model), warnings: entry.warnings ?? [] };
  return { kind: entry.kind, model, objectives, plotted: objectives[0].metric, source };
}
