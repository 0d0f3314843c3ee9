// The kinds of model and their fields, as the service itself describes them.

import { call } from "./api.js";
import { without } from "./objects.js";

/** Options that the page sets itself. It leaves `time_unit` at seconds, which /measurements answers in. */
const OWN_OPTIONS = ["time_unit", "percentiles", "quantity", "confidence", "doubts", "accept"];

/** Each entry of GET /models, with `isQueue`, and the `schema` of its form. */
export const kinds = new Map();

/** The options of /measurements, each with its schema. */
export const readingOptions = new Map();

let openapi;

/** Follows references and looks through "or null". */
export function resolve(schema) {
  const { $ref, anyOf, ...rest } = schema;
  if ($ref) return resolve({ ...openapi.components.schemas[$ref.split("/").pop()], ...rest });
  const choices = anyOf?.filter((choice) => choice.type !== "null");
  return choices?.length === 1 ? resolve({ ...choices[0], ...rest }) : { ...rest, anyOf: choices };
}

export function requestSchema(kind, operation) {
  const { requestBody } = openapi.paths[`/models/${kind}/${operation}`].post;
  return resolve(requestBody.content["application/json"].schema);
}

export async function loadCatalogue() {
  const [{ models }, description] = await Promise.all([call("models"), call("openapi.json")]);
  openapi = description;
  for (const { name, schema, description } of openapi.paths["/measurements"].post.parameters)
    readingOptions.set(name, { description, ...resolve(schema) });
  for (const entry of models) {
    const isQueue = entry.operations.includes("check");
    // A chain's distribution takes where it starts and for how long it runs, which belong in its form.
    const schema = requestSchema(entry.kind, isQueue ? "metrics" : "distribution");
    schema.properties = without(schema.properties, ...OWN_OPTIONS);
    kinds.set(entry.kind, { ...entry, isQueue, schema });
  }
}

export const hasField = (kind, name) => Object.hasOwn(kinds.get(kind).schema.properties, name);

export const hasTimeline = (kind) => kinds.get(kind).operations.includes("timeline");
