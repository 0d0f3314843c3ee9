// Puts a file of measurements in the place of one distribution.

import { kinds } from "../catalogue.js";
import { valueAt, withValue, without } from "../objects.js";
import { widened } from "../scenario/conversion.js";
import { rateText, timeText } from "../units.js";
import { distributionOf, doubtedAfter } from "./samples.js";
import { fileZone } from "./zone.js";

const ARRIVALS = "interarrival_time";
/** The distribution that a model's single figure stands in for. */
const LAW_BEHIND = { arrival_rate: ARRIVALS, mean_service_time: "service_time" };
/** The fields that would rescale a distribution, or that stand in for it. */
const MEANS_OF = { [ARRIVALS]: ["arrival_rate"], service_time: ["mean_service_time", "service_rate"] };

/** Returns what there is to say about it at the zone. */
function use(editor, path, answer, { name }, options) {
  const { scenario } = editor;
  const wider = widened(scenario, path[0]);
  const [holderPath, field] = [path.slice(0, -1), path.at(-1)];
  const means = MEANS_OF[field] ?? [];
  function put(into, fields) {
    const holder = { ...without(valueAt(into.model, holderPath), ...means), ...fields };
    const model = withValue(into.model, holderPath, holder);
    editor.replace({ ...into, model, doubted: doubtedAfter(into, answer) });
  }
  if (wider && answer.distribution) {
    put(wider, { [field]: distributionOf(answer, name, options) });
    return wider === scenario
      ? []
      : [`To use all of ${name}, the model is now “${kinds.get(wider.kind).title}”.`];
  }
  const figure =
    field === ARRIVALS ? rateText(answer.peak_arrival_rate ?? answer.arrival_rate) : timeText(answer.mean);
  const isStep = "station" in editor.get(holderPath);
  put(scenario, isStep ? { service_time: { type: "exponential", mean: figure } } : { [means[0]]: figure });
  const what = answer.peak_arrival_rate ? "peak rate" : "mean";
  const why = answer.distribution
    ? "no model like this one takes its whole shape"
    : "it holds no single times";
  return [`Only the ${what} of ${name} was used: ${why}.`, ...answer.warnings.map(({ message }) => message)];
}

export function dropZone(editor, path, what) {
  const isArrivals = path.at(-1) === ARRIVALS;
  return fileZone(editor, {
    id: ["file", ...path].join("-"),
    text: `or drop ${what ?? (isArrivals ? "a file of arrival times" : "a file of measured times")}`,
    title: isArrivals
      ? "Timestamps: a log, CSV, Excel, JSON or one a line"
      : "A log, CSV, Excel, JSON, a load test's results or a Prometheus histogram",
    first: () => ({ as: isArrivals ? "arrivals" : "durations" }),
    use: (...reading) => use(editor, path, ...reading),
  }).node;
}

/** A zone beside a rate or a mean, where no distribution is given that would have its own. */
export function uploadBeside(editor, name) {
  const law = LAW_BEHIND[name];
  return law && !(law in editor.scenario.model) && dropZone(editor, [law]);
}
