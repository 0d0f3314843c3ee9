// The parts that every form is made of, and the errors that are shown at them.

import { byId, element, fill, option, quietButton, select } from "../dom.js";
import { formatShare } from "../units.js";
import { isNumeric } from "./text.js";
import { isMissing, located, plainly, sentence } from "./words.js";

const bareUnit = (measure, value) =>
  ({ time: "seconds", rate: "per second", share: `= ${formatShare(value)}` })[measure] ?? "";
const EXAMPLES = {
  time: "e.g. 250ms",
  rate: "e.g. 40/s",
  share: "e.g. 1%",
  count: "e.g. 10",
  level: "e.g. 80% within 20s",
};

export const fieldId = (path) => ["field", ...path].join("-");

/** A box for text. Beside a bare number it shows how that will be read. */
export function textBox({ id, text, measure, placeholder, rows, label }, onText) {
  const box = element(rows ? "textarea" : "input", {
    id,
    rows,
    placeholder: placeholder ?? EXAMPLES[measure],
    "aria-label": label,
    "aria-describedby": `${id}-hint ${id}-error`,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
  box.value = text;
  const unit = element("span", { class: "unit" });
  const showUnit = () =>
    (unit.textContent = isNumeric(box.value) ? bareUnit(measure, Number(box.value)) : "");
  showUnit();
  box.oninput = () => {
    box.setCustomValidity("");
    showUnit();
    onText(box.value);
  };
  return element("div", { class: "box" }, box, unit);
}

export function checkBox(id, text, isOn, onToggle) {
  const onchange = ({ target }) => onToggle(target.checked);
  return element(
    "label",
    { class: "check" },
    element("input", { type: "checkbox", id, checked: Boolean(isOn), onchange }),
    text,
  );
}

/** The folds that are open, which outlast a rebuilding of the form. */
const opened = new Set();

export const openFold = (path) => opened.add(fieldId(path));

/** Those within the list at the path, whose places change when an item is removed; or all. */
export function closeFolds(path = []) {
  for (const id of opened) if (id.startsWith(fieldId(path))) opened.delete(id);
}

/** A line that opens into fields. `describe` gives its title and facts, and `build` runs when it first opens. */
export function fold(path, describe, build) {
  const [id, summary, fields] = [fieldId(path), element("summary"), element("div", { class: "fields" })];
  const details = element("details", { id: `${id}-fold`, open: opened.has(id) }, summary, fields);
  function refresh() {
    const [title, facts] = describe();
    fill(summary, element("strong", {}, title), " ", facts.filter(Boolean).join(" · "));
    opened[details.open ? "add" : "delete"](id);
    if (details.open && !fields.childElementCount) fill(fields, build());
  }
  for (const type of ["toggle", "input", "change"]) details.addEventListener(type, refresh);
  refresh();
  return details;
}

/** Fields that are out of sight until the title is pressed. */
export const folded = (title, ...fields) =>
  element("details", {}, element("summary", {}, title), element("div", { class: "fields" }, fields));

export const helpText = (id, text) =>
  text && element("p", { class: "hint", id: `${id}-hint` }, plainly(text));

/** A field with its label, the place for its errors, and its help. */
export const labelled = (path, label, control, { help, isShort } = {}) =>
  element(
    "div",
    { class: isShort ? "field short" : "field" },
    element("label", { for: fieldId(path) }, label),
    control,
    errorPlaceAt(path),
    helpText(fieldId(path), help),
  );

/** `settings` are those of `textBox` and of `labelled`. */
export const textField = (path, label, settings, onText) =>
  labelled(path, label, textBox({ id: fieldId(path), ...settings }, onText), settings);

/** `choices` are pairs of a value and its text. */
export function choiceField(path, label, { choices, chosen, help }, choose) {
  const id = fieldId(path);
  const options = choices.map(([value, text]) => option(value, text, chosen));
  return labelled(
    path,
    label,
    select({ id, "aria-describedby": `${id}-hint ${id}-error` }, choose, options),
    { help },
  );
}

/** For the list at the path. */
export const addButton = (path, noun, add) =>
  quietButton(`+ Add a ${noun}`, add, { id: `${fieldId(path)}-add` });

/** Where the errors go for the value at a JSON Pointer, and for whatever lies below it with no place of its own. */
export const errorPlace = (id, pointer) =>
  element("p", { class: "error", id: `${id}-error`, "data-pointer": pointer, hidden: true });

export const errorPlaceAt = (path) => errorPlace(fieldId(path), `/${path.join("/")}`);

export const controlOf = (place) => byId(place.id.replace(/-error$/, ""));

/** Shows these errors and no others. Returns those that have no place under `root`. */
export function showErrors(root, errors) {
  const places = [...root.querySelectorAll("[data-pointer]")];
  const details = new Map();
  const unplaced = errors.filter(({ pointer, detail }) => {
    const [place] = places
      .filter(({ dataset }) => `${pointer}/`.startsWith(`${dataset.pointer}/`))
      .sort((one, other) => other.dataset.pointer.length - one.dataset.pointer.length);
    if (place && !details.has(place)) {
      const below = pointer.slice(place.dataset.pointer.length);
      details.set(
        place,
        isMissing(detail) && !below ? "Fill this in." : sentence(located(below, detail, pointer)),
      );
    }
    return !place;
  });
  for (const place of places) {
    place.textContent = details.get(place) ?? "";
    place.hidden = !details.has(place);
    controlOf(place)?.setAttribute("aria-invalid", details.has(place));
    for (let fold = place; !place.hidden && (fold = fold.parentElement.closest("details"));) fold.open = true;
  }
  return unplaced;
}
