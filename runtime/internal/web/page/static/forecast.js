// What a drain or a file would do. Nothing here changes anything.

import { actions, button, byID, element, note, patch, titleBar } from './dom.js';
import { badge } from './lists.js';
import { figure, sentence } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Forecast, Supposition} from './types.js' */

const TONES = { down: 'down', stays: 'down', new_path: 'pending', backup: 'pending', repaired: 'up', slower: 'pending' };

let latest = 0;

/** @param {string} domain @param {Supposition['drain']} drain @param {string} name */
export const drainButton = (domain, drain, name, label = 'What if it is drained?') =>
  button('', () => suppose(`What if ${name} is drained?`, { domain, drain }), label);

/** @param {() => string} viewer */
export function takeFiles(viewer) {
  const form = /** @type {HTMLFormElement} */ (byID('suppose'));
  form.onsubmit = (event) => {
    event.preventDefault();
    const title = 'What if this file is applied?';
    if (viewer()) suppose(title, { domain: viewer(), file: String(new FormData(form).get('file')) });
    else show(title, [problem("choose a domain's view first")]);
  };
}

/** @param {string} title @param {Supposition} change */
async function suppose(title, change) {
  const own = ++latest;
  show(title, [note('Working it out…')]);
  let shown;
  try {
    const response = await fetch('page/forecasts', { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(change) });
    const answer = await response.json();
    shown = response.ok ? describe(answer, change.ask ? null : () => suppose(title, { ...change, ask: true })) : [problem(answer.message)];
  } catch {
    shown = [problem('the controller did not answer')];
  }
  if (own === latest) show(title, shown);
}

/** @param {string} text */
const problem = (text) => element('p', 'problem', sentence(text));

/** @param {Forecast} forecast @param {(() => void) | null} ask @returns {Child[]} */
function describe({ summary, impacts, more, unknown }, ask) {
  const mayAsk = impacts.some(({ flow, backup, fate }) => flow && !backup && (fate === 'new_path' || fate === 'repaired'));
  return [
    element('p', '', sentence(summary)),
    element('ul', 'events', ...impacts.map(({ fate, breaks_booking: breaks, message }) =>
      element('li', '', badge(breaks ? 'down' : TONES[fate], breaks ? 'breaks a booking' : fate.replace('_', ' ')), ' ', sentence(message)))),
    more > 0 && note(`And ${figure(more)} more, which `, element('code', '', '--dry-run'), ' lists.'),
    ...unknown.map((text) => note(`Not known: ${text}.`)),
    ask && mayAsk && actions(button('', ask, 'Ask the other domains')),
  ];
}

/** @param {string} title @param {Child[]} children */
function show(title, children) {
  const panel = byID('forecast');
  patch(panel, [titleBar(element('h3', '', title), () => (latest++, (panel.hidden = true))), ...children]);
  panel.hidden = false;
  panel.scrollIntoView({ block: 'nearest' });
}
