// What a person can do to a lab. Actions run one at a time, in the order that they were asked for.

import { button, byID, element, patch } from './dom.js';
import { count, placed, sentence, shortfall } from './words.js';

/** @import {Model} from './model.js' */
/** @import {Flow, LabEvent, Maintenance, Parallel, Result} from './types.js' */

const OUTCOME_SHOWN_MS = 8000;
const BEST_EFFORT = /^(none|best[\s-]effort|)$/i;

/** @param {string} local */
const instant = (local) => local && new Date(local).toISOString();

/** @param {Maintenance} what */
const subject = (what) => what.switch ?? what.link?.join(' – ');

export class Lab {
  #form = /** @type {HTMLFormElement} */ (byID('add-flow'));
  #adding = /** @type {HTMLDetailsElement} */ (byID('adding'));
  /** @type {Set<string | undefined>} */
  #flowNames = new Set();
  #viewer = '';
  /** The words for each action that runs or waits, by what it asks. @type {Map<string, string>} */
  #asked = new Map();
  #queue = Promise.resolve();
  /** Refusals are counted, so that a success ends only those that were shown before it was asked for. */
  #refusals = 0;
  #refusalsSeen = 0;
  #hiding = 0;
  #changed;

  /** @param {() => void} changed Called when an action is asked for and when it ends. */
  constructor(changed) {
    this.#changed = changed;
    this.#adding.hidden = false;
    this.#form.onclick = (event) => !(event.target instanceof HTMLButtonElement && event.detail > 1); // a double click is one
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#addFlow();
    };
  }

  /** Offers the switches of this view. In one domain's view, flows start there. @param {Model} model @param {string} viewer */
  offer(model, viewer) {
    const start = viewer && `${viewer}/`;
    const options = (/** @type {string} */ prefix) => model.keys.switch.filter((key) => key.startsWith(prefix)).map((key) => element('option', '', key));
    patch(byID('source-names'), options(start));
    patch(byID('switch-names'), options(''));
    for (const { name } of model.scene.flows) this.#flowNames.add(name);
    const src = this.#field('src');
    if (viewer !== this.#viewer && (!src.value.startsWith(start) || src.value === `${this.#viewer}/`)) src.value = start;
    this.#viewer = viewer;
  }

  /** Fills in one end of a new flow. @param {'src' | 'dst'} end @param {string} key */
  propose(end, key) {
    this.#adding.open = true;
    this.#field(end).value = key;
    const other = this.#field(end === 'src' ? 'dst' : 'src');
    (other.value && other.value !== `${this.#viewer}/` ? this.#field('bandwidth') : other).focus();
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

  /** @param {Flow} flow */
  reoptimizeButton({ source, name = '', cost, former_cost: detour }) {
    return this.#button(detour ? 'primary' : '', 'Reoptimize', { kind: 'reoptimize', domain: source, flow: { name } }, `Reoptimizing flow ${name}`,
      ({ flow }) => (flow && flow.cost < Number(cost) ? 'it has moved to cheaper paths' : 'no cheaper paths were found, so it stays'));
  }

  /** @param {Flow} flow */
  extendForm({ source, name = '' }) {
    return this.#timesForm(['New end'], 'Extend', `Extending flow ${name}`, ([end]) => ({ kind: 'extend', domain: source, flow: { name, end } }));
  }

  /** @param {Maintenance} drain */
  cancelButton(drain) {
    return this.#button('small', 'Cancel maintenance', { kind: 'undrain', drain }, `Cancelling all maintenance of ${subject(drain)} in that time`);
  }

  /** A link's window is planned by the domain of the first switch. @param {Maintenance} what @param {Parallel[]} parallel */
  maintenanceForm(what, parallel = []) {
    const form = this.#timesForm(['From', 'Until'], 'Plan maintenance', `Planning maintenance of ${subject(what)}`,
      ([start, end]) => ({ kind: 'drain', drain: { ...what, ...JSON.parse(byID('details').querySelector('select')?.value ?? '{}'), start, end } }));
    const options = [{ label: 'all', pick: {} }, ...parallel].map(({ label, pick }) => new Option(label, JSON.stringify(pick)));
    if (parallel.length) form.prepend(element('label', '', 'Which link', element('select', '', ...options)));
    return form;
  }

  /** @param {string[]} labels @param {string} label @param {string} doing @param {(times: string[]) => LabEvent} eventAt */
  #timesForm(labels, label, doing, eventAt) {
    const fields = labels.map((text) => element('label', '', text, Object.assign(element('input', ''), { type: 'datetime-local', step: '1', required: true })));
    const press = (/** @type {MouseEvent} */ click) => {
      click.preventDefault();
      const form = /** @type {HTMLFormElement} */ (byID('details').querySelector('form')); // an update keeps the one that is shown
      if (click.detail > 1 || !form.reportValidity()) return;
      this.#act(eventAt([...form.querySelectorAll('input')].map((input) => instant(input.value))), doing);
    };
    return element('form', '', ...fields, Object.assign(button('', press, label), { type: 'submit' }));
  }

  /**
   * @param {string} className @param {string} label @param {LabEvent} event @param {string} doing
   * @param {(result: Result) => string} [ending] Words a success, in place of its time.
   */
  #button(className, label, event, doing, ending) {
    const made = button(className, (click) => click.detail > 1 || this.#act(event, doing, ending), label);
    made.ariaDisabled = String(this.#asked.has(JSON.stringify(event))); // a disabled button would lose the focus
    return made;
  }

  /** @param {LabEvent} event @param {string} doing @param {(result: Result) => string} [ending] */
  #act(event, doing, ending) {
    this.#ask(JSON.stringify(event), doing, async () => {
      const result = await this.#send(event, doing);
      if (result.error) this.#report('failed', `${doing} failed. ${sentence(result.error)}`);
      else if (ending) this.#report('done', `${doing}: ${ending(result)}`);
    });
  }

  /** @param {string} name */
  #field(name) {
    return /** @type {HTMLInputElement} */ (this.#form.elements.namedItem(name));
  }

  #filledIn() {
    const [name, src, dst, group, bandwidth] = ['name', 'src', 'dst', 'class', 'bandwidth'].map((field) => this.#field(field).value.trim());
    const [start, end] = ['start', 'end'].map((field) => instant(this.#field(field).value));
    const bound = this.#field('max_delay').value.trim() || null;
    return { name, src, dst, start, end, class: group, bandwidth: BEST_EFFORT.test(bandwidth) ? null : bandwidth, max_delay: bound, protect: this.#field('protect').checked };
  }

  #addFlow() {
    const flow = this.#filledIn();
    const key = JSON.stringify(flow);
    if (this.#asked.has(key)) return;
    let { name } = flow;
    for (let n = 1; !flow.name && (!name || this.#flowNames.has(name)); n++) name = `flow-${n}`;
    this.#flowNames.add(name);
    const doing = `Adding flow ${name}`;
    this.#ask(key, doing, async () => {
      const { error, flow: outcome, warnings = [] } = await this.#send({ kind: 'add_flow', flow: { ...flow, name } }, doing);
      if (error) return this.#remark('', [`The flow was not added. ${sentence(error)}`]);
      // The same flow again must be meant, and what has been typed meanwhile stays.
      if (JSON.stringify(this.#filledIn()) === key) this.#field('name').value = this.#field('dst').value = '';
      const lacking = outcome && shortfall(name, outcome, flow.protect);
      const remarks = [...(lacking ? [lacking] : []), ...warnings.map(sentence)];
      if (remarks.length) this.#remark(outcome && !placed(outcome) ? '' : 'warning', remarks);
    });
  }

  /** Puts a refusal or a warning under the form, until the next success. @param {string} className @param {string[]} sentences */
  #remark(className, sentences) {
    const problem = byID('form-problem');
    patch(problem, [sentences.join(' ')]);
    Object.assign(problem, { className, hidden: false });
    this.#adding.open = true;
    this.#report('idle', '');
    this.#refusals++;
    problem.scrollIntoView({ block: 'nearest' });
  }

  /** Queues an action, unless the same one runs or waits. @param {string} key @param {string} doing @param {() => Promise<void>} run */
  #ask(key, doing, run) {
    if (this.#asked.has(key)) return;
    this.#asked.set(key, doing);
    this.#showQueue();
    const seen = this.#refusals;
    this.#queue = this.#queue.then(() => ((this.#refusalsSeen = seen), run())).finally(() => {
      this.#asked.delete(key);
      this.#showQueue();
    });
  }

  #showQueue() {
    const [running, ...waiting] = this.#asked.values();
    const next = waiting.length > 1 ? ` ${count(waiting.length, 'more action')} wait.` : waiting.length ? ` ${waiting[0]} waits for that.` : '';
    patch(byID('running'), [running && `${running}…${next}`]);
    byID('running').hidden = !running;
    this.#changed();
  }

  /** Reports a success, which ends earlier refusals. @param {LabEvent} event @param {string} doing @returns {Promise<Result>} */
  async #send(event, doing) {
    if (byID('outcome').className === 'done') this.#report('idle', '');
    const started = performance.now();
    const request = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(event) };
    const answer = await fetch('page/events', request).catch(() => null);
    const body = answer?.status === 204 ? {} : await answer?.json().catch(() => null);
    if (!answer) return { error: 'the lab does not answer' };
    if (answer.status === 401) return { error: 'the token is no longer accepted: open the address with its ?token= again' };
    if (!answer.ok || !body) return { error: body?.message ?? `the lab answered with status ${answer.status}` };
    if (this.#refusalsSeen === this.#refusals) byID('form-problem').hidden = true;
    this.#report('done', `${doing}: settled in ${((performance.now() - started) / 1000).toFixed(1)} s`);
    return body;
  }

  /** A failure stays until it is dismissed, or a later action ends. @param {'idle' | 'done' | 'failed'} state @param {string} text */
  #report(state, text) {
    const outcome = byID('outcome');
    if (state === 'failed') this.#refusals++;
    else if (outcome.className === 'failed' && this.#refusalsSeen < this.#refusals) return;
    const hide = () => (outcome.hidden = true);
    Object.assign(outcome, { className: state, hidden: state === 'idle' });
    patch(outcome, [element('span', '', text), state === 'failed' && button('small', hide, 'Dismiss')]);
    clearTimeout(this.#hiding);
    if (state === 'done') this.#hiding = setTimeout(hide, OUTCOME_SHOWN_MS);
  }
}
