// The controls for how a file is read. Each option that a message names is in sight, and the rest are folded away.

import { readingOptions } from "../catalogue.js";
import { button, element, option, select } from "../dom.js";
import { checkBox, folded } from "../form/controls.js";
import { READINGS, optionLabel, sentence } from "../form/words.js";
import { formatNumber } from "../units.js";
import { isForLlm } from "./reading.js";

const SUCCESSES = "failed=false";
const OF_ANY_FILE = ["column", "unit", "where", "pattern"];
/** A model takes these, and every option that is not listed here. */
const OF_A_READING = {
  durations: [],
  arrivals: ["timestamps"],
  intervals: ["interval", "timestamps"],
  network: [],
  workload: [],
  fleet: ["objective", "traffic"],
};
const NOT_OF_A_MODEL = ["as", "replay", "discipline", "interval", ...OF_A_READING.fleet];
const EXAMPLES = {
  where: "e.g. path=/shop",
  interval: "e.g. 15min",
  cpu_time: "e.g. 5ms",
  cpu_limit: "e.g. 500m",
  objective: "e.g. 300ms",
  traffic: "1",
  pattern: "took (?P<duration>\\S+)",
};
const P99 = "response_time.p99<=";

const labelled = (id, label, control, style = "field") =>
  element("div", { class: style }, element("label", { for: id }, label), control);

/** A list whose choice leads to reading the file again. */
const list = (id, label, choose, ...items) => labelled(id, label, select({ id }, choose, items));

export const readAs = (id, { as }, read) =>
  list(
    `${id}-as`,
    "Read as",
    (chosen) => read({ as: chosen }),
    Object.entries(READINGS).map(([value, text]) => option(value, text, as)),
  );

/** Narrows the file to one endpoint, label or queue. `groups` are those of the whole file. */
export function groupChoice(id, groups, options, read) {
  const { where = [] } = options;
  const all = Object.entries(groups).flatMap(([name, counts]) =>
    Object.keys(counts).map((at) => `${name}=${at}`),
  );
  const chosen = where.find((condition) => all.includes(condition));
  const values = ([name, counts]) =>
    element(
      "optgroup",
      { label: name },
      Object.entries(counts).map(([value, count]) =>
        option(`${name}=${value}`, `${value} (${formatNumber(count)})`, chosen),
      ),
    );
  const choose = (value) =>
    read({ ...options, where: [...where.filter((each) => each !== chosen), value].filter(Boolean) });
  return (
    all.length > 0 &&
    list(
      `${id}-group`,
      "Which requests",
      choose,
      option("", "All, pooled"),
      Object.entries(groups).map(values),
    )
  );
}

export function failureChoice(id, warnings, options, read) {
  const { where = [] } = options;
  const isOn = where.includes(SUCCESSES);
  const toggle = () =>
    read({ ...options, where: isOn ? where.filter((each) => each !== SUCCESSES) : [...where, SUCCESSES] });
  return (
    (isOn || warnings.some(({ message }) => message.includes(SUCCESSES))) &&
    checkBox(`${id}-successes`, "Leave out failed requests", isOn, toggle)
  );
}

/** No answer is chosen beforehand, since a wrong unit would pass unseen. */
export function questionOf(id, { message, option: name, choices }, options, read) {
  const prompt = `Choose the ${optionLabel(name).toLowerCase()}`;
  const menu = element(
    "select",
    { id: `${id}-choice`, required: true, "aria-label": prompt },
    option("", `${prompt}…`),
    choices.map((choice) => option(choice, choice)),
  );
  const answer = () =>
    menu.reportValidity() &&
    read({ ...options, [name]: name === "where" ? [...(options.where ?? []), menu.value] : menu.value });
  return [
    element("p", {}, sentence(message.replace(/; set `\w+`( to .*|\.)?$/s, ""))),
    element("div", { class: "choice" }, menu, button("Use", answer)),
  ];
}

function control(id, name, value) {
  const { enum: choices } = readingOptions.get(name);
  if (choices)
    return element(
      "select",
      { id, name },
      option("", "From the file"),
      choices.map((at) => option(at, at, value)),
    );
  const text = [value ?? []]
    .flat()
    .map((each) => String(each).replace(P99, ""))
    .join("; ");
  return element("input", { id, name, value: text, placeholder: EXAMPLES[name], autocomplete: "off" });
}

function valueIn(name, text) {
  if (!text) return undefined;
  if (!["where", "objective"].includes(name)) return text;
  const items = text.split(";").map((item) => item.trim());
  return items.map((item) => (name === "objective" && !/[<>]/.test(item) ? P99 + item : item));
}

/** A benchmark of an LLM has options of its own, and takes few of a log's. */
function isOfAModel(name, isLlm) {
  return isLlm
    ? isForLlm(name) || ["where", "replicas"].includes(name)
    : !isForLlm(name) && !NOT_OF_A_MODEL.includes(name);
}

/** `said` is all that the service said of the file, and `asked` is an option that has its own question. */
export function optionsForm(id, options, { said, asked, isLlm }, read) {
  const own = OF_A_READING[options.as];
  const isNamed = (name) => said.includes(`\`${name}\``) && name !== "as";
  const applies = (name) =>
    own ? [...OF_ANY_FILE, ...own].includes(name) : isNamed(name) || isOfAModel(name, isLlm);
  const names = [...readingOptions.keys()].filter(
    (name) => name !== asked && (applies(name) || (name !== "as" && options[name])),
  );
  // The lists above do what a message asks of `where`.
  const isInSight = (name) => name !== "where" && (isNamed(name) || options[name] !== undefined);
  const field = (name) =>
    labelled(
      `${id}-${name}`,
      optionLabel(name),
      control(`${id}-${name}`, name, options[name]),
      ["where", "pattern", "objective"].includes(name) ? "field" : "field short",
    );
  const submit = () => element("button", {}, "Read again");
  function onsubmit(event) {
    event.preventDefault();
    const given = [...new FormData(event.target)].map(([name, text]) => [name, valueIn(name, text.trim())]);
    read({ ...options, ...Object.fromEntries(given) });
  }
  const shown = names.filter(isInSight);
  const others = names.filter((name) => !isInSight(name)).map(field);
  const title = options.as === "model" ? "What you know of this system" : "More about the file";
  return element(
    "form",
    { class: "fields", onsubmit },
    shown.map(field),
    folded(title, others, !shown.length && submit()),
    shown.length > 0 && submit(),
  );
}
