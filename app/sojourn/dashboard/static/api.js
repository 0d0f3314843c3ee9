// Calls the service by relative URLs. Asks for a key when it wants one, and comes back when it is busy.

import { byId } from "./dom.js";
import { recall, remember } from "./session.js";

const RETRIES = 5;

let key = recall("key");
let askingForKey = null;

export const usesKey = () => Boolean(key);

/** A refusal, with the members of its RFC 9457 body. */
export class Problem extends Error {
  constructor(members) {
    super(members.detail);
    Object.assign(this, { errors: [] }, members);
  }
}

function askForKey() {
  askingForKey ??= new Promise((resolve) => {
    const dialog = byId("key");
    byId("key-error").hidden = !key;
    // Nothing works without a key, so Escape leads back here.
    dialog.onclose = () => askingForKey && dialog.showModal();
    dialog.onsubmit = (event) => {
      event.preventDefault();
      key = byId("key-text").value.trim();
      remember("key", key);
      byId("key-text").value = "";
      askingForKey = null;
      dialog.close();
      resolve();
    };
    if (!dialog.open) dialog.showModal();
  });
  return askingForKey;
}

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

const noService = (why) => new Problem({ code: "no_service", detail: `the service ${why}` });

export async function call(path, { body, signal } = {}) {
  for (let retries = 0; ;) {
    const sentKey = key;
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(path, { method: body ? "POST" : "GET", headers, body, signal }).catch(() => {
      throw noService("cannot be reached");
    });
    const answer = await response.json().catch(() => null);
    if (response.ok && answer) return answer;
    if (response.status === 401) {
      if (sentKey === key) await askForKey();
    } else if (response.status === 503 && retries++ < RETRIES) {
      await pause(Math.min(Number(response.headers.get("Retry-After")) || 1, 10) * (1 + Math.random() / 2));
    } else {
      throw answer?.code ? new Problem(answer) : noService(`gave no usable answer (HTTP ${response.status})`);
    }
  }
}

export const routeOf = (kind, operation) => `models/${encodeURIComponent(kind)}/${operation}`;
