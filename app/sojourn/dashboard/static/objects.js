// Plain data, which is copied and never changed in place.

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** The fields for which `test(name, value)` holds. */
export const filtered = (object, test) =>
  Object.fromEntries(Object.entries(object).filter(([name, value]) => test(name, value)));

export const picked = (object, ...names) => filtered(object, (name) => names.includes(name));

export const without = (object, ...names) => filtered(object, (name) => !names.includes(name));

export const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

export const valueAt = (node, path) => path.reduce((holder, step) => holder?.[step], node);

/** A copy with the value at the path, or without it if it is undefined. */
export function withValue(node, [step, ...rest], value) {
  if (step === undefined) return value;
  const child = withValue(node?.[step], rest, value);
  if (Array.isArray(node)) return child === undefined ? node.toSpliced(step, 1) : node.with(step, child);
  const holder = isObject(node) ? node : {};
  return child === undefined ? without(holder, step) : { ...holder, [step]: child };
}
