// A place to drop a file. It sends the file to /measurements, and asks whatever the file leaves open.

import { call } from "../api.js";
import { button, element, fill, option } from "../dom.js";
import { formatNumber } from "../units.js";
import { plainly, sentence } from "./words.js";

/** By the id of their zone: its latest upload, and its reply, which outlives a rebuilding of the form. */
const uploads = new Map();
const replies = new Map();

export function cancelUploads() {
  uploads.forEach((upload) => upload.abort());
  replies.forEach((reply) => fill(reply));
}

export function measure(file, options, signal) {
  const query = Object.entries(options).flatMap(([name, value]) =>
    [value ?? []].flat().map((each) => [name, each]),
  );
  return call(`measurements?${new URLSearchParams(query)}`, { body: file, signal });
}

export const notice = (text) => element("p", { class: "notice" }, plainly(text));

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

/** Narrows the file to one endpoint or label. `groups` are those of the whole file. */
function groupChoice(id, groups, chosen, choose) {
  const values = (name, counts) =>
    Object.entries(counts).map(([value, count]) =>
      option(`${name}=${value}`, `${value} (${formatNumber(count)})`, chosen),
    );
  const select = element(
    "select",
    { id, onchange: ({ target }) => choose(target.value || undefined) },
    option("", "All, pooled"),
    Object.entries(groups).map(([name, counts]) =>
      element("optgroup", { label: name }, values(name, counts)),
    ),
  );
  return (
    Object.keys(groups).length > 0 &&
    element("div", { class: "field" }, element("label", { for: id }, "Which requests"), select)
  );
}

/**
 * `first(file, signal)` gives the options to read it with. `use(answer, file, options)` puts the answer in the
 * scenario, and gives what there is to show for it. `beside(options, read)` is shown whatever came of it.
 */
export function fileZone({ id, text, title, first, use, beside }) {
  const reply = replies.get(id) ?? element("div", { class: "reply", "aria-live": "polite" });
  replies.set(id, reply);

  async function read(file, given, { groups, group } = {}) {
    uploads.get(id)?.abort();
    const { signal } = uploads.set(id, new AbortController()).get(id);
    fill(reply, element("progress", { "aria-label": `Reading ${file.name}` }));
    const options = given ?? (await first(file, signal));
    const narrowed = { ...options, where: [...(options.where ?? []), ...(group ? [group] : [])] };
    const choices = () => [
      beside?.(options, (others) => read(file, others)),
      groups &&
        groupChoice(`${id}-group`, groups, group, (chosen) => read(file, options, { groups, group: chosen })),
    ];
    try {
      const answer = await measure(file, narrowed, signal);
      if (signal.aborted) return;
      groups ??= answer.groups;
      const shown = use(answer, file, narrowed.where.length ? narrowed : options);
      fill(reply, choices(), shown);
    } catch (problem) {
      if (signal.aborted) return;
      const answer = (name, value) =>
        read(file, { ...options, [name]: name === "where" ? [...(options.where ?? []), value] : value });
      // The page itself says what the file is read as.
      if (problem.choices?.length && problem.option !== "as")
        fill(reply, choices(), question(problem, `${id}-choice`, answer));
      else
        fill(reply, choices(), element("p", { class: "error" }, `${file.name}: ${plainly(problem.message)}`));
    }
  }

  const take = ([file]) => file && read(file);
  const onchange = ({ target }) => {
    take(target.files);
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
        take(dataTransfer.files);
      },
    },
    element("input", { type: "file", id, onchange }),
    text,
  );
  return element("div", { class: "upload" }, zone, reply);
}
