// The JSON of page.go and of package scene, and what the modules pass around.

/**
 * @typedef {'up' | 'down' | 'partly down' | 'drained' | 'unknown' | 'connecting'} State
 * @typedef {{x: number, y: number}} Point
 * @typedef {Point & {name: string, open: boolean, prefixes?: string[], spacing: number, title_below: boolean}} Domain
 * @typedef {Point & {name: string, domain: number, gateway?: boolean, state: State, problem?: string,
 *   prefixes?: string[], maintenance?: Maintenance[], label_angle: number}} Switch
 * @typedef {{switch?: string, link?: string[], port?: number, interlink?: string, start?: string, end?: string}} Maintenance
 * @typedef {{from: number, port: number, cost: number, bandwidth?: number, reserved?: number, traffic?: number,
 *   vlan?: number, problem?: string, state: State, maintenance?: Maintenance[], more_bookings?: number,
 *   bookings?: {start?: string, end?: string, bandwidth: number, source: string, flow?: string}[]}} Arc
 * @typedef {{ends: [number, number], interlink?: boolean, names?: string[], state: State, load?: number,
 *   label_angle?: number, paths?: number, arcs?: Arc[]}} Link
 * @typedef {{nodes: number[], bandwidth?: number, count?: number, lanes?: number[], backup?: boolean}} Path
 * @typedef {{status: 'up' | 'down' | 'pending' | 'booked' | 'ended', cause?: string, detail?: string, unknown?: boolean, unprotected?: boolean, at_risk?: boolean}} Outcome
 * @typedef {{members: {domain: string, sites: number, routes: number}[] | null, sites?: string[], nodes?: number[], arriving?: number,
 *   flows: {up: number, down: number, pending: number, unknown?: number}, faults?: Flow[], problems?: string[]}} Mesh
 * @typedef {Outcome & {key: string, name?: string, source: string, destination?: string, src?: string, dst?: string,
 *   class: string, bandwidth?: number, return?: Outcome, requested_by?: string, start?: string, end?: string,
 *   protect?: boolean, protected?: boolean, delay?: string, max_delay?: string, cost: string, former_cost?: string, paths: Path[], mesh?: Mesh}} Flow
 * @typedef {{domains: Domain[], nodes: Switch[], links: Link[], flows: Flow[], crowded: boolean}} Scene
 *
 * @typedef {{protocol: string, kernel: string, key_bits: number, settled: boolean,
 *   flows: {down: number, unknown?: number, returns_down?: number, unprotected?: number},
 *   switches: {total: number, connected: number}, peers: {domain: string, connected: boolean, problem?: string}[],
 *   pools: {name: string, level: number, capacity: number}[], faults?: string[], problems?: {replica: string, detail: string}[],
 *   federation_change?: {missing: {domain: string}[] | null}}} Status
 * @typedef {{name: string, voter: boolean, reachable?: boolean}} Replica
 * @typedef {{domain: string, stale?: string, busy?: boolean, cluster: {leader: string, members: Replica[] | null}, status?: Status}} Health
 * @typedef {{key: string, events: {time: string, message: string}[] | null, previous?: number, gaps?: string[], problem?: string}} History
 * @typedef {{lab?: string[], viewer: string, health: Health[], history?: History, version: string, scene?: Scene}} View
 *
 * @typedef {{kind: 'link_down' | 'link_up', link: string[]} | {kind: 'kill_leader', domain: string} |
 *   {kind: 'delete_flow' | 'reoptimize' | 'extend', domain: string, flow: {name: string, end?: string}} |
 *   {kind: 'drain' | 'undrain', drain: Maintenance} |
 *   {kind: 'add_flow', flow: {name: string, src: string, dst: string, class: string, start: string, end: string, bandwidth: string | null, max_delay: string | null, protect: boolean}}} LabEvent
 * @typedef {{error?: string, flow?: Outcome & {cost: number, protected: boolean}, warnings?: string[]}} Result
 *
 * @typedef {{label: string, pick: {port?: number, interlink?: string}}} Parallel
 * @typedef {{domain: string, drain?: {switch?: string, neighbor?: string, port?: number, interlink?: string, drained: true}, file?: string, ask?: boolean}} Supposition
 * @typedef {{flow?: string, backup?: boolean, fate: 'down' | 'stays' | 'new_path' | 'backup' | 'repaired' | 'slower', breaks_booking?: boolean, message: string}} Impact
 * @typedef {{summary: string, impacts: Impact[], more: number, unknown: string[]}} Forecast
 *
 * @typedef {'domain' | 'switch' | 'link' | 'flow'} Kind
 * @typedef {{kind: Kind, key: string}} Choice A thing by a name that outlasts updates.
 *
 * @typedef {object} Context What a panel draws from, and what its buttons do.
 * @property {import('./model.js').Model} model
 * @property {Choice | null} chosen
 * @property {(choice: Choice | null) => void} choose
 * @property {History | null} history Of the flow that was chosen when the last view was asked for.
 * @property {import('./lab.js').Lab | null} lab Null on a controller's page, which only shows.
 */

export {};
