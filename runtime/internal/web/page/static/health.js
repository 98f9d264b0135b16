// The panel about replicas, switches, peers and pools.

import { bar, element, facts, named, note } from './dom.js';
import { badge } from './lists.js';
import { count, figure, percent, plain } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Context, Health, Status} from './types.js' */

/** One domain is shown in full, and several in brief. @param {Context} context @param {Health[]} domains @returns {Child[]} */
export function health({ lab }, domains) {
  const status = domains.find((domain) => domain.status)?.status;
  return [
    element('h2', '', 'Health'),
    ...domains.map((domain) => element('div', 'card',
      element('div', 'title', element('h3', '', named(domain.domain), ' ', summary(domain)), lab?.killButton(domain.domain)),
      facts([['Replicas', replicas(domain)], ...(domain.status ? vitals(domain.status, domains.length === 1) : [])]))),
    status && note(`Protocol ${status.protocol}` + (status.key_bits ? `, ${status.key_bits}-bit keys, ${status.kernel} arithmetic` : '')),
  ];
}

/** @param {Health} domain */
function summary({ status, cluster, busy }) {
  if (!status) return busy ? badge('pending', 'busy') : badge('down', 'not serving');
  const whole = status.switches.connected === status.switches.total && status.peers.every((peer) => peer.connected) &&
    (cluster.members ?? []).every((member) => member.reachable) && !status.problems?.length && !status.faults?.length;
  if (!whole) return badge('pending', 'degraded');
  return status.settled ? badge('up', 'healthy') : badge('', 'working');
}

/** @param {Health} domain */
function replicas({ cluster, status }) {
  return element('span', 'badges', ...(cluster.members ?? []).map(({ name, voter, reachable }) => {
    if (!status) return badge('', name);
    if (name === cluster.leader) return element('span', 'badge leader', named(name), ' leads');
    if (!reachable) return badge('down', `${name} down`);
    return voter ? badge('up', name) : badge('pending', `${name} joining`);
  }));
}

/** @param {Status} status @param {boolean} full @returns {[string, Child][]} */
function vitals({ flows, switches, peers, pools, problems = [], faults = [], federation_change: change }, full) {
  const share = (/** @type {number} */ n, /** @type {number} */ of) =>
    element('span', n < of ? 'failing' : '', `${figure(n)} of ${figure(of)} connected`);
  const missing = peers.filter((peer) => !peer.connected);
  const lowest = Math.min(...pools.map(({ level, capacity }) => (capacity ? level / capacity : 1)));
  const troubles = [...problems.map(({ replica, detail }) => `${replica}: ${detail}`), ...faults];
  const lacking = [
    flows.down > (flows.unknown ?? 0) && `${flows.down - (flows.unknown ?? 0)} down`, flows.unknown && `${flows.unknown} unknown`,
    flows.returns_down && `${count(flows.returns_down, 'return flow')} down`, flows.unprotected && `${flows.unprotected} without a backup`,
  ].filter(Boolean).join(', ');
  const awaited = change?.missing?.map(({ domain }) => domain).join(', ');
  return [
    ['Problems', troubles.length > 0 && element('span', '', ...troubles.map((text) => element('small', 'failing', plain(text))))],
    ['Flows', lacking && element('span', 'failing', lacking)],
    ['Federation', awaited && `a change waits for ${awaited}`],
    ['Switches', (full || switches.connected < switches.total) && share(switches.connected, switches.total)],
    ['Peers', (full ? peers : missing).length > 0 && element('span', '',
      element('span', 'badges', ...(full ? peers : missing).map(({ domain, connected }) => (connected ? badge('up', domain) : badge('down', `${domain} down`)))),
      ...missing.map((peer) => peer.problem && element('small', '', named(peer.domain), ': ', plain(peer.problem))))],
    ['Pools', full
      ? element('span', '', !pools.length && 'none', ...pools.map(({ name, level, capacity }) =>
        element('span', 'pool', element('small', '', `${name}, ${figure(level)} of ${figure(capacity)}`), bar(level, capacity, name))))
      : lowest < 0.5 && `lowest is ${percent(lowest)} full`],
  ];
}
