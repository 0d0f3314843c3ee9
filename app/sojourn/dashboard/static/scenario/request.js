// A scenario as the service is asked about it, and the faults that only the page can see in it.

import { hasField } from "../catalogue.js";
import { filtered, without } from "../objects.js";
import { perSecondIn, rateText } from "../units.js";
import { meanOf } from "./conversion.js";
import { bodyOf, filesIn, isMeasured, withFiles } from "./scenario.js";
import { shiftsOf } from "./shifts.js";

const JUDGING = ["check", "size", "timeline"];

/** Whether the page multiplies the traffic. A network has a field for that, and a day has its intervals. */
export const takesGrowth = ({ kind, day }) => hasField(kind, "arrival_rate") && !day;

/** A typed 1 is the same system as an empty box. */
const withoutLoneReplica = (holder) => (holder.replicas === 1 ? without(holder, "replicas") : holder);

/** NaN where the fields do not say it outright. */
const rateOf = (model) => perSecondIn(model.arrival_rate ?? 1 / meanOf(model.interarrival_time));

export function asAsked(scenario) {
  const { growth, doubted } = scenario;
  const model = { ...withoutLoneReplica(scenario.model) };
  if (Array.isArray(model.stations)) model.stations = model.stations.map(withoutLoneReplica);
  const rate = rateOf(model);
  if (takesGrowth(scenario) && growth > 0 && growth !== 1 && rate > 0)
    model.arrival_rate = rateText(growth * rate, model.arrival_rate);
  // A multiple of a file's rate is as much in doubt as the rate.
  const ofRate = doubted?.[scenario.model.arrival_rate];
  return { ...scenario, model, ...(ofRate && { doubted: { ...doubted, [model.arrival_rate]: ofRate } }) };
}

/** The doubts of the files behind the scenario, in the words that they came with. */
export function fileDoubtsOf({ model, source, day, doubted }) {
  const ofFiles = filesIn(model).flatMap(({ $file: { name, doubts = [], summaryOf } }) =>
    summaryOf === "trace"
      ? {
          code: "partial_data",
          message: `The link lost the order of ${name}, and with it any bursts. Drop the file in.`,
        }
      : doubts,
  );
  const typed = JSON.stringify(withFiles(model, () => null));
  const ofMeans = Object.values(filtered(doubted ?? {}, (mean) => typed.includes(`"${mean}"`))).flat();
  return [...(source?.doubts ?? []), ...(day?.doubts ?? []), ...ofFiles, ...ofMeans];
}

/** What every request about the scenario states beside its model. */
export function optionsOf(scenario) {
  const codes = [...new Set(fileDoubtsOf(scenario).map(({ code }) => code))];
  return {
    ...(codes.length && { doubts: codes }),
    // It is the default of a verdict, but the figures and the plots have intervals only on request.
    ...(isMeasured(scenario.model) && { confidence: scenario.confidence === null ? null : 0.95 }),
  };
}

export const acceptedIn = ({ accept }) => (accept?.length ? { accept } : {});

/** A variant is another `kind` or `model` for the scenario. An option that is undefined removes that field. */
export function requestOf(scenario, operation, options, variant) {
  const { kind, model } = { ...scenario, ...variant };
  const accepted = JUDGING.includes(operation) && acceptedIn(scenario);
  return { kind, operation, body: { ...bodyOf(model), ...optionsOf(scenario), ...options, ...accepted } };
}

/** As the `errors` of a refusal. Objectives are counted as the form has them. */
export function faultsOf(scenario) {
  const { model, objectives, day } = scenario;
  const growth = takesGrowth(scenario) ? (scenario.growth ?? 1) : 1;
  const bare = (day?.intervals ?? []).findIndex(({ duration, arrival_rate, mean_service_time }) =>
    [duration, arrival_rate || "", mean_service_time].some((cell) => typeof cell === "number"),
  );
  return [
    !(growth > 0) && { pointer: "/growth", detail: "give a multiple above 0, such as 1.1" },
    growth !== 1 &&
      Number.isNaN(rateOf(model)) && {
        pointer: "/arrival_rate",
        detail: "give a rate to multiply, such as 40/s",
      },
    bare >= 0 && {
      pointer: `/intervals/${bare}`,
      detail:
        "give each amount its unit, as in “09:00, 30min, 200/30min, 4min”; or paste a report with its header",
    },
    day?.staffing === "plan" && shiftsOf(day).fault,
    ...objectives.map(
      ({ text }, row) =>
        text && { pointer: `/rows/${row}`, detail: "give a share and a time, such as 80% within 20s" },
    ),
  ].filter(Boolean);
}
