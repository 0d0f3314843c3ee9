// Which parts of a scenario are the user's own, and which are still an example's.
//
// `borrowed` lists the example's parts. They go when a file is dropped; the user's own stay, or are named as lost.

import { labelOf } from "../form/words.js";
import { filtered } from "../objects.js";
import { objectivesOf } from "./scenario.js";

/** Fields that say the same thing in different kinds go by one name. */
const PARTS = {
  mean_service_time: "service_time",
  service_rate: "service_time",
  cpu_time: "service_time",
  interarrival_time: "arrival_rate",
  mean_patience: "patience",
};

export const partOf = (field) => PARTS[field] ?? field;

const partOfObjective = ({ metric }) => `objective.${metric}`;

/** The scenario's values, each as [part, field, value]. */
const valuesOf = ({ model, objectives, day }) => [
  ...objectives.map((objective) => [partOfObjective(objective), objective.metric, objective]),
  ...Object.entries(model).map(([field, value]) => [partOf(field), field, value]),
  ...Object.entries(day ?? {}).map(([field, value]) => [`day.${field}`, field, value]),
];

export const asExample = (scenario) => ({ ...scenario, borrowed: valuesOf(scenario).map(([part]) => part) });

const isOwn = ({ borrowed }, part) => !borrowed?.includes(part);

/** The edited scenario, in which what has changed is the user's own. One with a new `borrowed` is left as it is. */
export function claimed(before, after) {
  if (after.borrowed !== before.borrowed) return after;
  const old = new Map(valuesOf(before).map(([, field, value]) => [field, value]));
  const changed = valuesOf(after).flatMap(([part, field, value]) => (old.get(field) === value ? [] : part));
  return { ...after, borrowed: after.borrowed?.filter((part) => !changed.includes(part)) };
}

/** The scenario without what is an example's. */
export function ownParts(scenario) {
  const own = (holder, part) => filtered(holder, (field) => isOwn(scenario, part(field)));
  return {
    ...scenario,
    model: own(scenario.model, partOf),
    objectives: objectivesOf(scenario).filter((objective) => isOwn(scenario, partOfObjective(objective))),
    day: scenario.day && own(scenario.day, (field) => `day.${field}`),
    borrowed: [],
  };
}

const isShaped = (value) => value?.type && !["exponential", "deterministic"].includes(value.type);

/** In words, the parts of `from` that `to` lacks. With `isReplaced`, those that it has in another form count too. */
export function lostBetween(from, to, { isReplaced = false } = {}) {
  const fields = Object.entries(from.model).flatMap(([field, value]) => {
    if (value === undefined || to.model[field] === value) return [];
    const name = labelOf(field, from.kind);
    const heir = Object.keys(to.model).find((other) => partOf(other) === partOf(field));
    if (!heir || isReplaced) return name;
    return isShaped(value) && !isShaped(to.model[heir]) ? `${name} (all but its mean)` : [];
  });
  const objectives = objectivesOf(from).filter((objective) => !to.objectives.includes(objective)).length;
  return [
    ...fields,
    ...(from.day?.intervals && from.day.intervals !== to.day?.intervals ? ["Intervals"] : []),
    ...(objectives ? [objectives > 1 ? `${objectives} objectives` : "An objective"] : []),
  ];
}
