// The lists beside the map. Each shows its first rows, and says how many more there are.

import { button, element, named, note } from './dom.js';
import { HIGH_LOAD, indexesWhere } from './model.js';
import { count, figure, flowSummary, flowTitle, percent, verdict } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Context, Kind} from './types.js' */

const MAX_ROWS = 100;
const FULLEST_ROWS = 5;

/** @param {string} state */
export function badge(state, text = state) {
  const tone = { up: 'good', down: 'bad', 'partly down': 'bad', drained: 'warn', pending: 'warn' }[state] ?? '';
  return element('span', `badge ${tone}`, text);
}

/** @param {string} state */
const unlessUp = (state) => state !== 'up' && state !== 'unknown' && badge(state);

/** The key, title, subtitle and badge of a row. @param {Context} context @param {Kind} kind @param {number} i @returns {[string, Child[], string, Child]} */
function describe({ model }, kind, i) {
  const { domains, nodes, links, flows } = model.scene;
  switch (kind) {
    case 'domain':
      return [domains[i].open ? 'switch' : 'closed', [named(domains[i].name)], 'domain', null];
    case 'switch':
      return [nodes[i].gateway ? 'gateway' : 'switch', [named(nodes[i].name)], domains[nodes[i].domain].name, unlessUp(nodes[i].state)];
    case 'link': {
      const { ends, interlink, state, load } = links[i];
      const [a, b] = ends.map((end) => named(interlink ? model.keys.switch[end] : nodes[end].name));
      const where = interlink ? 'interlink' : domains[nodes[ends[0]].domain].name;
      return ['line', [a, ' – ', b], where, element('span', 'badges', unlessUp(state), load ? badge(load >= HIGH_LOAD ? 'pending' : '', `${percent(load)} taken`) : null)];
    }
    case 'flow': {
      const flow = flows[i];
      const key = `line ${model.colourOf(flow)}${model.isDashed(flow) ? ' dashed' : ''}`;
      return [key, [named(flowTitle(flow))], flowSummary(flow), (flow.name || flow.status !== 'up') && badge(...verdict(flow))];
    }
  }
}

/** Rows that choose what they name. @param {Context} context @param {[Kind, number][]} items @returns {Child[]} */
export function rows(context, items) {
  const shown = items.slice(0, MAX_ROWS).map(([kind, i]) => {
    const choice = context.model.choice(kind, i);
    const chosen = context.chosen?.kind === kind && context.chosen.key === choice.key;
    const [key, title, subtitle, state] = describe(context, kind, i);
    const row = button('row', () => context.choose(chosen ? null : choice),
      element('i', `key ${key}`), element('span', 'names', element('span', '', ...title), element('small', '', subtitle)), state);
    row.ariaPressed = String(chosen);
    return element('li', '', row);
  });
  const more = items.length - shown.length;
  return [element('ul', 'rows', ...shown), more > 0 && note(`${figure(more)} more. Search narrows the list.`)];
}

/** @param {Kind} kind @param {number[]} indexes @returns {[Kind, number][]} */
export const ofKind = (kind, indexes) => indexes.map((i) => [kind, i]);

/** @param {string} title @param {number} n */
export const heading = (title, n) => element('h2', '', title, element('span', 'count', figure(n)));

/** @param {Context} context @param {string} query @returns {Child[]} */
export function results(context, query) {
  if (!query.trim()) return [];
  const found = context.model.search(query);
  return [note(found.length ? count(found.length, 'match', 'matches') : 'Nothing in this view matches.'), ...rows(context, found)];
}

/** @param {Context} context @returns {Child[]} */
export function problems(context) {
  const troubled = (/** @type {{state: string}} */ { state }) => state === 'drained' || state.endsWith('down');
  const { nodes, links } = context.model.scene;
  const items = [...ofKind('switch', indexesWhere(nodes, troubled)), ...ofKind('link', indexesWhere(links, troubled))];
  return items.length ? [heading('Out of service', items.length), ...rows(context, items)] : [];
}

/** @param {Context} context @returns {Child[]} */
export function detours(context) {
  const flows = indexesWhere(context.model.scene.flows, (flow) => Boolean(flow.former_cost));
  const hint = 'A flow with a bandwidth stays on its detour, also when the link is back. Choose one to reoptimize it.';
  return flows.length ? [heading('On a detour', flows.length), note(hint), ...rows(context, ofKind('flow', flows))] : [];
}

/** A small map has no room for every figure. @param {Context} context @returns {Child[]} */
export function fullest(context) {
  const links = context.model.byLoad.slice(0, FULLEST_ROWS);
  return links.length ? [element('h2', '', 'Fullest links'), ...rows(context, ofKind('link', links))] : [];
}

/** Flows that lack something come first. @param {Context} context @returns {Child[]} */
export function flowList(context) {
  const { flows, crowded } = context.model.scene;
  const fine = (/** @type {import('./types.js').Flow} */ flow) => ['up', 'booked', 'ended'].includes(verdict(flow)[0]);
  const failing = indexesWhere(flows, (flow) => !fine(flow));
  return [
    heading('Flows', flows.length),
    !flows.length && note('No flow starts, ends or passes here.'),
    crowded && note(`${figure(failing.length)} with a fault. A thicker link carries more paths; choose a flow to trace it.`),
    ...rows(context, ofKind('flow', [...failing, ...indexesWhere(flows, fine)])),
  ];
}
