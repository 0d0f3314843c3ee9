// A fleet's services, the tightest first. A row opens its service.

import { element, gauge, hint, quietButton, refill } from "../dom.js";
import { serviceOf } from "../files/scenarios.js";
import { labelOf, sentence } from "../form/words.js";
import { labelOfObjective, limitText } from "../metrics.js";
import { counted, formatNumber, formatRate, roundedDown } from "../units.js";
import { table } from "./tables.js";

/** The bar is full at this headroom. */
const AMPLE = 4;

function headroomOf({ headroom, doubts }) {
  const text = `${formatNumber(Number.isFinite(headroom) ? roundedDown(headroom) : Infinity)}×`;
  const filled = gauge(Number(headroom) / AMPLE, headroom < 1 ? "over" : doubts.length ? "doubted" : "");
  return element("span", { class: "headroom" }, element("data", { value: headroom }, text), filled);
}

const replicasOf = ({ model, replicas_needed: needed }) =>
  `${formatNumber(model.replicas ?? 1)}${needed ? `, needs ${formatNumber(needed)}` : ""}`;

const limitOf = (objective) =>
  `${labelOfObjective(objective).replace(" response time", "")} ${limitText(objective)}`;

export function drawFleet(card, editor) {
  const { fleet, scenario } = editor.state;
  card.hidden = !fleet;
  if (!fleet) return;
  const modelled = fleet.services
    .filter(({ model }) => model)
    .toSorted((one, other) => one.headroom - other.headroom);
  const opener = (entry, index) =>
    quietButton(entry.name, () => editor.change({ scenario: serviceOf(entry) }), {
      id: `service-${index}`,
      "aria-pressed": String(scenario.source?.name === entry.name),
    });
  const hasDoubts = modelled.some(({ doubts }) => doubts.length);
  const columns = [
    ["Service", opener],
    ["Headroom", headroomOf],
    ["Peak", (entry) => formatRate(entry.peak_arrival_rate)],
    ["Capacity", (entry) => entry.capacity_interval.map((rate) => formatRate(Number(rate))).join(" to ")],
    ["Replicas", replicasOf],
    ["Limit", (entry) => (entry.objectives ?? []).map(limitOf).join(", ")],
    [hasDoubts ? "Doubts" : "", ({ doubts }) => doubts.map(({ code }) => labelOf(code)).join(", ")],
  ];
  refill(
    card,
    element("h3", {}, `${counted(fleet.services.length, "service")} in ${fleet.name}`),
    element("div", { class: "scroll" }, table("", columns, modelled, Infinity)),
    fleet.services
      .filter(({ error }) => error)
      .map(({ name, error }) =>
        element("p", { class: "error" }, element("strong", {}, `${name}: `), sentence(error)),
      ),
    hint(
      "Headroom is the low end of the capacity, over the peak. Press a service to check it in full below, which can differ by a few percent.",
    ),
  );
}
