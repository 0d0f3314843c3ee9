// The headline figures. Each is marked exact or with its error.

import { element, fill } from "../dom.js";
import { errorText, formatBeside, judgedFigure, labelOfObjective, metricOf } from "../metrics.js";
import { filtered } from "../objects.js";
import { formatChange, formatShare } from "../units.js";

const HEADLINES = {
  "response_time.p99": "99 in 100 are done within this",
  "response_time.p50": "Half are done within this",
  "response_time.mean": "Waiting plus service, on average",
  "waiting_time.p99": "99 in 100 start service within this",
  probability_of_waiting: "The share who cannot be served at once",
  utilization: "The share of time that a server is busy",
};
const OF_WAITS = {
  "waiting_time.mean": "The average wait of those who are served",
  "waiting_time.p90": "9 in 10 start service within this",
  probability_of_waiting: HEADLINES.probability_of_waiting,
  utilization: HEADLINES.utilization,
};
const OF_A_NETWORK = {
  ...filtered(HEADLINES, (path) => path.startsWith("response_time")),
  throughput: "The requests that succeed",
};
const OF_A_SERVICE = {
  ...filtered(HEADLINES, (path) => path.includes("_time")),
  "waiting_time.p99": "Time in line for a worker, sharing a core or throttled",
  cpu_utilization: "The work done, as a share of the cores or of the limit",
  throttled_share: "The share of periods in which work was held back",
};
const OF_AN_LLM = {
  "time_to_first_token.p99": "99 in 100 have their first token within this",
  "time_per_output_token.p99": "A request's mean time between its later tokens",
  "response_time.p99": "99 in 100 have their last token within this",
  token_throughput: "Of all replicas together",
  kv_cache_utilization: "The mean share of the cache in use",
  utilization: "How near the engine is to saturation",
};
const LOSSES = {
  probability_of_failing: "The share of requests that run out of tries",
  probability_of_blocking: "The share of arrivals that do not get in",
  probability_of_abandoning: "The share of arrivals that leave before service",
};

function comparison(now, then, format) {
  const change = (100 * (now.value - then.value)) / then.value;
  // A difference within the errors may be no difference at all.
  const isClear = Math.abs(now.value - then.value) > Number(now.error ?? 0) + Number(then.error ?? 0);
  const shown = isClear && Number.isFinite(change) && Math.abs(change) >= 0.5;
  const text = shown && ` (${formatChange(Math.sign(change) * Math.round(Math.abs(change)))})`;
  return element("dd", { class: "then", title: errorText(then, format) }, `was ${format(then.value)}`, text);
}

function tile(path, label, meaning, format, now, then) {
  if (now.value == null) return null;
  return element(
    "div",
    { "data-metric": path, title: meaning },
    element("dt", {}, label),
    element(
      "dd",
      { class: "value" },
      element("data", { value: now.value }, formatBeside(format, now.value, now.limit)),
    ),
    element("dd", { class: "accuracy" }, errorText(now, format)),
    then?.value != null && comparison(now, then, format),
  );
}

export function drawFigures(card, analysis, pinned) {
  const [answer, earlier] = [analysis.value("metrics"), pinned?.value("metrics")];
  const { model } = analysis.scenario;
  const check = analysis.value("check");
  const levels = (check?.objectives ?? [])
    .filter(({ within }) => within !== undefined)
    .map((level) => {
      const label = labelOfObjective(level, analysis.scenario.model);
      const meaning = level.of === "arrivals" ? "Of all who arrive" : "Of those who are served";
      const before = pinned
        ?.value("check")
        ?.objectives.find((each) => labelOfObjective(each, model) === label);
      const then = before && judgedFigure(pinned.value("check"), before);
      return tile(level.metric, label, meaning, formatShare, judgedFigure(check, level), then);
    });
  // Who asks for a service level of the waits cares little how long the service takes.
  const isAboutWaits = check?.objectives[0].metric === "waiting_time";
  const losses = Object.entries(LOSSES).filter(([path]) => answer[path] > 0 || earlier?.[path] > 0);
  const unlimited =
    answer.utilization === null ? [["number_in_system.p99", "Enough servers for 99% of the time"]] : [];
  const ofTheKind = model.step_time
    ? OF_AN_LLM
    : model.cpu_time
      ? OF_A_SERVICE
      : "waiting_time" in answer
        ? HEADLINES
        : OF_A_NETWORK;
  const headlines = Object.entries(isAboutWaits ? OF_WAITS : ofTheKind);
  const tiles = [...headlines, ...losses, ...unlimited].map(([path, meaning]) => {
    const { label, format } = metricOf(path);
    return tile(path, label, meaning, format, analysis.figure(path), earlier && pinned.figure(path));
  });
  fill(card, element("dl", {}, levels, tiles));
}
