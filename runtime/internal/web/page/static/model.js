import { assignStyles } from './styles.js';
import { verdict } from './words.js';

/** @import {Choice, Flow, Kind, Point, Scene} from './types.js' */

const FLOW_COLOURS = 8;
/** A link is nearly full from this share. */
export const HIGH_LOAD = 0.9;

/** A scene with the indexes that drawing and searching need. */
export class Model {
  /** @type {[Kind, string[][]][] | undefined} */
  #searched;

  /** @param {Scene} scene */
  constructor(scene) {
    this.scene = scene;
    const switches = scene.nodes.map((node) => `${scene.domains[node.domain].name}/${node.name}`);
    /** @type {Record<Kind, string[]>} */
    this.keys = {
      domain: scene.domains.map((domain) => domain.name),
      switch: switches,
      link: scene.links.map((link) => link.ends.map((end) => switches[end]).sort().join('\n')),
      flow: scene.flows.map((flow) => flow.key),
    };
    /** The links of each switch. @type {number[][]} */
    this.linksAt = scene.nodes.map(() => []);
    scene.links.forEach((link, i) => link.ends.forEach((end) => this.linksAt[end].push(i)));
    this.sizes = scene.domains.map(() => 0);
    for (const node of scene.nodes) this.sizes[node.domain]++;
    this.gateways = scene.domains.map(() => 0);
    for (const node of scene.nodes) if (node.gateway) this.gateways[node.domain]++;
    this.styles = assignStyles(scene);
    /** The links that have a load, the fullest first. */
    this.byLoad = indexesWhere(scene.links, (link) => Boolean(link.load)).sort((a, b) => (scene.links[b].load ?? 0) - (scene.links[a].load ?? 0));
  }

  static empty() {
    return new Model({ domains: [], nodes: [], links: [], flows: [], crowded: false });
  }

  /** @param {Kind} kind @param {number} index @returns {Choice} */
  choice(kind, index) {
    return { kind, key: this.keys[kind][index] };
  }

  /** The index of a choice of that kind, or -1. @param {Kind} kind @param {Choice | null} choice */
  indexOf(kind, choice) {
    return choice?.kind === kind ? this.keys[kind].indexOf(choice.key) : -1;
  }

  /** The switches that a choice is about. @param {Choice | null} choice @returns {number[]} */
  switchesOf(choice) {
    const i = choice ? this.indexOf(choice.kind, choice) : -1;
    if (!choice || i < 0 || choice.kind === 'domain') return [];
    if (choice.kind === 'flow') return [...this.scene.flows[i].paths.flatMap((path) => path.nodes), ...(this.scene.flows[i].mesh?.nodes ?? [])];
    return choice.kind === 'link' ? this.scene.links[i].ends : [i];
  }

  /** Points that enclose a choice, or with none the whole scene. @param {Choice | null} choice @returns {Point[]} */
  extentOf(choice) {
    const { domains, nodes } = this.scene;
    if (choice && choice.kind !== 'domain') return this.switchesOf(choice).map((i) => nodes[i]);
    return domains
      .filter((domain) => !choice || domain.name === choice.key)
      .flatMap(({ x, y }) => [{ x: x - 1, y: y - 1 }, { x: x + 1, y: y + 1 }]);
  }

  /** The flows that pass a switch, or a link given by its ends. @param {number[]} ends */
  flowsOver([a, b]) {
    return indexesWhere(this.scene.flows, (flow) =>
      flow.paths.some(({ nodes }) =>
        nodes.some((node, i) => node === a && (b === undefined || nodes[i - 1] === b || nodes[i + 1] === b))));
  }

  /** The name of a flow's colour in the style sheet. @param {Flow} flow */
  colourOf(flow) {
    return flow.name ? `flow-${(this.styles.get(flow.key) ?? 0) % FLOW_COLOURS}` : 'foreign';
  }

  /** Flows beyond the colours are told apart by dashes. @param {Flow} flow */
  isDashed(flow) {
    return !this.scene.crowded && Math.floor((this.styles.get(flow.key) ?? 0) / FLOW_COLOURS) % 2 === 1;
  }

  /** Exact names come first. @param {string} query @returns {[Kind, number][]} */
  search(query) {
    /** @type {[Kind, number][][]} */
    const [exact, partial] = [[], []];
    for (const [kind, items] of (this.#searched ??= this.#textsToSearch())) {
      const wanted = kind === 'link' ? foldEnds(query) : fold(query);
      items.forEach((fields, i) => {
        if (fields.slice(0, NAMES[kind]).includes(wanted)) exact.push([kind, i]);
        else if (wanted && fields.some((field) => field.includes(wanted))) partial.push([kind, i]);
      });
    }
    return [...exact, ...partial];
  }

  /** Each thing's names, and then what else it can be found by. @returns {[Kind, string[][]][]} */
  #textsToSearch() {
    const { domains, nodes, links, flows } = this.scene;
    const folded = (/** @type {(string | undefined)[]} */ ...fields) => fields.map((field) => fold(field ?? ''));
    const bothWays = (/** @type {string[]} */ [a, b]) => [`${a} ${b}`, `${b} ${a}`];
    return [
      ['domain', domains.map((domain) => folded(domain.name, ...(domain.prefixes ?? [])))],
      ['switch', nodes.map((node, i) => folded(node.name, this.keys.switch[i], ...(node.prefixes ?? [])))],
      ['flow', flows.map((flow) => folded(flow.name, flow.src, flow.dst, flow.class, flow.source, flow.destination, flow.status, verdict(flow)[1],
        flow.mesh && 'mesh', ...(flow.mesh?.sites ?? [])))],
      ['link', links.map(({ ends, names = [], state }) =>
        [...bothWays(ends.map((end) => nodes[end].name)), ...bothWays(ends.map((end) => this.keys.switch[end])), ...names, state].map(foldEnds))],
    ];
  }
}

/** How many of a thing's texts are names. */
const NAMES = { domain: 1, switch: 2, flow: 1, link: 4 };

/** @template T @param {T[]} items @param {(item: T) => boolean} test */
export const indexesWhere = (items, test) => [...items.keys()].filter((i) => test(items[i]));

/** Drops case, accents, invisible characters and odd spacing. @param {string} text */
const fold = (text) => text.normalize('NFKD').replace(/[\p{M}\p{Cf}]/gu, '').replace(/\s+/g, ' ').trim().toLowerCase();

/** Also drops what people put between a link's ends. @param {string} text */
const foldEnds = (text) => fold(text.replace(/[\p{Pd}<>~,→↔]/gu, ' '));
