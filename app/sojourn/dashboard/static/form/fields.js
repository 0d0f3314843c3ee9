// A model's form, made from its JSON Schema. Fields that are neither required nor given are folded away.

import { hasField, kinds, resolve } from "../catalogue.js";
import { element, option, removeButton, select } from "../dom.js";
import { fileCard } from "../files/card.js";
import { dropZone, uploadBeside } from "../files/upload.js";
import { isObject, without } from "../objects.js";
import { fieldsOfDay } from "../scenario/day.js";
import { takesGrowth } from "../scenario/request.js";
import { growsByReplicas } from "../scenario/scenario.js";
import { formatNumber, tidy } from "../units.js";
import {
  addButton,
  checkBox,
  choiceField,
  errorPlaceAt,
  fieldId,
  folded,
  helpText,
  textField,
} from "./controls.js";
import { SHAPES, startingValue } from "./shapes.js";
import { isMatrix, isNested, textOf, valueOf } from "./text.js";
import { firstSentence, hintOf, labelOf } from "./words.js";

/** What people try out first, even where it is optional. */
const ALWAYS_SHOWN = ["arrival_rate", "servers", "replicas", "balancer", "name"];
/** These share a line. */
const PAIRED = ["servers", "replicas", "cores", "cpu_limit"];
/** A service is known by its size, which follows its traffic. */
const OF_A_SERVICE = ["arrival_rate", "interarrival_time", "replicas", "cores", "servers", "cpu_limit"];

/** A distribution of tokens shares its schema with those of times. */
const isCount = (path) => String(path[0]).endsWith("_tokens");

const emptyMeaning = (kind, name) =>
  ({ replicas: "1", cpu_limit: "no limit", servers: hasField(kind, "cores") ? "no limit" : undefined })[name];

const isGivenIn = (holder, name) => isObject(holder) && name in holder;

const omitting = (schema, ...names) => ({ ...schema, properties: without(schema.properties, ...names) });

function plainField(editor, schema, path, label, help) {
  const [value, usual, { kind }] = [editor.get(path), schema["x-default"], editor.scenario];
  if (schema.type === "boolean")
    return checkBox(fieldId(path), label, value, (isOn) => editor.set(path, isOn || undefined));
  if (schema.enum) {
    const choices = schema.enum.map((name) => [name, labelOf(name)]);
    const choose = (name) => editor.set(path, name === usual ? undefined : name);
    return choiceField(path, label, { choices, chosen: value ?? usual, help }, choose);
  }
  const hasGrowth = path.join() === "arrival_rate" && takesGrowth(editor.scenario);
  const isPaired = PAIRED.includes(path.at(-1)) && hasField(kind, "replicas") && hasField(kind, "servers");
  const settings = {
    text: textOf(value),
    measure: isCount(path) ? undefined : schema["x-unit"],
    placeholder: usual?.toString() ?? emptyMeaning(kind, path.at(-1)),
    help: !hasGrowth && help,
    isShort: hasGrowth || isPaired || (path.length > 1 && !["array", "object"].includes(schema.type)),
    ...(isMatrix(schema) && {
      rows: Math.min(Math.max(value?.length ?? 0, 4), 10),
      placeholder: "One row a line",
    }),
    ...(isNested(schema) && { rows: 4, text: JSON.stringify(value) ?? "" }),
  };
  const onText = (text) => editor.set(path, valueOf(text, schema));
  return [textField(path, label, settings, onText), hasGrowth && growthField(editor)];
}

function growthField(editor) {
  const settings = { text: textOf(editor.scenario.growth), placeholder: "e.g. 1.1", isShort: true };
  return textField(["growth"], labelOf("growth"), settings, (text) => {
    const growth = valueOf(text.replace(/[×x*]/i, ""), { type: "number" });
    editor.update({ growth: /^\s*[+-].*%/.test(text) ? tidy(1 + growth) || text : growth });
  });
}

const group = (path, label, ...children) =>
  element("fieldset", { class: "fields" }, element("legend", {}, label), errorPlaceAt(path), children);

function distributionField(editor, schema, path, label, help, isRequired) {
  const [id, value, { mapping }] = [fieldId(path), editor.get(path), schema.discriminator];
  const change = (changed) => editor.reshape(path, changed);
  const choose = (type) => change(type ? startingValue(type, editor.get(path), isCount(path)) : undefined);
  if (value?.$file) {
    const card = fileCard(
      id,
      value,
      change,
      () => choose("lognormal"),
      isCount(path) ? formatNumber : undefined,
    );
    return group(path, label, card, value.$file.options && dropZone(editor, path, "another file"));
  }
  const types = new Set([...SHAPES.keys(), ...Object.keys(mapping)].filter((type) => type in mapping));
  const chosen = types.has(value?.type) ? resolve({ $ref: mapping[value.type] }) : undefined;
  const choice = select(
    { id, "aria-label": `${label}: shape`, "aria-describedby": `${id}-error` },
    choose,
    !(isRequired && chosen) && option("", "Not given"),
    [...types].map((type) => option(type, SHAPES.get(type)?.label ?? labelOf(type), value?.type)),
  );
  return group(
    path,
    label,
    element("div", { class: "field" }, helpText(id, help), choice),
    chosen && fieldsOf(editor, omitting(chosen, "type", "doubts"), path, "Other parameters"),
    /^(service|interarrival)_time$/.test(path.at(-1)) &&
      (chosen || growsByReplicas(editor.scenario.model) || isRequired) &&
      dropZone(editor, path),
  );
}

function listField(editor, schema, path, label) {
  const items = () => [editor.get(path) ?? []].flat();
  const noun = label.replace(/(?<=ss)es$|s$/, "");
  const entries = items().map((_, index) => {
    const remove = () => editor.reshape([...path, index], undefined);
    return group(
      [...path, index],
      `${noun} ${index + 1}`,
      fieldsOf(editor, resolve(schema.items), [...path, index], "More options"),
      items().length > 1 && removeButton(`Remove ${noun.toLowerCase()} ${index + 1}`, remove),
    );
  });
  const add = () => editor.reshape(path, [...items(), without(items().at(-1) ?? {}, "name")]);
  return element(
    "div",
    { class: "fields list" },
    errorPlaceAt(path),
    entries,
    addButton(path, noun.toLowerCase(), add),
  );
}

function field(editor, schema, path, { isRequired, isFolded }) {
  const { kind } = editor.scenario;
  const label = labelOf(path.at(-1), kind);
  // The rest of a description is about the folded fields. The mean of a distribution needs none.
  const described = isFolded ? schema.description : path.length === 1 && firstSentence(schema.description);
  const help = hintOf(path.at(-1), kind) ?? described;
  if (schema.discriminator) return distributionField(editor, schema, path, label, help, isRequired);
  // The runs that a step's time was fitted to are a file's, and not for typing.
  if (schema.properties) return group(path, label, fieldsOf(editor, omitting(schema, "runs"), path));
  if (schema.items && resolve(schema.items).properties) return listField(editor, schema, path, label);
  const shapeHelp = path.length > 1 && (schema.items || ["shape", "values"].includes(path.at(-1)));
  return plainField(editor, schema, path, label, help || (shapeHelp && schema.description));
}

/** The named fields of the object at the path. Those of `foldedNames` that are given stay in sight. */
export function namedFields(editor, schema, path, shownNames, foldedNames, foldTitle) {
  const isGiven = (name) => isGivenIn(editor.get(path), name);
  const make = (name, isFolded) =>
    field(editor, resolve(schema.properties[name]), [...path, name], {
      isRequired: schema.required?.includes(name),
      isFolded,
    });
  const shown = [...shownNames, ...foldedNames.filter(isGiven)].map((name) => [
    make(name, false),
    !path.length && !growsByReplicas(editor.scenario.model) && uploadBeside(editor, name),
  ]);
  const rest = foldedNames.filter((name) => !isGiven(name)).map((name) => make(name, true));
  return [shown, rest.length && foldTitle ? folded(foldTitle, rest) : rest];
}

/** Without a `foldTitle`, nothing is folded. */
function fieldsOf(editor, schema, path, foldTitle) {
  const usual = [...ALWAYS_SHOWN, ...Object.keys(path.length ? {} : kinds.get(editor.scenario.kind).example)];
  // A station is known by its name and its servers, so they lead. Replicas and their balancer follow the servers.
  const names = Object.keys(schema.properties);
  const isService = "cpu_time" in schema.properties || "step_time" in schema.properties;
  function rank(name) {
    if (["observations", "mean_interval"].includes(name)) return names.length;
    if (isService && OF_A_SERVICE.includes(name)) return OF_A_SERVICE.indexOf(name) - OF_A_SERVICE.length;
    if (!isService && ["replicas", "balancer"].includes(name)) return names.indexOf("servers") + 0.5;
    return path.length && ALWAYS_SHOWN.includes(name) ? -1 : names.indexOf(name);
  }
  const ordered = names.toSorted((one, other) => rank(one) - rank(other));
  const isShown = (name) =>
    schema.required?.includes(name) ||
    (isService && name === "cpu_limit") ||
    (usual.includes(name) && !(isService && name === "balancer")) ||
    isGivenIn(editor.get(path), name);
  const others = ordered.filter((name) => !isShown(name));
  return namedFields(editor, schema, path, ordered.filter(isShown), others, foldTitle);
}

export function modelForm(editor) {
  const { schema } = kinds.get(editor.scenario.kind);
  return fieldsOf(editor, omitting(schema, ...fieldsOfDay(editor.scenario)), [], "More options");
}
