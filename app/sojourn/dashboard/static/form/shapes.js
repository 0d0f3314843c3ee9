// The types of distribution in plain words, most useful first, each with a start that keeps the mean.

import { meanOf } from "../scenario/conversion.js";
import { rateText, timeText } from "../units.js";

const exponential = (mean) => ({ type: "exponential", mean });

/** `start` is given a function that writes a multiple of the mean, and the mean in seconds. */
const shape = (label, start) => ({ label, start });

export const SHAPES = new Map(
  Object.entries({
    lognormal: shape("Skewed, with a long tail (lognormal)", (times) => ({ mean: times(1), cv: 1 })),
    exponential: shape("Purely random (exponential)", (times) => ({ mean: times(1) })),
    deterministic: shape("Always the same (deterministic)", (times) => ({ value: times(1) })),
    percentiles: shape("I know some percentiles", (times) => ({
      values: { p50: times(0.7), p99: times(5) },
      mean: times(1),
    })),
    moments: shape("I know the mean and the spread", (times) => ({ mean: times(1), cv: 1 })),
    empirical: shape("I have a list of times (empirical)", (times) => ({
      samples: [0.5, 0.5, 2].map(times),
    })),
    histogram: shape("I have a histogram", (times) => ({
      buckets: [
        { le: times(1), count: 75 },
        { le: times(4), count: 100 },
      ],
    })),
    uniform: shape("Anywhere in a range (uniform)", (times) => ({ min: times(0.5), max: times(1.5) })),
    gamma: shape("Any spread, short tail (gamma)", (times) => ({ mean: times(1), cv: 0.5 })),
    erlang: shape("Several equal steps (Erlang)", (times) => ({ mean: times(1), stages: 2 })),
    weibull: shape("Adjustable tail (Weibull)", (times) => ({ shape: 0.7, mean: times(1) })),
    pareto: shape("Very heavy tail (Pareto)", (times) => ({ shape: 3.5, mean: times(1) })),
    hyperexponential: shape("Fast or slow (hyperexponential)", (times) => ({
      probabilities: [0.9, 0.1],
      means: [0.5, 5.5].map(times),
    })),
    mixture: shape("A mix of shapes (mixture)", (times) => ({
      components: [
        { weight: 0.9, distribution: exponential(times(0.5)) },
        { weight: 0.1, distribution: exponential(times(5.5)) },
      ],
    })),
    phase_type: shape("A chain of phases (phase-type)", (_, mean) => ({
      initial: [1, 0],
      generator: [
        [`-${rateText(2 / mean)}`, rateText(2 / mean)],
        [0, `-${rateText(2 / mean)}`],
      ],
    })),
    trace: shape("Replayed in order (trace)", (times) => ({ samples: [0.5, 0.5, 2].map(times) })),
  }),
);

let lastMean = 0.02;

export function startingValue(type, previous) {
  if (meanOf(previous) > 0) lastMean = meanOf(previous);
  return { type, ...SHAPES.get(type)?.start((factor) => timeText(factor * lastMean), lastMean) };
}
