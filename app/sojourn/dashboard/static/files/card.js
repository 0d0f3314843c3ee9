// Shows a distribution that came from a file: its figures, its shape and the warnings about it.

import { element, notice, quietButton } from "../dom.js";
import { checkBox } from "../form/controls.js";
import { firstSentence, plainly } from "../form/words.js";
import { formatNumber, formatRate, formatTime, secondsIn } from "../units.js";

const BARS = 32;

/** Bars of equal ratios, from the least time above 0 to the greatest. Zeros fall in the first. */
function barsOfSamples({ samples, weights }, format) {
  const low = samples.reduce((least, sample) => (sample > 0 ? Math.min(least, sample) : least), Infinity);
  const high = samples.reduce((most, sample) => Math.max(most, sample), 0);
  const heights = Array(BARS).fill(0);
  // Distinct times come with weights. Each is spread over a tick of the clock, or narrow bars would be a comb.
  const gaps = weights ? samples.slice(1).map((sample, index) => Math.abs(sample - samples[index])) : [];
  const tick = gaps.length > BARS ? gaps.reduce((least, gap) => Math.min(least, gap)) : 0;
  const offsets = tick > low / 100 ? [-7, -5, -3, -1, 1, 3, 5, 7].map((part) => (part * tick) / 16) : [0];
  samples.forEach((sample, index) => {
    for (const offset of offsets) {
      const place = high > low ? Math.log(Math.max(sample + offset, low) / low) / Math.log(high / low) : 0.5;
      heights[Math.min(Math.floor(place * BARS), BARS - 1)] += weights?.[index] ?? 1;
    }
  });
  return { heights, labels: [format(low), "log scale", format(high)] };
}

function barsOfBuckets({ buckets }) {
  const heights = buckets.map(({ count }, index) => count - (buckets[index - 1]?.count ?? 0));
  const bounds = buckets.map(({ le }) => secondsIn(le)).filter(Number.isFinite);
  const [low, high] = [formatTime(bounds[0] ?? Infinity), formatTime(bounds.at(-1) ?? 0)];
  return { heights, labels: [`up to ${low}`, "by bucket", `over ${high}`] };
}

function shape(distribution, format) {
  const { heights, labels } = distribution.buckets
    ? barsOfBuckets(distribution)
    : barsOfSamples(distribution, format);
  const tallest = Math.max(...heights);
  // A lone outlier matters, so it stays visible.
  const bars = heights.map((height) =>
    element("span", { style: { height: `${height && Math.max((100 * height) / tallest, 4)}%` } }),
  );
  const axis = labels.map((label) => element("span", {}, label));
  return [
    element(
      "div",
      { class: "shape", role: "img", "aria-label": `Histogram from ${labels[0]} to ${labels[2]}` },
      bars,
    ),
    element("div", { class: "shape-axis hint" }, axis),
  ];
}

export function fileCard(id, distribution, change, remove, format = formatTime) {
  const { name, options, count, mean, cv, percentiles, warnings, summaryOf } = distribution.$file;
  const isArrivals = options?.as === "arrivals";
  const isReplayed = distribution.type === "trace";
  const facts = {
    ...(count != null && { Count: formatNumber(count) }),
    ...(isArrivals ? { Rate: formatRate(1 / mean) } : mean != null && { Mean: format(mean) }),
    ...(cv != null && { cv: formatNumber(cv) }),
    ...(percentiles?.p99 != null && { p99: formatTime(percentiles.p99) }),
  };
  const replay = (isOn) => change({ ...distribution, type: isOn ? "trace" : "empirical" });
  // The service's advice on bursts is for those who call it themselves.
  const advice = isReplayed
    ? "Replaying keeps these bursts."
    : "Unless they are replayed, waits are understated.";
  const note = ({ code, message }) =>
    notice(code === "bursty_arrivals" ? `${firstSentence(message)} ${advice}` : plainly(message));
  return element(
    "div",
    { class: "file" },
    element(
      "header",
      {},
      element("strong", { title: name }, `${summaryOf ? "Summary of " : ""}${name}`),
      quietButton("Remove", remove, { id, "aria-label": `Remove ${name}` }),
    ),
    (distribution.samples ?? distribution.buckets) && shape(distribution, format),
    element(
      "dl",
      {},
      Object.entries(facts).map(([term, fact]) =>
        element("div", {}, element("dt", {}, term), element("dd", {}, fact)),
      ),
    ),
    isArrivals &&
      !summaryOf &&
      checkBox(`${id}-replay`, "Replay in order, keeping bursts", isReplayed, replay),
    warnings.map(note),
  );
}
