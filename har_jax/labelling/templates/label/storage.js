// What the browser keeps for this page's recordings, across reloads and closed tabs.

import { facts } from "label/recording.js";

const keyOf = (name) => `har-jax ${facts.key} ${name}`;

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(keyOf(name)));
  } catch {
    return null;
  }
}

/** Returns whether the browser had room and leave to keep it. */
export function keep(name, value) {
  try {
    localStorage.setItem(keyOf(name), JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export function onKeptByAnotherTab(name, handle) {
  addEventListener("storage", ({ key }) => key === keyOf(name) && handle());
}

/** Returns a short text that tells one value from another. */
export function digest(value) {
  const text = JSON.stringify(value);
  let hash = 0x811c9dc5; // FNV-1a
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return `${text.length} ${hash}`;
}
