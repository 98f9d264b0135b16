// How the page words what it shows.

/** @import {Flow, Mesh, Outcome} from './types.js' */
/** @import {Model} from './model.js' */

/** @param {number | bigint} n */
export const figure = (n) => n.toLocaleString('en');

/** @param {number} n @param {string} one */
export const count = (n, one, many = one + 's') => `${figure(n)} ${n === 1 ? one : many}`;

/** @param {number} mbps */
export const rate = (mbps) => (mbps >= 1000 && mbps % 10 === 0 ? `${mbps / 1000} Gbit/s` : `${mbps} Mbit/s`);

/** In the reader's own zone. @param {{start?: string, end?: string}} interval */
export function when({ start, end }) {
  const at = (/** @type {string} */ time) => new Date(time).toLocaleString(undefined, { timeZoneName: 'short' });
  return [start && `from ${at(start)}`, end && `until ${at(end)}`].filter(Boolean).join(' ');
}

/** Whether it has its paths. @param {Outcome} outcome */
export const placed = ({ status }) => status === 'up' || status === 'booked';

/** Says 0% or 100% only when it is so. @param {number} share */
export function percent(share) {
  return `${share <= 0 || share >= 1 ? Math.round(share * 100) : Math.min(Math.max(Math.round(share * 100), 1), 99)}%`;
}

/** @param {Flow} flow */
export const flowTitle = (flow) => flow.name ?? `${flow.destination ? 'Arriving' : 'In transit'} from ${flow.source}`;

/** @param {Outcome} flow */
export const flowState = (flow) => (flow.unknown ? 'unknown' : flow.cause?.replaceAll('_', ' ') ?? flow.status);

/** The worst that is true of a flow: a status, for its colour, and words. @param {Flow} flow @returns {[string, string]} */
export function verdict(flow) {
  const back = flow.return;
  if (flow.mesh) return meshVerdict(flow.mesh);
  if (!placed(flow)) return [flow.unknown ? 'pending' : flow.status, flowState(flow)];
  if (back && !placed(back)) return back.unknown ? ['pending', 'return unknown'] : [back.status, `return ${back.status}`];
  if (flow.at_risk || back?.at_risk) return ['pending', flow.at_risk ? 'at risk' : 'return at risk'];
  if (flow.protect && !flow.protected) return ['pending', `${flow.status}, no backup`];
  return back?.unprotected ? ['pending', 'no return backup'] : [flow.status, flow.status];
}

/** @param {Mesh} mesh @returns {[string, string]} */
function meshVerdict({ flows: { up, down, pending, unknown = 0 }, problems }) {
  const share = (/** @type {number} */ n) => `${figure(n)} of ${figure(up + down + pending)}`;
  if (down > unknown) return ['down', `${share(down - unknown)} down`];
  if (unknown || pending) return ['pending', unknown ? `${share(unknown)} unknown` : `${share(pending)} pending`];
  if (problems) return ['pending', 'degraded'];
  return up ? ['up', 'up'] : ['pending', 'no flows'];
}

/** What gRPC and Go's sockets put before the cause. */
const PLUMBING = /rpc error: code = \w+ desc = |connection error: desc = "(?:transport: )?(?:Error while dialing: )?((?:[^"\\]|\\.)*)"?/g;

/** A controller's text, for a person. @param {string} text */
export function plain(text) {
  const once = (/** @type {string} */ some) => some.replace(PLUMBING, (_, cause = '') => cause.replaceAll('\\"', '"'));
  return once(once(text)).replace(/dial tcp (\S+): (?:connect: )?/g, '$1: ').replaceAll('context deadline exceeded', 'no answer came in time');
}

/** @param {string} text */
export const sentence = (text) => plain(text).replace(/^\p{Ll}/u, (first) => first.toUpperCase()).replace(/(?<![.?]|\?\))$/, '.');

/** @param {Flow} flow */
function protection(flow) {
  if (!flow.name) return flow.paths.some((path) => path.backup) && 'backup';
  return flow.protect && placed(flow) && flow.protected && 'protected';
}

/** What a new flow did not get, if anything. @param {string} name @param {Outcome & {protected: boolean}} outcome @param {boolean} protect */
export function shortfall(name, outcome, protect) {
  const why = outcome.detail ? ` ${sentence(outcome.detail.replace(/^it is unprotected: /, ''))}` : '';
  if (placed(outcome)) return protect && !outcome.protected && `Flow ${name} is ${outcome.status}, but has no backup.${why}`;
  const state = outcome.status === 'down' ? `was refused: ${flowState(outcome)}` : 'is not up yet';
  return `Flow ${name} ${state}.${why} It stays in the list until you delete it.`;
}

/** @param {Flow} flow */
export function flowSummary(flow) {
  if (flow.mesh) return `mesh · ${count(flow.mesh.sites?.length ?? 0, 'site')} in ${count(flow.mesh.members?.length ?? 0, 'domain')}`;
  const folded = flow.paths[0]?.count;
  return [
    folded && count(folded, 'path'),
    flow.name && `${flow.source} ${flow.return ? '⇄' : '→'} ${flow.destination}`,
    protection(flow),
    flow.class !== 'default' && flow.class,
    flow.bandwidth ? rate(flow.bandwidth) : 'best effort',
    when(flow),
  ].filter(Boolean).join(' · ');
}

/**
 * What a view shows and hides, as a lead and its sequel.
 * @param {string} viewer @param {Model} model
 */
export function caption(viewer, { scene }) {
  const others = scene.domains.filter((domain) => domain.name !== viewer).map((domain) => domain.name);
  if (!scene.domains.length) return ['Nothing to draw yet.', 'The map appears when a leader answers.'];
  if (!viewer) return ['The whole lab.', 'No controller has this picture: choose a domain above to see what it knows. Click a link to cut it.'];
  if (!others.length) return [`What ${viewer} knows.`, 'It is the only domain, so nothing is hidden.'];
  const whom = others.length > 3 ? `the ${others.length} other domains` : new Intl.ListFormat('en-GB').format(others);
  return [
    `What ${viewer} knows.`,
    `Of ${whom} it sees only gateways and interlinks: the switches, links, load and policies inside are hidden, and so is every path beyond its own border.`,
  ];
}
