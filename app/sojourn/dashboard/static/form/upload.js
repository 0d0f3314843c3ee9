// Takes a file of measurements, asks whatever the file leaves open, and puts the result in the model.

import { call } from "../api.js";
import { kinds, without } from "../catalogue.js";
import { button, element, fill, option } from "../dom.js";
import { widened } from "../scenario/conversion.js";
import { valueAt, withValue } from "../scenario/scenario.js";
import { rateText, timeText } from "../units.js";
import { plainly, sentence } from "./words.js";

const ARRIVALS = "interarrival_time";
/** The distribution that a model's single figure stands in for. */
const LAW_BEHIND = { arrival_rate: ARRIVALS, mean_service_time: "service_time" };
/** The fields that would rescale a distribution, or that stand in for it. */
const MEANS_OF = { [ARRIVALS]: ["arrival_rate"], service_time: ["mean_service_time", "service_rate"] };

/** By the id of their zone: its latest upload, and its reply, which outlives a rebuilding of the form. */
const uploads = new Map();
const replies = new Map();

export function cancelUploads() {
  uploads.forEach((upload) => upload.abort());
  replies.clear();
}

function distributionOf(answer, name, options) {
  const { count, mean, cv, percentiles, warnings, trace } = answer;
  const id = crypto.getRandomValues(new Uint32Array(2)).join("-");
  const $file = { id, name, options, count, mean, cv, percentiles, warnings };
  if (!trace) return { ...answer.distribution, $file };
  // The gaps are kept in their order either way, so that replaying can be turned on and off.
  const isBursty = warnings.some(({ code }) => code === "bursty_arrivals");
  return { type: isBursty ? "trace" : "empirical", samples: trace.samples, $file };
}

/** Returns what there is to say about it at the zone. */
function use(editor, path, distribution) {
  const { scenario } = editor;
  const { name, mean, warnings } = distribution.$file;
  const wider = widened(scenario, path[0]);
  const means = MEANS_OF[path.at(-1)] ?? [];
  if (!wider) {
    const figure = path[0] === ARRIVALS ? rateText(1 / mean) : timeText(mean);
    const note = `Only the mean of ${name} was used: no model like this one takes its whole shape.`;
    const model = { ...without(scenario.model, ...means), [means[0]]: figure };
    editor.replace({ ...scenario, model });
    return [note, ...warnings.map(({ message }) => plainly(message))];
  }
  const holder = {
    ...without(valueAt(wider.model, path.slice(0, -1)), ...means),
    [path.at(-1)]: distribution,
  };
  const model = path.length > 1 ? withValue(wider.model, path.slice(0, -1), holder) : holder;
  const note =
    wider !== scenario && `To use all of ${name}, the model is now “${kinds.get(wider.kind).title}”.`;
  editor.replace({ ...wider, model });
  return note ? [note] : [];
}

function question({ detail, option: name, choices }, id, answer) {
  const select = element(
    "select",
    { id, "aria-label": `Choose the ${name}` },
    choices.map((choice) => option(choice, choice)),
  );
  return [
    element("p", {}, sentence(detail)),
    element(
      "div",
      { class: "choice" },
      select,
      button("Use", () => answer(name, select.value)),
    ),
  ];
}

export function dropZone(editor, path, what) {
  const isArrivals = path.at(-1) === ARRIVALS;
  const id = ["file", ...path].join("-");
  const reply = replies.get(id) ?? element("div", { class: "reply", "aria-live": "polite" });
  replies.set(id, reply);

  async function read(file, options) {
    uploads.get(id)?.abort();
    const { signal } = uploads.set(id, new AbortController()).get(id);
    const query = Object.entries(options).flatMap(([name, value]) =>
      [value].flat().map((each) => [name, each]),
    );
    fill(reply, element("progress", { "aria-label": `Reading ${file.name}` }));
    try {
      const answer = await call(`measurements?${new URLSearchParams(query)}`, { body: file, signal });
      if (signal.aborted) return;
      const notes = use(editor, path, distributionOf(answer, file.name, options));
      fill(
        reply,
        notes.map((note) => element("p", { class: "notice" }, note)),
      );
    } catch (problem) {
      if (signal.aborted) return;
      const answer = (name, value) =>
        read(file, { ...options, [name]: name === "where" ? [...(options.where ?? []), value] : value });
      // The zone itself says whether the file holds durations or arrivals.
      if (problem.choices?.length && problem.option !== "as")
        fill(reply, question(problem, `${id}-choice`, answer));
      else fill(reply, element("p", { class: "error" }, `${file.name}: ${plainly(problem.message)}`));
    }
  }

  const take = ([file]) => file && read(file, { as: isArrivals ? "arrivals" : "durations" });
  const onchange = ({ target }) => {
    take(target.files);
    target.value = "";
  };
  const zone = element(
    "label",
    {
      class: "drop",
      ondragover: () => zone.classList.add("over"),
      ondragleave: () => zone.classList.remove("over"),
      ondrop: ({ dataTransfer }) => {
        zone.classList.remove("over");
        take(dataTransfer.files);
      },
      title: isArrivals
        ? "Timestamps: CSV, JSON or one a line"
        : "CSV, JSON, JMeter, k6, hey or a Prometheus histogram",
    },
    element("input", { type: "file", id, onchange }),
    `or drop ${what ?? (isArrivals ? "a file of arrival times" : "a file of measured times")}`,
  );
  return element("div", { class: "upload" }, zone, reply);
}

/** A zone beside a rate or a mean, where no distribution is given that would have its own. */
export function uploadBeside(editor, name) {
  const law = LAW_BEHIND[name];
  return law && !(law in editor.scenario.model) && dropZone(editor, [law]);
}
