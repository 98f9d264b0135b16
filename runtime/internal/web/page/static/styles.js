// Gives each flow a number, which chooses its colour and dashes.

import { recall, remember } from './memory.js';

/** @import {Flow} from './types.js' */

/** Flows that have gone, or are in another view, are remembered up to this many in all. */
const REMEMBERED = 20000;

// The keys hold flows' names, so they are kept only as long as the tab.
const stored = recall('sessionStorage', 'flow-styles');
/** @type {Map<string, number>} */
let known = new Map(Array.isArray(stored) ? stored.filter(Array.isArray).map(([key, style]) => [String(key), Number(style)]) : []);

/** A named flow keeps its style, and a new one gets the lowest that is free. @param {Flow[]} flows */
export function assignStyles(flows) {
  const keys = flows.filter((flow) => flow.name).map((flow) => flow.key);
  /** @type {Map<string, number>} */
  const styles = new Map();
  const taken = new Set();
  for (const key of keys) {
    const style = known.get(key);
    if (style !== undefined && !taken.has(style)) styles.set(key, style);
    taken.add(style);
  }
  const fresh = keys.filter((key) => !styles.has(key));
  let next = -1;
  for (const key of fresh) {
    while (taken.has(++next));
    styles.set(key, next);
  }
  if (fresh.length) {
    known = new Map([...[...known].filter(([key]) => !styles.has(key)), ...styles].slice(-REMEMBERED));
    remember('sessionStorage', 'flow-styles', [...known]);
  }
  return styles;
}
