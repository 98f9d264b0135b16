// Gives each flow a number, which chooses its colour and dashes.

import { recall, remember } from './memory.js';

/** @import {Scene} from './types.js' */

// The keys hold flows' names, so they are kept only as long as the tab.
const stored = recall('sessionStorage', 'flow-styles');
/** Flows of other views too. No two have the same number. @type {Map<string, number>} */
let known = new Map(Array.isArray(stored) ? stored.filter(Array.isArray).map(([key, style]) => [String(key), Number(style)]) : []);

/** A named flow keeps its style until it is deleted, and a new one gets the lowest that is free. @param {Scene} scene */
export function assignStyles({ domains, flows }) {
  const open = new Set(domains.filter((domain) => domain.open).map((domain) => domain.name));
  const present = new Set(flows.filter((flow) => flow.name).map((flow) => flow.key));
  const styles = new Map([...known].filter(([key]) => present.has(key) || !open.has(key.split('/')[0])));
  const fresh = [...present].filter((key) => !styles.has(key));
  const taken = new Set(styles.values());
  let next = -1;
  for (const key of fresh) {
    while (taken.has(++next));
    styles.set(key, next);
  }
  if (fresh.length || styles.size !== known.size) remember('sessionStorage', 'flow-styles', [...styles]);
  return (known = styles);
}
