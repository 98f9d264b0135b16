openapi: 3.0.3
info:
  title: PYCRO operator API
  version: "1"
  description: |
    One domain's flows, topology and replicas.

    Any replica takes any request. It passes the request to the leader, and waits up to 10 s
    for one to be elected. A failure with the code `not_leader` did nothing. One with
    `unavailable` may have taken effect. A replica that is too busy answers 429 with `Retry-After`,
    and has done nothing.

    A request body is at most 64 KiB, or 8 MiB for a list of flows, or 32 MiB for a network, a forecast, a federation or a snapshot.
    Unknown fields in a request are refused; responses may gain fields.

    The HTTPS listener needs a client certificate and no token. The plain HTTP listener is on
    loopback, is off by default, and needs a token. A viewer's certificate or token opens every
    GET but that of the snapshot, and nothing else.
security:
  - {}
  - token: []
paths:
  /v1/flows:
    get:
      operationId: listFlows
      summary: List the flows that start in this domain
      description: Without parameters it lists them all. Filters combine.
      parameters:
        - {name: limit, in: query, description: The most flows to list., schema: {type: integer, minimum: 1}}
        - {name: after, in: query, description: "Start after this name, usually the previous page's `next`.", schema: {type: string}}
        - {name: name_prefix, in: query, schema: {type: string}}
        - {name: status, in: query, schema: {type: string, enum: [up, down, pending, booked, ended]}}
        - {name: faults, in: query, description: "Only flows that are not up, or lack the backup or return flow that they ask for.", schema: {type: boolean}}
        - {name: class, in: query, schema: {type: string}}
        - {name: mesh, in: query, schema: {type: string}}
        - {name: destination, in: query, description: A domain., schema: {type: string}}
        - {name: src, in: query, description: An address or prefix that the flow's source overlaps., schema: {type: string}}
        - {name: dst, in: query, description: An address or prefix that the flow's destination overlaps., schema: {type: string}}
      responses:
        "200":
          description: The flows by name, without counters.
          content:
            application/json:
              schema:
                type: object
                required: [flows]
                properties:
                  flows: {type: array, items: {$ref: "#/components/schemas/Flow"}}
                  warnings: {$ref: "#/components/schemas/Lookalikes"}
                  next: {type: string, description: The `after` of the next page. Absent on the last.}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addFlow
      summary: Add a flow
      description: Answers once the flow is up or known to be down. A flow that is down stays until it is deleted.
      parameters:
        - name: Idempotency-Key
          in: header
          description: Repeating a request with the same key returns the same flow.
          schema: {type: string, maxLength: 200}
      requestBody: {$ref: "#/components/requestBodies/FlowSpec"}
      responses:
        "200": {$ref: "#/components/responses/Flow"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: applyFlows
      summary: Make the flows those of a list
      description: |
        A list with faults changes nothing, and the error's message has a line like `flows[3].src: ...` for each.
        A change that finds no path or bandwidth leaves that flow as it was, and does not stop the others. It is safe to repeat.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/FlowSet"}
      responses:
        "200":
          description: The differences, and what became of each.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/FlowChanges"}
        default: {$ref: "#/components/responses/Error"}
  /v1/flows/{name}:
    parameters: [{$ref: "#/components/parameters/Name"}]
    get:
      operationId: getFlow
      summary: Show a flow with its counters
      responses:
        "200": {$ref: "#/components/responses/Flow"}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: resizeFlow
      summary: Change a flow's bandwidth, or else its end, in service
      description: If the bandwidth does not fit, the code is `no_capacity` and the flow is as it was.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                end: {$ref: "#/components/schemas/Time"}
                bandwidth: {$ref: "#/components/schemas/Bandwidth"}
      responses:
        "200": {$ref: "#/components/responses/Flow"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteFlow
      summary: Delete a flow
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/dry-runs:
    post:
      operationId: dryRun
      summary: Answer what adding a flow would, and leave nothing behind
      requestBody: {$ref: "#/components/requestBodies/FlowSpec"}
      responses:
        "200": {$ref: "#/components/responses/Flow"}
        default: {$ref: "#/components/responses/Error"}
  /v1/pings:
    post:
      operationId: pingFlow
      summary: Send a test packet down each of a flow's paths and backups
      description: For a flow that is not up, the code is `conflict`.
      requestBody: {$ref: "#/components/requestBodies/NamedFlow"}
      responses:
        "200":
          description: What became of them.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Ping"}
        default: {$ref: "#/components/responses/Error"}
  /v1/reoptimizations:
    post:
      operationId: reoptimizeFlow
      summary: Move a flow to cheaper paths without a gap, if there are any
      description: For a flow that is not up, the code is `conflict`.
      requestBody: {$ref: "#/components/requestBodies/NamedFlow"}
      responses:
        "200": {$ref: "#/components/responses/Flow"}
        default: {$ref: "#/components/responses/Error"}
  /v1/network:
    get:
      operationId: getNetwork
      summary: Show the topology and policies
      responses:
        "200": {$ref: "#/components/responses/Network"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: applyNetwork
      summary: Replace the topology and policies, and move the flows that must move
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Network"}
      responses:
        "200": {$ref: "#/components/responses/Network"}
        default: {$ref: "#/components/responses/Error"}
  /v1/drains:
    post:
      operationId: drain
      summary: Drain a switch, the links between two switches or an interlink, or end that
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Drain"}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/forecasts:
    post:
      operationId: forecast
      summary: Say what a drain or another network would do to the paths here, and change nothing
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ForecastQuery"}
      responses:
        "200":
          description: The forecast.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Forecast"}
        default: {$ref: "#/components/responses/Error"}
  /v1/federation:
    get:
      operationId: getFederation
      summary: Show the federation file in force, and any that is to follow it
      responses:
        "200": {$ref: "#/components/responses/Federation"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: applyFederation
      summary: Agree to a federation file, which comes into force once every live member has
      description: Applying the file in force withdraws an earlier agreement.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/FederationProposal"}
      responses:
        "200": {$ref: "#/components/responses/Federation"}
        default: {$ref: "#/components/responses/Error"}
  /v1/revocations:
    get:
      operationId: listRevoked
      summary: List the names whose certificates every replica refuses
      responses:
        "200":
          description: The names, sorted.
          content:
            application/json:
              schema:
                type: object
                required: [revoked]
                properties:
                  revoked: {$ref: "#/components/schemas/Names"}
        default: {$ref: "#/components/responses/Error"}
  /v1/revocations/{name}:
    parameters: [{$ref: "#/components/parameters/Name"}]
    put:
      operationId: revoke
      summary: Refuse the certificates of NAME or DOMAIN/NAME, in any letter case
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: unrevoke
      summary: Admit a revoked name again
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/status:
    get:
      operationId: getStatus
      summary: Describe the leader, or without one the replica that is called
      parameters: [{$ref: "#/components/parameters/Local"}]
      responses:
        "200":
          description: The status.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        default: {$ref: "#/components/responses/Error"}
  /v1/overview:
    get:
      operationId: getOverview
      summary: Everything that this domain knows
      parameters: [{name: brief, in: query, description: Leave out the flows and segments., schema: {type: boolean}}]
      responses:
        "200":
          description: The overview.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Overview"}
        default: {$ref: "#/components/responses/Error"}
  /v1/segments:
    get:
      operationId: listSegments
      summary: List this domain's parts of paths, its own and other domains'
      description: Filters combine. A domain, switch or interlink that is not known gives `not_found`.
      parameters:
        - {name: limit, in: query, description: "The most to list, except that one path's segments stay together.", schema: {type: integer, minimum: 1}}
        - {name: after, in: query, description: "Start after this path, usually the previous page's `next`.", schema: {type: string}}
        - {name: path_prefix, in: query, description: The start of a path's id., schema: {type: string}}
        - {name: source, in: query, description: The domain where the path starts., schema: {type: string}}
        - {name: class, in: query, schema: {type: string}}
        - {name: switch, in: query, schema: {type: string}}
        - {name: interlink, in: query, schema: {type: string}}
      responses:
        "200":
          description: The segments, by their paths' ids.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/SegmentPage"}
        default: {$ref: "#/components/responses/Error"}
  /v1/links:
    get:
      operationId: listLinks
      summary: List each direction of each link, and each interlink's way out, with its state and load
      parameters:
        - {name: limit, in: query, description: "The most to list, except that the links which leave one switch stay together.", schema: {type: integer, minimum: 1}}
        - {name: after, in: query, description: "Start after this switch, usually the previous page's `next`.", schema: {type: string}}
        - {name: switch, in: query, description: A switch at either end., schema: {type: string}}
        - {name: faults, in: query, description: Leave out the links that are up., schema: {type: boolean}}
      responses:
        "200":
          description: The links, by the switch and port that they leave.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/LinkPage"}
        default: {$ref: "#/components/responses/Error"}
  /v1/calendars:
    get:
      operationId: listCalendars
      summary: What is reserved and planned on each direction of each link, over time
      parameters:
        - {name: switch, in: query, schema: {type: string}}
        - {name: neighbor, in: query, description: "With switch, the links between the two.", schema: {type: string}}
        - {name: interlink, in: query, schema: {type: string}}
        - {name: start, in: query, schema: {$ref: "#/components/schemas/Time"}}
        - {name: end, in: query, schema: {$ref: "#/components/schemas/Time"}}
      responses:
        "200":
          description: Unless a link is named, only those with something reserved or planned.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/CalendarList"}
        default: {$ref: "#/components/responses/Error"}
  /v1/usage:
    get:
      operationId: getUsage
      summary: What each member has reserved in this domain, now and over a period
      parameters:
        - {name: since, in: query, description: "A time in RFC 3339, or how long ago, like `12h`. By default 24 hours before the end.", schema: {type: string}}
        - {name: until, in: query, description: "Like `since`. By default, and at the latest, now.", schema: {type: string}}
      responses:
        "200":
          description: The members by name.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/UsageReport"}
        default: {$ref: "#/components/responses/Error"}
  /v1/events:
    get:
      operationId: listEvents
      summary: List what has happened in this domain, and why
      description: |
        Filters combine. With `after` or `since`, and no `before`, the page has the first events that match, and otherwise the last.
        To follow events, ask again with `after` set to `next`, or to `latest` if there is no `next`.
        Without a leader, the replica that is called answers from its own copy.
      parameters:
        - {name: limit, in: query, description: "The most to list: 100 by default, and never over 10,000.", schema: {type: integer, minimum: 1}}
        - {name: after, in: query, description: Start after this id., schema: {type: integer, format: int64}}
        - {name: before, in: query, description: End before this id., schema: {type: integer, format: int64}}
        - {name: since, in: query, description: "A time in RFC 3339, or how long ago, like `12h`.", schema: {type: string}}
        - {name: until, in: query, description: Like `since`., schema: {type: string}}
        - {name: kind, in: query, description: "Kinds, or their first words, with commas between.", schema: {type: string}}
        - {name: flow, in: query, schema: {type: string}}
        - {name: operator, in: query, schema: {type: string}}
        - {name: link, in: query, description: "An interlink, or two switches with a comma between. It also picks events whose paths cross it.", schema: {type: string}}
        - {name: switch, in: query, description: It also picks events whose paths cross it., schema: {type: string}}
        - {name: path_prefix, in: query, description: The start of a path's id., schema: {type: string}}
        - {$ref: "#/components/parameters/Local"}
      responses:
        "200":
          description: The events, the oldest first.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/EventPage"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster:
    get:
      operationId: getCluster
      summary: List the replicas as the leader sees them, or without one as the replica that is called does
      parameters: [{$ref: "#/components/parameters/Local"}]
      responses:
        "200":
          description: The cluster.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Cluster"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster/members:
    post:
      operationId: join
      summary: Add a running replica once it has caught up, or change a member's address
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Replica"}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster/members/{name}:
    parameters: [{$ref: "#/components/parameters/Name"}]
    delete:
      operationId: remove
      summary: Remove a replica, unless those left would have no quorum
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster/step-down:
    post:
      operationId: stepDown
      summary: Hand leadership to another replica
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster/wipe-switches:
    post:
      operationId: wipeSwitches
      summary: Let a cluster that lost its data remove the flows that its switches still carry
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster/snapshot:
    get:
      operationId: saveSnapshot
      summary: Save the domain's state
      responses:
        "200":
          description: The snapshot. It holds the private topology, and no key.
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: restoreSnapshot
      summary: Replace the domain's state, and keep its replicas
      requestBody:
        required: true
        content:
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /v1/openapi.yaml:
    get:
      operationId: describe
      summary: This description
      responses:
        "200":
          description: The description.
          content:
            application/yaml: {}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      operationId: health
      summary: Succeed while the process runs
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /readyz:
    get:
      operationId: readiness
      summary: Succeed on a serving leader, and on a follower that knows one, unless the replica has a problem
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: This replica's Prometheus metrics
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    Name: {name: name, in: path, required: true, schema: {type: string}}
    Local: {name: local, in: query, description: Never ask the leader., schema: {type: boolean}}
  requestBodies:
    NamedFlow:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [flow]
            properties:
              flow: {type: string}
    FlowSpec:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/FlowSpec"}
  responses:
    Done: {description: Done.}
    Text:
      description: Plain text.
      content:
        text/plain:
          schema: {type: string}
    Flow:
      description: The flow.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Flow"}
    Network:
      description: The network, with defaults filled in.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Network"}
    Federation:
      description: The federation.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Federation"}
    Error:
      description: >-
        400 `invalid`, 401 or 403 `denied`, 404 `not_found`, 409 `conflict` or `no_capacity`,
        429 `limit`, 500 `internal`, 503 `not_leader` or `unavailable`.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
  schemas:
    Count: {type: integer, format: int64, minimum: 0}
    Names: {type: array, nullable: true, items: {type: string}}
    Lookalikes: {type: array, items: {type: string}, description: "What a filter left out, though it looks like what was asked for."}
    Time: {type: string, format: date-time, description: "With its zone. Left out, that end of an interval is open."}
    Prefix: {type: string, example: 10.1.0.0/24}
    Prefixes: {type: array, nullable: true, items: {$ref: "#/components/schemas/Prefix"}}
    Bandwidth:
      description: Mbit/s. A request may also use a unit, as in "10G".
      oneOf: [{$ref: "#/components/schemas/Count"}, {type: string}]
    Error:
      type: object
      required: [code, message]
      properties:
        code:
          type: string
          enum: [invalid, not_found, conflict, no_capacity, limit, denied, not_leader, unavailable, internal]
        message: {type: string}
        unknown_route: {type: boolean, description: "With not_found: this release has no such route."}
    FlowSpec:
      type: object
      required: [name, src, dst]
      properties:
        name: {type: string}
        src: {$ref: "#/components/schemas/Prefix"}
        dst: {$ref: "#/components/schemas/Prefix"}
        dscp: {type: integer, minimum: 0, maximum: 63, description: Match only packets with this code point.}
        class: {type: string, default: default, description: What the domains' policies match.}
        bandwidth: {$ref: "#/components/schemas/Bandwidth"}
        both_directions: {type: boolean, description: Also ask the destination's domain for the return flow.}
        protect: {type: boolean, description: Also set up a backup that shares no link or known risk with the flow's paths.}
        max_delay: {$ref: "#/components/schemas/Delay"}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
    FlowSet:
      type: object
      required: [flows]
      properties:
        flows: {type: array, items: {$ref: "#/components/schemas/FlowSpec"}}
        prune: {type: boolean, description: "Delete the other flows, but for those of a mesh or of another domain."}
        dry_run: {type: boolean, description: Make every check and list the changes. It looks for no paths.}
    FlowChanges:
      type: object
      required: [changes, unchanged]
      properties:
        changes:
          type: array
          items:
            type: object
            required: [name, action]
            properties:
              name: {type: string}
              action: {type: string, enum: [add, change, replace, delete], description: "A flow with another src, dst or dscp is replaced. A change has no gap."}
              before: {$ref: "#/components/schemas/FlowSpec"}
              after: {$ref: "#/components/schemas/FlowSpec"}
              flow: {$ref: "#/components/schemas/Flow"}
              error: {type: string, description: Why the change was not made.}
        unchanged: {type: integer}
        down: {type: array, items: {type: string}, description: The unchanged flows that are down.}
        unlisted: {type: integer, description: The flows that only `prune` would delete.}
        dry_run: {type: boolean}
    UsageReport:
      type: object
      required: [since, until, members]
      properties:
        since: {type: string, format: date-time}
        until: {type: string, format: date-time}
        warnings: {type: array, items: {type: string}}
        members:
          type: array
          items:
            type: object
            required: [domain, reserved, mean, peak, mbps_hours]
            properties:
              domain: {type: string}
              reserved: {type: integer, format: int64, description: "Mbit/s now, with backups and the return flows that it asked for."}
              mean: {type: number, description: Mbit/s over the period.}
              peak: {type: integer, format: int64}
              mbps_hours: {type: number, description: The mean times the period's hours.}
              quotas:
                type: array
                items:
                  type: object
                  required: [max_bandwidth, reserved]
                  properties:
                    class: {type: string, description: Absent for a policy that matches all other classes.}
                    max_bandwidth: {$ref: "#/components/schemas/Count"}
                    reserved: {$ref: "#/components/schemas/Count"}
    Outcome:
      type: object
      required: [status, cost]
      properties:
        status: {type: string, enum: [pending, up, down, booked, ended]}
        cause: {type: string, enum: [unreachable, insufficient_bandwidth, refused, unavailable]}
        detail: {type: string}
        unknown: {type: boolean, description: "With `unavailable`: those who could tell do not answer, and the flow may well carry traffic."}
        unprotected: {type: boolean, description: "In `return`: it is up, but lacks its backup."}
        at_risk: {type: boolean, description: "A booking is on a drained path that it cannot leave."}
        cost: {type: integer, description: "The path's cost, or with a bandwidth the sum of bandwidth times cost, up to 2^64 - 1."}
    Flow:
      allOf:
        - $ref: "#/components/schemas/FlowSpec"
        - $ref: "#/components/schemas/Outcome"
        - type: object
          required: [destination, paths]
          properties:
            destination: {type: string, description: The domain that owns dst.}
            paths: {type: array, nullable: true, items: {$ref: "#/components/schemas/Path"}}
            delay: {$ref: "#/components/schemas/Delay"}
            protected: {type: boolean, description: The flow has a backup now.}
            backups: {type: array, items: {$ref: "#/components/schemas/Path"}}
            requested_by: {type: string, description: The domain whose flow this one is the return of.}
            mesh: {type: string, description: "The mesh that keeps it. Such a flow cannot be changed or deleted."}
            former_cost: {type: integer, description: "What a flow with a bandwidth cost before the detour that it stays on. A new leader does not know it."}
            return:
              description: The return flow. In a list it has no cost.
              allOf: [{$ref: "#/components/schemas/Outcome"}]
            counters:
              type: object
              properties:
                packets: {$ref: "#/components/schemas/Count"}
                bytes: {$ref: "#/components/schemas/Count"}
                over_rate: {$ref: "#/components/schemas/Count"}
    Path:
      type: object
      description: One path, as far as this domain's border.
      properties:
        delay: {$ref: "#/components/schemas/Delay"}
        cost: {$ref: "#/components/schemas/Count"}
        bandwidth: {$ref: "#/components/schemas/Count"}
        switches: {$ref: "#/components/schemas/Names"}
        exit: {type: string, description: The interlink by which it leaves.}
        port: {type: integer}
        label: {type: integer}
    Network:
      type: object
      required: [domain]
      properties:
        revision: {type: integer, format: int64, description: "In a request, zero or the current one; any other is a conflict."}
        dry_run: {type: boolean, description: "Make every check, and change nothing."}
        domain:
          type: object
          required: [name]
          properties:
            name: {type: string}
            switches:
              type: array
              items:
                type: object
                properties:
                  name: {type: string}
                  address: {type: string}
                  device_id: {type: integer}
            links:
              type: array
              items:
                type: object
                properties:
                  from: {type: string}
                  to: {type: string}
                  from_port: {type: integer}
                  to_port: {type: integer}
                  cost: {$ref: "#/components/schemas/Count"}
                  reverse_cost: {$ref: "#/components/schemas/Count"}
                  delay: {$ref: "#/components/schemas/Delay"}
                  bandwidth: {$ref: "#/components/schemas/Bandwidth"}
                  vlan: {type: integer}
                  mtu: {type: integer}
                  risks: {$ref: "#/components/schemas/Names"}
            borders: {$ref: "#/components/schemas/Borders"}
            hosts:
              type: array
              items:
                type: object
                properties:
                  prefix: {$ref: "#/components/schemas/Prefix"}
                  switch: {type: string}
                  port: {type: integer}
                  mac: {type: string}
                  vlan: {type: integer}
                  gateway: {type: string}
                  next_hop: {type: string}
                  bandwidth: {$ref: "#/components/schemas/Bandwidth"}
                  allow_from: {$ref: "#/components/schemas/Names"}
                  mtu: {type: integer}
                  mesh: {type: string}
                  bgp:
                    type: object
                    properties:
                      neighbor: {type: string}
                      as: {type: integer, format: int64}
                      max_prefixes: {type: integer}
                      md5: {type: boolean}
            policies: {type: array, items: {$ref: "#/components/schemas/Policy"}}
            meshes:
              type: array
              items:
                type: object
                properties:
                  name: {type: string}
                  domains: {$ref: "#/components/schemas/Names"}
                  max_sites: {type: integer}
                  max_routes: {type: integer}
            bgp:
              type: object
              properties:
                as: {type: integer, format: int64}
    Policy:
      type: object
      description: The first policy that matches a flow applies, alone.
      properties:
        match:
          type: object
          properties:
            src_domain: {type: string}
            class: {type: string}
        deny: {type: boolean}
        avoid: {$ref: "#/components/schemas/Names"}
        transit: {type: boolean}
        transit_cost: {$ref: "#/components/schemas/Count"}
        max_bandwidth: {$ref: "#/components/schemas/Bandwidth"}
    Borders:
      type: array
      items:
        type: object
        properties:
          interlink: {type: string}
          port: {type: integer}
          risks: {$ref: "#/components/schemas/Names"}
          vlan: {type: integer}
          mtu: {type: integer}
          bandwidth: {$ref: "#/components/schemas/Bandwidth"}
    Interlinks:
      type: array
      nullable: true
      items:
        type: object
        properties:
          name: {type: string}
          from: {type: string, example: alpha/gw}
          to: {type: string}
          cost: {$ref: "#/components/schemas/Count"}
          reverse_cost: {$ref: "#/components/schemas/Count"}
          delay: {$ref: "#/components/schemas/Delay"}
    Delay:
      type: string
      example: 1.5ms
      description: One way, in whole microseconds from 1us to 60s. A flow has the delay of its slowest path. Lists give it only with a max_delay.
    FederationFile:
      type: object
      required: [domains]
      properties:
        protocol: {type: string, enum: [cr, strict, sealed]}
        cost_bits: {type: integer}
        key_bits: {type: integer}
        computing_domains: {$ref: "#/components/schemas/Names"}
        domains:
          type: array
          items:
            type: object
            required: [name]
            properties:
              name: {type: string}
              prefixes: {$ref: "#/components/schemas/Prefixes"}
              addresses: {$ref: "#/components/schemas/Names"}
              ca: {type: string, description: Certificates in PEM.}
        interlinks: {$ref: "#/components/schemas/Interlinks"}
    Federation:
      type: object
      description: "`next` is the file that this domain has agreed to, and `borders` its ends of the interlinks that are new in it."
      required: [in_force]
      properties:
        in_force: {$ref: "#/components/schemas/FederationFile"}
        next: {$ref: "#/components/schemas/FederationFile"}
        borders: {$ref: "#/components/schemas/Borders"}
        change: {$ref: "#/components/schemas/FederationChange"}
    FederationProposal:
      type: object
      description: Of `borders`, only those count whose interlinks the file adds or moves.
      required: [federation]
      properties:
        federation: {$ref: "#/components/schemas/FederationFile"}
        borders: {$ref: "#/components/schemas/Borders"}
        now: {type: boolean, description: Put the file in force here without waiting for the other domains.}
        dry_run: {type: boolean, description: "Check the file, and store nothing."}
    FederationChange:
      type: object
      description: Present while some domain has agreed to a file that is not yet in force.
      required: [digest, agreed, missing]
      properties:
        digest: {type: string}
        agreed: {$ref: "#/components/schemas/Names"}
        missing:
          type: array
          nullable: true
          items:
            type: object
            properties:
              domain: {type: string}
              reason: {type: string}
        unanimous: {type: boolean, description: "All have agreed, and the missing ones are only getting ready."}
        down: {$ref: "#/components/schemas/Names"}
    Drain:
      type: object
      required: [drained]
      properties:
        switch: {type: string}
        neighbor: {type: string, description: "With switch, every link between the two."}
        interlink: {type: string}
        port: {type: integer, description: "With neighbor, only the link that leaves switch by this port."}
        vlan: {type: integer}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        drained: {type: boolean, description: "False takes it back into service, or with a start or an end cancels the windows that overlap them."}
    ForecastQuery:
      type: object
      description: It has either a drain or a network.
      properties:
        drain: {$ref: "#/components/schemas/Drain"}
        network: {$ref: "#/components/schemas/Network"}
        ask: {type: boolean, description: "Have the other domains compute the new paths of this domain's flows, against its budgets."}
    Forecast:
      type: object
      required: [impacts, summary, unknown]
      properties:
        impacts:
          type: array
          description: One for each flow, each flow's backup, and each segment of another domain's path that is touched. The worst is first.
          items:
            type: object
            required: [fate, cause, switches, message]
            properties:
              flow: {type: string, description: For a flow that starts here.}
              source: {type: string, description: "With path, for any other."}
              path: {type: string}
              backup: {type: boolean, description: "It is about a backup, which carries no traffic."}
              bandwidth: {type: integer}
              start: {$ref: "#/components/schemas/Time"}
              end: {$ref: "#/components/schemas/Time"}
              fate: {type: string, enum: [down, stays, new_path, backup, repaired, slower]}
              breaks_booking: {type: boolean}
              cause: {type: string, description: "As in an event, with switch, neighbor and interlink."}
              switch: {type: string}
              neighbor: {type: string}
              interlink: {type: string}
              switches: {type: array, items: {type: string}, description: The way that is touched.}
              detour: {type: array, items: {type: string}}
              cost: {type: integer, description: "Of the flow's new path, if the other domains were asked and found one that meets all its needs."}
              message: {type: string, description: For people. Its wording may change.}
        summary: {type: string}
        unknown: {type: array, items: {type: string}, description: What the forecast cannot know.}
        computations: {type: integer, description: How many the other domains were asked for.}
    Windows:
      type: array
      description: Drains with a start or an end.
      items:
        type: object
        properties:
          switch: {type: string}
          neighbor: {type: string}
          interlink: {type: string}
          port: {type: integer}
          vlan: {type: integer}
          start: {$ref: "#/components/schemas/Time"}
          end: {$ref: "#/components/schemas/Time"}
          domain: {type: string, description: "The neighbour that has planned it, unless this domain has."}
    CalendarList:
      type: object
      properties:
        calendars:
          type: array
          items:
            allOf:
              - $ref: "#/components/schemas/Arc"
              - type: object
                properties:
                  maintenance: {$ref: "#/components/schemas/Windows"}
                  periods:
                    type: array
                    description: What is reserved in all, wherever that is anything.
                    items:
                      type: object
                      properties:
                        start: {$ref: "#/components/schemas/Time"}
                        end: {$ref: "#/components/schemas/Time"}
                        reserved: {$ref: "#/components/schemas/Count"}
                  bookings:
                    type: array
                    items:
                      type: object
                      properties:
                        start: {$ref: "#/components/schemas/Time"}
                        end: {$ref: "#/components/schemas/Time"}
                        bandwidth: {$ref: "#/components/schemas/Count"}
                        path: {type: string}
                        source: {type: string}
                        flow: {type: string, description: Known only in its source domain.}
    Status:
      type: object
      required: [domain, replica, leader, serving]
      properties:
        domain: {type: string}
        replica: {type: string, description: The replica that answered.}
        protocol: {type: string, enum: [cr, strict, sealed]}
        kernel: {type: string}
        key_bits: {type: integer}
        leader: {type: string, description: Empty when none is known.}
        replicas: {$ref: "#/components/schemas/Names"}
        serving: {type: boolean, description: "True on a leader that takes requests. Only it has switches, peers and pools."}
        federation_change: {$ref: "#/components/schemas/FederationChange"}
        settled: {type: boolean, description: True when it has nothing left to do.}
        faults: {type: array, items: {type: string}, description: "What keeps traffic from arriving, such as a miscabled port."}
        warnings: {type: array, items: {type: string}, description: "What this replica's host does less well than it could."}
        problems:
          type: array
          description: What keeps this replica from its job, and on a leader the others too.
          items:
            type: object
            properties:
              replica: {type: string}
              cause: {type: string, description: "storage, history, diverged, mismatch, behind, release, serving, peer_certificate, replica_certificate, unknown_flows or unreachable. There may be more."}
              detail: {type: string}
        down_by_cause: {type: object, additionalProperties: {type: integer}}
        meshes:
          type: array
          items:
            type: object
            properties:
              name: {type: string}
              members:
                type: array
                items:
                  type: object
                  properties:
                    domain: {type: string}
                    sites: {type: integer}
                    routes: {type: integer}
                    problem: {type: string, description: Why the two domains do not have all of each other's sites.}
              flows: {$ref: "#/components/schemas/Status/properties/flows"}
              problem: {type: string}
        flows:
          type: object
          properties:
            up: {type: integer}
            unknown: {type: integer, description: Those of `down` that may well carry traffic.}
            returns_down: {type: integer, description: Flows in both directions whose return flow is down.}
            returns_unknown: {type: integer}
            down: {type: integer}
            pending: {type: integer}
            booked: {type: integer}
            ended: {type: integer}
            protected: {type: integer}
            unprotected: {type: integer}
            at_risk: {type: integer}
        segments: {type: integer}
        switches:
          type: object
          properties:
            total: {type: integer}
            connected: {type: integer}
        peers:
          type: array
          nullable: true
          items:
            type: object
            properties:
              domain: {type: string}
              connected: {type: boolean}
              old: {type: boolean, description: It is on a release that refuse_old_peers refuses.}
              problem: {type: string}
        pools:
          type: array
          nullable: true
          items:
            type: object
            properties:
              name: {type: string}
              level: {type: integer}
              capacity: {type: integer}
        bgp:
          type: array
          description: The routers of this domain's sites.
          items:
            type: object
            properties:
              neighbor: {type: string}
              as: {type: integer, format: int64}
              sites: {type: array, items: {$ref: "#/components/schemas/Prefix"}}
              up: {type: boolean, description: It has a session with some replica.}
              standby: {type: boolean, description: Other routers serve all its sites.}
              sessions:
                type: array
                items:
                  type: object
                  properties:
                    replica: {type: string}
                    up: {type: boolean}
                    since: {type: string, format: date-time}
                    problem: {type: string}
              accepted: {type: integer, description: Of the routes that it announces.}
              refused: {type: integer}
              announced: {type: integer, description: The routes that it is told.}
              refusals:
                type: array
                items:
                  type: object
                  properties:
                    reason: {type: string, description: "outside_site, other_entry, as_loop, bad_as_path or no_export. There may be more."}
                    detail: {type: string}
                    count: {type: integer}
                    routes: {type: array, description: The first ten., items: {$ref: "#/components/schemas/Prefix"}}
        questions:
          type: array
          description: How much each other domain has asked of this replica since it started.
          items:
            type: object
            properties:
              domain: {type: string}
              computations: {$ref: "#/components/schemas/Usage"}
              quotes: {$ref: "#/components/schemas/Usage"}
        failed_checks:
          type: object
          description: Computations under sealed that ended because a domain cheated or is faulty. Absent until there is one.
          properties:
            count: {$ref: "#/components/schemas/Count"}
            last: {type: string, format: date-time}
            detail: {type: string}
        totals:
          type: object
          properties:
            trees: {$ref: "#/components/schemas/Count"}
            tree_seconds: {type: number}
            comparisons: {$ref: "#/components/schemas/Count"}
            pool_seconds: {type: number}
            bytes_sent: {$ref: "#/components/schemas/Count"}
    Usage:
      type: object
      properties:
        answered: {$ref: "#/components/schemas/Count"}
        refused: {$ref: "#/components/schemas/Count"}
        budget: {type: integer, description: Zero when there is none.}
        left: {type: integer}
    Overview:
      type: object
      properties:
        status: {$ref: "#/components/schemas/Status"}
        maintenance: {$ref: "#/components/schemas/Windows"}
        sites:
          type: array
          items:
            type: object
            properties:
              mesh: {type: string}
              domain: {type: string}
              prefix: {$ref: "#/components/schemas/Prefix"}
              routes: {type: integer}
              sources: {type: integer, description: This domain's other sites of the same IP version.}
              reached: {type: integer, description: Those of them whose flow to it is up.}
              entries:
                type: array
                description: Only for this domain's sites. The first serves.
                items:
                  type: object
                  properties:
                    switch: {type: string}
                    port: {type: integer}
                    vlan: {type: integer}
                    problem: {type: string}
        domains:
          type: array
          nullable: true
          items:
            type: object
            properties:
              name: {type: string}
              prefixes: {$ref: "#/components/schemas/Prefixes"}
        interlinks: {$ref: "#/components/schemas/Interlinks"}
        switches:
          type: array
          nullable: true
          items:
            type: object
            properties:
              name: {type: string}
              connected: {type: boolean}
              drained: {type: boolean}
              problem: {type: string}
              prefixes: {$ref: "#/components/schemas/Prefixes"}
        arcs: {type: array, nullable: true, items: {$ref: "#/components/schemas/Arc"}}
        flows: {type: array, nullable: true, items: {$ref: "#/components/schemas/Flow"}}
        segments: {type: array, nullable: true, items: {$ref: "#/components/schemas/Segment"}}
    Arc:
      type: object
      description: One direction of a link, or the outgoing direction of an interlink.
      properties:
        from: {type: string}
        port: {type: integer}
        to: {type: string}
        to_port: {type: integer}
        interlink: {type: string}
        cost: {$ref: "#/components/schemas/Count"}
        bandwidth: {$ref: "#/components/schemas/Count"}
        reserved: {$ref: "#/components/schemas/Count"}
        down: {type: boolean}
        drained: {type: boolean}
        far_end: {type: string, enum: [closed, silent], description: "The neighbour has drained the interlink or finds it down, or does not answer."}
        vlan: {type: integer}
        traffic: {type: number, description: "Mbit/s that left by its physical port since the last overview, if that was within a minute."}
        mtu: {type: integer, description: "The largest IP packet that it carries, if probes found that too small."}
        problem: {type: string}
    EventPage:
      type: object
      required: [events, latest]
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        next: {type: integer, format: int64, description: "The `after` of the next page, if there is one."}
        previous: {type: integer, format: int64, description: "The `before` of the page before, if this has the last events and there are more."}
        latest: {type: integer, format: int64, description: "The id of the latest event, whether it matches or not."}
        gaps: {type: array, items: {type: string}, description: Words for people on what the history lacks that might have matched.}
    Event:
      type: object
      required: [id, time, kind, message]
      properties:
        id: {type: integer, format: int64, description: "It grows with each event, though not by one, and is below 2^53."}
        time: {type: string, format: date-time, description: By the leader's clock.}
        kind: {type: string, description: "Such as `flow_moved` or `drain`. The manual lists them, and there will be more."}
        message: {type: string, description: The event in words for people.}
        operator: {type: string, description: "The name in the certificate of who asked for it, or `(token)`."}
        flow: {type: string, description: A flow that starts here.}
        source: {type: string, description: "For any other path, the domain where it starts."}
        switch: {type: string, description: "What the event concerns or, if it has a cause, where that lies."}
        neighbor: {type: string, description: "With `switch`, the other end of a link."}
        interlink: {type: string}
        name: {type: string, description: "Any other thing that it concerns, such as a domain or a certificate."}
        cause: {type: string, description: "Why a flow or segment changed its place, such as `link_down`. The manual lists them, and there will be more."}
        detail: {type: string}
        since: {type: string, format: date-time, description: When this domain learned of the cause.}
        down_seconds: {type: number, description: From when this domain learned that the old paths had broken.}
        before: {type: string, description: "What was changed, with a line for each item."}
        after: {type: string}
        old: {$ref: "#/components/schemas/Placement"}
        new: {$ref: "#/components/schemas/Placement"}
    Placement:
      type: object
      description: Where a flow, its backup or a segment lies, as far as this domain sees.
      properties:
        cost: {type: integer, format: int64, description: "A flow's whole cost, or a segment's own."}
        paths:
          type: array
          items:
            type: object
            properties:
              id: {type: string, description: The same in every domain that the path crosses.}
              entry: {type: string}
              switches: {type: array, items: {type: string}}
              exit: {type: string}
              bandwidth: {type: integer}
    LinkPage:
      type: object
      required: [links]
      properties:
        links:
          type: array
          items:
            allOf:
              - {$ref: "#/components/schemas/Arc"}
              - type: object
                properties:
                  state: {type: string, description: "`up`, or words for people on what is wrong."}
                  paths: {type: integer, description: The paths from the one switch to the other. Parallel links have the same count.}
        next: {type: string, description: The `after` of the next page. Absent on the last.}
    SegmentPage:
      type: object
      required: [segments]
      properties:
        warnings: {$ref: "#/components/schemas/Lookalikes"}
        segments: {type: array, items: {$ref: "#/components/schemas/Segment"}}
        next: {type: string, description: The `after` of the next page. Absent on the last.}
    Ping:
      type: object
      properties:
        flow: {type: string}
        paths:
          type: array
          items:
            type: object
            properties:
              backup: {type: boolean}
              switches: {$ref: "#/components/schemas/Names"}
              exit: {type: string}
              result: {type: string, enum: [arrived, lost, lost_beyond_border, unconfirmed, no_link]}
              last_hop: {type: string, description: The last of the switches that a test packet reached.}
              detail: {type: string}
    Segment:
      type: object
      description: This domain's part of a path, its own or another domain's.
      properties:
        path: {type: string}
        source: {type: string}
        class: {type: string}
        flow: {type: string, description: Known only where the path starts.}
        entry: {type: string}
        exit: {type: string}
        switches: {$ref: "#/components/schemas/Names"}
        label: {type: integer}
        bandwidth: {$ref: "#/components/schemas/Count"}
        state: {type: string, enum: [held, committed, releasing]}
        fault: {type: string, enum: [stale, broken, forbidden], description: "It should move, carries nothing, or is against this domain's policy."}
        src: {$ref: "#/components/schemas/Prefix"}
        dst: {$ref: "#/components/schemas/Prefix"}
        backup: {type: boolean, description: The path stands by.}
        via:
          type: array
          description: The way from each of the switches to the next, which tells parallel links apart.
          items: {type: object, properties: {port: {type: integer}, vlan: {type: integer}}}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
    Replica:
      type: object
      required: [name, address]
      properties:
        name: {type: string}
        address: {type: string, description: The replica's Raft address.}
    Cluster:
      type: object
      required: [replica, state, leader, members]
      properties:
        replica: {type: string, description: The replica that answered.}
        state: {type: string, enum: [leader, follower, candidate, shutdown]}
        leader: {type: string, description: Empty when none is known.}
        term: {$ref: "#/components/schemas/Count"}
        commit_index: {$ref: "#/components/schemas/Count"}
        members:
          type: array
          items:
            allOf:
              - $ref: "#/components/schemas/Replica"
              - type: object
                properties:
                  voter: {type: boolean, description: False while a joining member catches up.}
                  reachable: {type: boolean, description: Known only to the leader.}
                  not_upgraded: {type: boolean, description: "It runs the first release, or was never heard."}
                  format: {type: integer, description: The highest format of stored records that it reads.}
                  problem: {type: string, description: The cause of its gravest problem.}
                  index: {$ref: "#/components/schemas/Count"}
