// What the panel says of a mesh.

import { element, facts, named, note } from './dom.js';
import { badge, heading } from './lists.js';
import { count, figure, flowState, sentence } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Mesh} from './types.js' */

/** @param {Mesh} mesh @param {[string, string]} state @returns {Child[]} */
export function aboutMesh({ members, flows, faults = [], arriving, problems = [] }, state) {
  const failing = flows.down + flows.pending;
  return [
    facts([
      ['State', badge(...state)],
      ['Flows', `${figure(flows.up)} of ${figure(flows.up + failing)} up`],
      ['Arriving', arriving ? `${count(arriving, 'path')} from the others' sites` : null],
    ]),
    ...problems.map((problem) => element('p', 'note failing', sentence(problem))),
    element('div', 'card', facts((members ?? []).map(({ domain, sites, routes }) => [domain, count(sites, 'site') + (routes ? `, ${count(routes, 'route')}` : '')]))),
    failing > 0 && heading('Flows that are not up', failing),
    element('ul', 'events', ...faults.map((flow) => element('li', '',
      named(`${flow.src} → ${flow.dst} `), badge(flow.unknown ? 'pending' : flow.status, flowState(flow)), flow.detail && element('small', '', sentence(flow.detail))))),
    failing > faults.length && note(element('code', '', 'pycro flow list --faults'), ' has them all.'),
  ];
}
