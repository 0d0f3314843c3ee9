// A place to drop a file. It has the file read, and asks whatever the file leaves open.

import { Problem } from "../api.js";
import { element, fill, notice } from "../dom.js";
import { plainly, sentence } from "../form/words.js";
import { failureChoice, groupChoice, optionsForm, questionOf, readAs } from "./options.js";
import { isForLlm, measure } from "./reading.js";
import { restoreSamples } from "./samples.js";

/** The zone whose file becomes the whole scenario. */
export const WHOLE = "file-own";

/** By the id of their zone: its latest upload, and its reply, which outlives a rebuilding of the form. */
const uploads = new Map();
const replies = new Map();

export function cancelUploads({ ofFieldsOnly = false } = {}) {
  for (const [id, reply] of replies) {
    if (ofFieldsOnly && id === WHOLE) continue;
    uploads.get(id)?.abort();
    fill(reply);
  }
}

/**
 * `first(file, signal)` gives the options to read it with, and `obtain` may stand in for the plain request.
 * `use(answer, file, options)` puts the answer in the scenario, and gives what there is to say of it.
 * Gives the zone's `node`, and `take(file, then)`, which calls `then` once the file has been used.
 */
export function fileZone(editor, { id, text, title, first, obtain = measure, use, takeAll }) {
  const reply = replies.get(id) ?? element("div", { class: "reply", "aria-live": "polite" });
  replies.set(id, reply);

  function begin(file) {
    uploads.get(id)?.abort();
    fill(reply, element("progress", { "aria-label": `Reading ${file.name}` }));
    return uploads.set(id, new AbortController()).get(id).signal;
  }

  async function read(file, options, { groups, then } = {}) {
    const signal = begin(file);
    let [answer, problem, notes] = [undefined, undefined, []];
    try {
      answer = await obtain(file, options, signal);
      if (!signal.aborted) notes = use(answer, file, options);
    } catch (refusal) {
      if (!(refusal instanceof Problem)) reportError(refusal);
      problem = refusal;
    }
    if (signal.aborted) return;
    groups ??= answer?.groups;
    const again = (others) => read(file, others, { groups, then: problem && then });
    const warnings = answer?.warnings ?? [];
    const { option, choices } = problem ?? {};
    const said = [problem?.message, `\`${option}\``, ...warnings.map(({ message }) => message)].join(" ");
    // An answer that was given and refused is not asked for again.
    const isAsked = choices?.length > 0 && option !== "as" && !choices.includes(options[option]);
    fill(
      reply,
      element("strong", {}, file.name),
      id === WHOLE && readAs(id, options, (others) => read(file, others, { then: problem && then })),
      groups && groupChoice(id, groups, options, again),
      failureChoice(id, warnings, options, again),
      isAsked
        ? questionOf(id, problem, options, again)
        : problem && element("p", { class: "error" }, sentence(problem.message)),
      notes.map(plainly).map(notice),
      optionsForm(
        id,
        options,
        { said, asked: isAsked && option, isLlm: answer?.kind === "llm" || isForLlm(option) },
        again,
      ),
    );
    if (!problem) then?.();
  }

  async function take(file, then) {
    const signal = begin(file);
    if (await restoreSamples(editor, file, signal))
      return fill(
        reply,
        element("p", {}, `The samples of ${file.name} are back, and all else is as it was.`),
      );
    const options = await first(file, signal);
    if (!signal.aborted) read(file, options, { then });
  }

  const takeFiles = (files) => files.length && (takeAll ? takeAll([...files]) : take(files[0]));
  const onchange = ({ target }) => {
    takeFiles(target.files);
    target.value = "";
  };
  const zone = element(
    "label",
    {
      class: "drop",
      title,
      ondragover: () => zone.classList.add("over"),
      ondragleave: () => zone.classList.remove("over"),
      ondrop: ({ dataTransfer }) => {
        zone.classList.remove("over");
        takeFiles(dataTransfer.files);
      },
    },
    element("input", { type: "file", id, onchange, multiple: Boolean(takeAll) }),
    text,
  );
  return { node: element("div", { class: "upload" }, zone, reply), take };
}
