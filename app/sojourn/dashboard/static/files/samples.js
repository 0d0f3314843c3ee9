// Marks the distributions that came from a file, and puts their samples back where a link held only a summary.

import { newId } from "../dom.js";
import { filtered, isObject, mapValues } from "../objects.js";
import { filesIn, summariesIn, withFiles } from "../scenario/scenario.js";
import { rateText, timeText } from "../units.js";
import { attempt } from "./reading.js";

/** A distribution of samples that came within a larger answer. */
function sampled(distribution, name) {
  const { samples, weights } = distribution;
  const sum = (term) =>
    samples.reduce((total, sample, index) => total + (weights?.[index] ?? 1) * term(sample), 0);
  const count = sum(() => 1);
  const mean = sum((sample) => sample) / count;
  const cv = Math.sqrt(sum((sample) => (sample - mean) ** 2) / count) / (mean || 1);
  return {
    ...distribution,
    $file: { id: newId(), name, count: distribution.observations ?? count, mean, cv, warnings: [] },
  };
}

/** A model whose samples are marked as a file's, so that the form shows them as a shape and a link as a summary. */
export function marked(node, name) {
  if (node?.samples) return sampled(node, name);
  if (Array.isArray(node)) return node.map((item) => marked(item, name));
  if (!isObject(node)) return node;
  return mapValues(node, (value) => marked(value, name));
}

/** The distribution that an answer is about. */
export function distributionOf(answer, name, options) {
  const { count, mean, cv, percentiles, warnings, doubts, trace } = answer;
  const $file = { id: newId(), name, options, count, mean, cv, percentiles, warnings, doubts };
  // Gaps are kept in their order either way, so that replaying can be turned on and off.
  const isOrdered = trace && options.as === "arrivals";
  return { ...(isOrdered ? { ...trace, type: answer.distribution.type } : answer.distribution), $file };
}

/** The scenario's `doubted` after a file is read: its doubts go by each text that its mean may be left as. */
export function doubtedAfter({ doubted }, { mean, arrival_rate, peak_arrival_rate, doubts }) {
  const rates = arrival_rate ? [1 / mean, peak_arrival_rate ?? arrival_rate] : [];
  const texts = [timeText(mean), ...rates.map((rate) => rateText(rate))];
  const all = { ...doubted, ...Object.fromEntries(texts.map((text) => [text, doubts])) };
  return filtered(all, (_, list) => list.length);
}

/** Whether the file is one that the state holds a summary of. If so, its samples take the summary's place. */
export async function restoreSamples(editor, file, signal) {
  const scenarios = [editor.state.scenario, editor.state.pinned].filter(Boolean);
  const readings = scenarios.flatMap(({ model, source }) =>
    summariesIn(model).map(({ options }) => JSON.stringify(options ?? source?.options ?? { as: "network" })),
  );
  const found = [];
  for (const options of [...new Set(readings)].map((text) => JSON.parse(text))) {
    const { answer } = await attempt(file, options, signal);
    if (answer?.distribution) found.push(distributionOf(answer, file.name, options));
    found.push(...filesIn(marked(answer?.model ?? answer?.network ?? answer?.workload, file.name)));
  }
  let isRestored = false;
  function restored(summary) {
    const { summaryOf, ...$file } = summary.$file;
    const isSame = ({ count, mean }) => count === $file.count && Math.abs(mean / $file.mean - 1) < 1e-3;
    const whole = summaryOf && found.find((each) => isSame(each.$file));
    isRestored ||= Boolean(whole);
    return whole ? { ...whole, type: summaryOf, $file } : summary;
  }
  const [scenario, pinned] = [editor.state.scenario, editor.state.pinned].map(
    (each) => each && { ...each, model: withFiles(each.model, restored) },
  );
  if (!isRestored || signal.aborted) return false;
  editor.change({ scenario, pinned });
  return true;
}
