// A few weighted points that stand for many samples in a link.

const BODY_SHARE = 1 / 50;
const TAIL_RATIO = 1 / 8;

/**
 * Replaces each run of neighbouring samples by its mean, which keeps the whole mean. A run holds at most
 * a 50th of the weight, and at most an 8th of what is left, so the far tail is kept sample by sample.
 */
export function summarised(samples, weights) {
  // The service sends weighted samples in order.
  const ordered = weights ? samples : Float64Array.from(samples).sort();
  const total = weights ? weights.reduce((sum, weight) => sum + weight, 0) : samples.length;
  const summary = { samples: [], weights: [] };
  let [left, weight, sum] = [total, 0, 0];
  ordered.forEach((sample, index) => {
    weight += weights?.[index] ?? 1;
    sum += (weights?.[index] ?? 1) * sample;
    const next = index + 1 < ordered.length ? (weights?.[index + 1] ?? 1) : Infinity;
    if (weight + next > Math.min(BODY_SHARE * total, TAIL_RATIO * left)) {
      summary.samples.push(Number((sum / weight).toPrecision(5)));
      summary.weights.push(weight);
      [left, weight, sum] = [left - weight, 0, 0];
    }
  });
  return summary;
}
