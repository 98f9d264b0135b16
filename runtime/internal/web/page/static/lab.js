// What a person can do to a lab.

import { button, byID, element, patch } from './dom.js';
import { refusal } from './words.js';

/** @import {Model} from './model.js' */
/** @import {LabEvent, Outcome} from './types.js' */

const OUTCOME_SHOWN_MS = 8000;

export class Lab {
  #busy = false;
  #form = /** @type {HTMLFormElement} */ (byID('add-flow'));
  #adding = /** @type {HTMLDetailsElement} */ (byID('adding'));
  /** @type {Set<string | undefined>} */
  #flowNames = new Set();
  #hiding = 0;
  #changed;

  /** @param {() => void} changed Called when an event starts and when it ends. */
  constructor(changed) {
    this.#changed = changed;
    this.#adding.hidden = false;
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      void this.#addFlow();
    };
  }

  /** Offers the switches of this view, and no others. @param {Model} model */
  offer(model) {
    patch(byID('switch-names'), model.keys.switch.map((key) => element('option', '', key)));
    for (const { name } of model.scene.flows) this.#flowNames.add(name);
  }

  /** Fills in one end of a new flow. @param {'src' | 'dst'} end @param {string} key */
  propose(end, key) {
    this.#adding.open = true;
    this.#field(end).value = key;
    const other = this.#field(end === 'src' ? 'dst' : 'src');
    (other.value ? this.#field('bandwidth') : other).focus();
  }

  /** @param {string} a @param {string} b */
  cutButton(a, b) {
    return this.#button('danger', 'Cut link', { kind: 'link_down', link: [a, b] }, `Cutting ${a} – ${b}`);
  }

  /** @param {string} a @param {string} b */
  mendButton(a, b) {
    return this.#button('primary', 'Mend link', { kind: 'link_up', link: [a, b] }, `Mending ${a} – ${b}`);
  }

  /** @param {string} domain */
  killButton(domain) {
    const made = this.#button('danger small', 'Kill leader', { kind: 'kill_leader', domain }, `Killing the leader of ${domain}`);
    made.ariaLabel = `Kill leader of ${domain}`;
    return made;
  }

  /** @param {string} domain @param {string} name */
  deleteButton(domain, name) {
    return this.#button('danger', 'Delete flow', { kind: 'delete_flow', domain, flow: { name } }, `Deleting flow ${name}`);
  }

  /** @param {string} className @param {string} label @param {LabEvent} event @param {string} doing */
  #button(className, label, event, doing) {
    const made = button(className, () => void this.#apply(event, doing), label);
    made.ariaDisabled = String(this.#busy); // a disabled button would lose the focus
    return made;
  }

  /** @param {string} name */
  #field(name) {
    return /** @type {HTMLInputElement} */ (this.#form.elements.namedItem(name));
  }

  async #addFlow() {
    if (this.#busy) return;
    const value = (/** @type {string} */ name) => this.#field(name).value.trim();
    let name = value('name');
    for (let n = 1; !value('name') && (!name || this.#flowNames.has(name)); n++) name = `flow-${n}`;
    this.#flowNames.add(name);
    const flow = {
      name, src: value('src'), dst: value('dst'), class: value('class'), bandwidth: value('bandwidth') || null, protect: this.#field('protect').checked,
    };
    const problem = byID('form-problem');
    problem.hidden = true;
    const { error, outcome } = await this.#send({ kind: 'add_flow', flow }, `Adding flow ${name}`);
    if (!error) this.#field('name').value = '';
    if (!error && !outcome) return;
    patch(problem, [outcome ? refusal(name, outcome) : `The flow was not added: ${error}`]);
    this.#adding.open = true;
    this.#report('idle', '');
    problem.hidden = false;
    problem.scrollIntoView({ block: 'nearest' });
  }

  /** @param {LabEvent} event @param {string} doing */
  async #apply(event, doing) {
    if (this.#busy) return;
    const { error } = await this.#send(event, doing);
    if (error) this.#report('failed', `${doing} failed: ${error}`);
  }

  /**
   * Reports success. An error, or the outcome of a flow that is not up, is the caller's to report.
   * @param {LabEvent} event @param {string} doing @returns {Promise<{error?: string, outcome?: Outcome}>}
   */
  async #send(event, doing) {
    this.#report('busy', `${doing}…`);
    const started = performance.now();
    try {
      const answer = await fetch('page/events', { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(event) });
      if (!answer.ok) return { error: (await answer.json()).message };
      if (answer.status !== 204) return { outcome: await answer.json() };
    } catch {
      return { error: 'the lab does not answer' };
    }
    this.#report('done', `${doing}: settled in ${((performance.now() - started) / 1000).toFixed(1)} s`);
    return {};
  }

  /** A failure stays until it is dismissed. @param {'idle' | 'busy' | 'done' | 'failed'} state @param {string} text */
  #report(state, text) {
    const outcome = byID('outcome');
    const hide = () => (outcome.hidden = true);
    Object.assign(outcome, { className: state, hidden: state === 'idle' });
    patch(outcome, [element('span', '', text), state === 'failed' && button('small', hide, 'Dismiss')]);
    clearTimeout(this.#hiding);
    if (state === 'done') this.#hiding = setTimeout(hide, OUTCOME_SHOWN_MS);
    this.#busy = state === 'busy';
    this.#changed();
  }
}
