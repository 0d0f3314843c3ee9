// The tab's storage, which may be full or forbidden. Nothing depends on it.

export function remember(name, text) {
  try {
    sessionStorage.setItem(`sojourn:${location.pathname}:${name}`, text);
  } catch {
    // It then lasts until the page is reloaded.
  }
}

export function recall(name) {
  try {
    return sessionStorage.getItem(`sojourn:${location.pathname}:${name}`);
  } catch {
    return null;
  }
}
