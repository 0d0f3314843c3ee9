// What differs between two scenarios, in the form's words.

import { kinds } from "../catalogue.js";
import { textOf } from "../form/text.js";
import { labelOf } from "../form/words.js";
import { labelOfObjective, limitText } from "../metrics.js";
import { isObject } from "../objects.js";
import { counted, formatNumber, formatRate, formatTime, perSecondIn } from "../units.js";
import { objectivesOf } from "./scenario.js";

/** Each value with the labels that lead to it. An item of a list goes by its name, where it has one. */
function leavesOf(node, labels, kind) {
  if (node?.$file) {
    const { name, mean, cv } = node.$file;
    const format = /token/i.test(labels.join()) ? formatNumber : formatTime;
    return [[labels, mean == null || cv == null ? name : `mean ${format(mean)}, cv ${formatNumber(cv)}`]];
  }
  if (Array.isArray(node) && node.some((item) => isObject(item) || isObject(item?.[0]))) {
    const nameOf = (item, index) => item?.name ?? item?.label ?? `${labels.at(-1)} ${index + 1}`;
    return node.flatMap((item, index) => leavesOf(item, [...labels.slice(0, -1), nameOf(item, index)], kind));
  }
  if (!isObject(node)) return node === undefined ? [] : [[labels, textOf(node)]];
  return Object.entries(node)
    .filter(
      ([field]) => !["name", "label", "doubts", "mean_interval", "observations", "runs"].includes(field),
    )
    .flatMap(([field, value]) => leavesOf(value, [...labels, labelOf(field, kind)], kind));
}

function factsOf(scenario) {
  const { kind, model, growth, day, accept, confidence } = scenario;
  const { intervals, autoscaler, shrinkage, shifts, forecast_error, staffing, start, sized } = day ?? {};
  const peak = intervals && Math.max(...intervals.map(({ arrival_rate }) => perSecondIn(arrival_rate) || 0));
  const settings = {
    ...(day && { staffing, start, sized }),
    ...(staffing === "autoscaler" && autoscaler),
    ...(staffing === "plan" && { shrinkage, shifts, forecast_error }),
    growth,
    accept: accept?.length ? accept.map((code) => labelOf(code)) : undefined,
    confidence: confidence === null ? "no" : undefined,
  };
  const leaves = [
    [["Model"], kinds.get(kind).notation],
    ...leavesOf(model, [], kind),
    ...leavesOf(settings, [], kind),
    ...objectivesOf(scenario).map((each) => [[`Limit on ${labelOfObjective(each, model)}`], limitText(each)]),
    ...(intervals ? [[["Intervals"], counted(intervals.length, "interval")]] : []),
    ...(peak ? [[["Peak traffic"], formatRate(peak, intervals[0].arrival_rate)]] : []),
    ...leavesOf(intervals, ["Interval"], kind),
  ];
  return new Map(leaves.map(([labels, text]) => [labels.join(" › "), text]));
}

export function differences(one, other) {
  const [first, second] = [factsOf(one), factsOf(other)];
  return [...new Set([...first.keys(), ...second.keys()])]
    .map((label) => ({ label, before: first.get(label), after: second.get(label) }))
    .filter(({ before, after }) => before !== after);
}
