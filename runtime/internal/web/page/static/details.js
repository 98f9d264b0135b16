// The panel about what is chosen.

import { actions, bar, button, element, facts, named, note, titleBar } from './dom.js';
import { drainButton } from './forecast.js';
import { badge, heading, ofKind, rows } from './lists.js';
import { aboutMesh } from './mesh.js';
import { count, figure, flowState, flowTitle, placed, plain, rate, sentence, verdict, when } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Arc, Context, Flow, Maintenance, Outcome, Parallel, Path} from './types.js' */

/** @param {Context} context @returns {Child[]} */
export function details(context) {
  const { chosen, model } = context;
  const i = chosen ? model.indexOf(chosen.kind, chosen) : -1;
  if (!chosen || i < 0) return [];
  return { domain: aboutDomain, switch: aboutSwitch, link: aboutLink, flow: aboutFlow }[chosen.kind](context, i);
}

/** @param {Context} context @param {string} kind @param {...Child} name */
const title = (context, kind, ...name) => titleBar(element('div', '', element('small', '', kind), element('h3', '', ...name)), () => context.choose(null));

/** @param {Context} context @param {number[]} ends @returns {Child[]} */
function flowsOver(context, ends) {
  const flows = context.model.flowsOver(ends);
  return flows.length ? [heading('Flows here', flows.length), ...rows(context, ofKind('flow', flows))] : [];
}

/** @param {Context} context @param {number} i @returns {Child[]} */
function aboutDomain(context, i) {
  const { name, open, prefixes } = context.model.scene.domains[i];
  return [
    title(context, 'Domain', named(name)),
    facts([
      ['Switches', open ? figure(context.model.sizes[i]) : 'hidden'],
      ['Gateways', String(context.model.gateways[i])],
      ['Prefixes', prefixes?.join(', ')],
    ]),
  ];
}

/** @param {Context} context @param {number} i @returns {Child[]} */
function aboutSwitch(context, i) {
  const { model, lab } = context;
  const node = model.scene.nodes[i];
  const key = model.keys.switch[i];
  const domain = model.scene.domains[node.domain];
  return [
    title(context, node.gateway ? 'Gateway' : 'Switch', named(key)),
    facts([
      ['State', badge(node.state, { up: 'connected', down: 'not connected', unknown: 'hidden' }[String(node.state)])],
      ['Problem', node.problem && plain(node.problem)],
      ['Prefixes', node.prefixes?.join(', ')],
    ]),
    lab && actions(button('', () => lab.propose('src', key), 'Flow from here'), button('', () => lab.propose('dst', key), 'Flow to here')),
    domain.open && actions(drainButton(domain.name, { switch: node.name, drained: true }, `switch ${node.name}`)),
    ...aboutWindows(context, node.maintenance),
    domain.open && lab?.maintenanceForm({ switch: key }),
    heading('Links', model.linksAt[i].length),
    ...rows(context, ofKind('link', model.linksAt[i])),
    ...flowsOver(context, [i]),
  ];
}

/** @param {Context} context @param {number} i @returns {Child[]} */
function aboutLink(context, i) {
  const { model, lab } = context;
  const { ends, interlink, names, state, arcs = [] } = model.scene.links[i];
  const [a, b] = ends.map((end) => model.keys.switch[end]);
  const parallel = parallelsOf(model.scene.links[i]);
  const closed = ends.filter((end) => model.scene.nodes[end].state === 'unknown').length;
  return [
    title(context, interlink ? 'Interlink' : 'Link', named(a), ' – ', named(b)),
    facts([['State', badge(state, state === 'unknown' && !arcs.length ? 'hidden' : state)], ['Name', names && named(names.join(', '))]]),
    ...arcs.map((arc) => aboutArc(context, arc)),
    closed > 0 && note("Each direction's bandwidth and load are known only to the domain that sends."),
    lab && closed < 2 && actions(state.endsWith('down') ? lab.mendButton(a, b) : lab.cutButton(a, b)),
    actions(...drainButtons(context, i, parallel)),
    lab && closed < 2 && lab.maintenanceForm({ link: model.scene.nodes[ends[0]].state === 'unknown' ? [b, a] : [a, b] }, parallel),
    ...flowsOver(context, ends),
  ];
}

/** What a drain can pick among, if a link is several. @param {{ends: number[], names?: string[], arcs?: Arc[]}} link @returns {Parallel[]} */
function parallelsOf({ ends, names, arcs = [] }) {
  const all = names?.map((interlink) => ({ label: interlink, pick: { interlink } })) ??
    arcs.filter(({ from }) => from === ends[0]).map(({ port, vlan = 0 }) => ({ label: `port ${port}${vlan ? `.${vlan}` : ''}`, pick: { port: port + vlan * 2 ** 16 } }));
  return all.length > 1 ? all : [];
}

/** Each domain knows what its own drain would do. @param {Context} context @param {number} i @param {Parallel[]} parallel @returns {Child[]} */
function drainButtons({ model: { scene } }, i, parallel) {
  const { ends, names } = scene.links[i];
  const [a, b] = ends.map((end) => scene.nodes[end]);
  const owners = [a, b].map((node) => scene.domains[node.domain]).filter((domain) => domain.open);
  if (!names) {
    return [{ label: '', pick: {} }, ...parallel].map(({ label, pick }) => drainButton(scene.domains[a.domain].name,
      { switch: a.name, neighbor: b.name, ...pick, drained: true }, `${label && `${label} of `}link ${a.name} – ${b.name}`, `What if ${label || 'it'} is drained?`));
  }
  return owners.flatMap((owner) => names.map((interlink) =>
    drainButton(owner.name, { interlink, drained: true }, `interlink ${interlink}`, `What if ${owner.name} drains ${names.length > 1 ? interlink : 'it'}?`)));
}

/** Only the domain that has planned a window can cancel it. @param {Context} context @param {Maintenance[]} windows */
function aboutWindows({ model, lab }, windows = []) {
  return windows.map((window) => {
    const ours = model.scene.domains.some(({ name, open }) => open && (window.switch ?? window.link?.[0])?.startsWith(`${name}/`));
    return note(`Maintenance${window.switch ? ` of ${window.switch}` : ''} ${when(window)}. `, ours && lab?.cancelButton(window));
  });
}

/** @param {Context} context @param {Arc} arc */
function aboutArc(context, { from, port, vlan, cost, bandwidth, reserved = 0, traffic = 0, problem, state, maintenance, bookings = [], more_bookings: more }) {
  const load = bandwidth ? `${rate(reserved)} of ${rate(bandwidth)} reserved` : `${rate(reserved)} reserved, no limit`;
  return element('div', 'card',
    element('div', '', 'From ', named(context.model.scene.nodes[from].name), `, port ${port}${vlan ? `, VLAN ${vlan}` : ''}, cost ${cost} `, state !== 'up' && badge(state)),
    element('small', '', load),
    bandwidth ? bar(reserved, bandwidth, load) : null,
    element('div', '', element('small', '', `${rate(traffic)} of traffic`)),
    bandwidth && traffic ? bar(Math.min(traffic, bandwidth), bandwidth, `${rate(traffic)} of traffic`) : null,
    ...aboutWindows(context, maintenance),
    ...bookings.map((booking) => element('div', '', element('small', '',
      `${booking.bandwidth ? rate(booking.bandwidth) : 'Best effort'} booked for ${booking.flow ? 'flow' : 'domain'} `, named(booking.flow ?? booking.source), ` ${when(booking)}`))),
    more ? note(`And ${count(more, 'more booking')}, which `, element('code', '', 'pycro link calendar'), ' lists.') : null,
    problem ? note(sentence(problem)) : null);
}

/** @param {Context} context @param {number} i @returns {Child[]} */
function aboutFlow(context, i) {
  const flow = context.model.scene.flows[i];
  if (flow.mesh) return [title(context, 'Mesh', named(flowTitle(flow))), ...aboutMesh(flow.mesh, verdict(flow))];
  return [
    title(context, flow.name ? 'Flow' : "Another domain's path", named(flowTitle(flow))),
    facts([
      ['State', (flow.name || flow.status !== 'up') && stateBadge(flow)],
      ['Why', flow.detail && sentence(flow.detail)],
      ['Return', flow.return && element('span', '', stateBadge(flow.return), flow.return.unprotected && badge('pending', 'no backup'),
        flow.return.detail && element('small', '', sentence(flow.return.detail)))],
      ['Asked for by', flow.requested_by && named(flow.requested_by)],
      ['From', [flow.source, flow.src].filter(Boolean).join(', ')],
      ['To', [flow.destination ?? 'hidden', flow.dst].filter(Boolean).join(', ')],
      ['Class', named(flow.class)],
      ['Bandwidth', flow.bandwidth ? rate(flow.bandwidth) : 'best effort'],
      ['Delay', flow.max_delay && (flow.paths.length ? `${flow.delay ?? '0us'}, of at most ${flow.max_delay}` : `at most ${flow.max_delay}`)],
      ['Booked', when(flow)],
      ['Backup', flow.protect && flow.status !== 'ended' && (flow.protected ? badge('up', 'standing by') : badge('pending', 'none at present'))],
      ['Cost', flow.name && placed(flow) && figure(BigInt(flow.cost)) + (flow.bandwidth ? ' (Mbit/s × path cost)' : '')],
    ]),
    flow.former_cost && note(`It is on a detour, and once cost ${figure(BigInt(flow.former_cost))}. It stays there until `,
      context.lab ? 'you reoptimize it.' : element('span', '', 'you run ', element('code', '', 'pycro flow reoptimize'), '.')),
    ...flow.paths.map((path) => aboutPath(context, path)),
    !flow.name && note(`The controller is not told this flow's name${flow.destination ? '' : ' or addresses'}, or its way through other domains.`),
    flow.name && context.lab && actions(Boolean(flow.bandwidth) && placed(flow) && context.lab.reoptimizeButton(flow), context.lab.deleteButton(flow.source, flow.name)),
    flow.name && flow.end && !flow.requested_by && context.lab?.extendForm(flow),
    ...aboutHistory(context, flow),
  ];
}

/** The latest comes first. @param {Context} context @param {Flow} flow @returns {Child[]} */
function aboutHistory({ history }, flow) {
  if (history?.key !== flow.key) return [];
  const { events, previous, gaps = [], problem } = history;
  return [
    element('h2', '', 'History'),
    element('ul', 'events', ...(events ?? []).toReversed().map(({ time, message }) => {
      const [what, ...ways] = message.split(/; (?=before: |now: )/);
      return element('li', '', element('small', '', new Date(time).toLocaleString()), sentence(what), ...ways.map((way) => element('small', '', way)));
    })),
    problem ? note(`It cannot be read now. ${sentence(problem)}`) : !events?.length && note('Nothing is on record.'),
    ...(previous ? [note(element('code', '', 'pycro events'), ' has the earlier ones.')] : gaps.map((gap) => note(sentence(gap)))),
  ];
}

/** @param {Outcome} outcome */
const stateBadge = (outcome) => badge(outcome.unknown ? 'pending' : outcome.status, flowState(outcome));

/** A line for each domain that the path visits. @param {Context} context @param {Path} path */
function aboutPath({ model: { scene } }, { nodes, bandwidth, backup, count: folded }) {
  /** @type {[string, Child[]][]} */
  const visits = [];
  nodes.forEach((index, hop) => {
    const { name, domain } = scene.nodes[index];
    const hidden = !scene.domains[domain].open;
    if (domain === scene.nodes[nodes[hop - 1]]?.domain) visits[visits.length - 1][1].push(' → ', named(name));
    else visits.push([scene.domains[domain].name, [hidden && hop === 0 && '… → ', named(name), hidden && hop > 0 && ' → …']]);
  });
  return element('div', 'card',
    element('small', '', `${backup ? 'Backup: ' : ''}${folded ? `${count(folded, 'path')}, with ` : ''}${count(nodes.length, 'switch', 'switches')} known${bandwidth ? `, ${backup ? 'for' : 'carrying'} ${rate(bandwidth)}` : ''}`),
    facts(visits.map(([domain, hops]) => [domain, element('span', '', ...hops)])));
}
