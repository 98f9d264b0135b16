version: "2"

run:
  timeout: 10m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - unconvert
    - usestdlibvars
    - wastedassign
  exclusions:
    presets:
      - std-error-handling
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    # The import rules of docs/architecture.md.
    depguard:
      rules:
        bignum:
          list-mode: lax
          files: ["${base-path}/bignum/**"]
          allow: [github.com/pycro-sdn/pycro/bignum]
          deny: &ours
            - pkg: github.com/pycro-sdn/pycro
              desc: this folder may not import that one; see docs/architecture.md
        topo:
          list-mode: lax
          files: ["${base-path}/topo/**", "!$test"]
          allow: [github.com/pycro-sdn/pycro/topo]
          deny: *ours
        mpc:
          list-mode: lax
          files: ["${base-path}/mpc/**", "!$test"]
          allow:
            - github.com/pycro-sdn/pycro/bignum
            - github.com/pycro-sdn/pycro/mpc
            - github.com/pycro-sdn/pycro/topo
          deny: *ours
        p4:
          list-mode: lax
          files: ["${base-path}/p4/**"]
          allow: [github.com/pycro-sdn/pycro/p4]
          deny: *ours
        raft:
          list-mode: lax
          files: ["${base-path}/raft/**"]
          allow: [github.com/pycro-sdn/pycro/raft]
          deny: *ours
        runtime:
          list-mode: lax
          files: ["${base-path}/runtime/**", "!$test"]
          deny:
            - pkg: github.com/pycro-sdn/pycro/bench
              desc: the product does not depend on its evaluation
            - pkg: github.com/pycro-sdn/pycro/internal/oracle
              desc: the oracle sees every domain's private data
        # The layers of runtime/internal, and the rooms: each may import only those below it.
        rooms:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/**"]
          deny:
            - &controller {pkg: github.com/pycro-sdn/pycro/runtime/internal/controller, desc: the layers and rooms import one way; see docs/architecture.md}
        flows:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/flows/**", "!$test"]
          deny:
            - &returns {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/returns, desc: the layers and rooms import one way; see docs/architecture.md}
            - &meshes {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/meshes, desc: the layers and rooms import one way; see docs/architecture.md}
            - &routes {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/routes, desc: the layers and rooms import one way; see docs/architecture.md}
            - &apply {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/apply, desc: the layers and rooms import one way; see docs/architecture.md}
        pce:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/pce/**"]
          deny:
            - *returns
            - *meshes
            - *routes
            - *apply
            - &flows {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/flows, desc: the layers and rooms import one way; see docs/architecture.md}
        signalling:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/signalling/**", "!$test"]
          deny:
            - *returns
            - *meshes
            - *routes
            - *apply
            - *flows
            - &pce {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/pce, desc: the layers and rooms import one way; see docs/architecture.md}
        topology:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/{topology,icmp}/**"]
          deny:
            - *returns
            - *meshes
            - *routes
            - *apply
            - *flows
            - *pce
            - &signalling {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling, desc: the layers and rooms import one way; see docs/architecture.md}
        federation:
          list-mode: lax
          files: ["${base-path}/runtime/internal/rooms/federation/**"]
          deny:
            - *returns
            - *meshes
            - *routes
            - *apply
            - *flows
            - *pce
            - *signalling
            - &topology {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms/topology, desc: the layers and rooms import one way; see docs/architecture.md}
        switching:
          list-mode: lax
          files: ["${base-path}/runtime/internal/switching/**"]
          deny:
            - *controller
            - &rooms {pkg: github.com/pycro-sdn/pycro/runtime/internal/rooms, desc: the layers and rooms import one way; see docs/architecture.md}
        core:
          list-mode: lax
          files: ["${base-path}/runtime/internal/core/**"]
          deny:
            - *controller
            - *rooms
            - &switching {pkg: github.com/pycro-sdn/pycro/runtime/internal/switching, desc: the layers and rooms import one way; see docs/architecture.md}
        base:
          list-mode: lax
          files: ["${base-path}/runtime/internal/base/**"]
          deny:
            - *controller
            - *rooms
            - *switching
            - &core {pkg: github.com/pycro-sdn/pycro/runtime/internal/core, desc: the layers and rooms import one way; see docs/architecture.md}
        cryptography:
          list-mode: lax
          files: ["${base-path}/bignum/**", "${base-path}/mpc/**", "!$test"]
          deny:
            - pkg: math/rand
              desc: secrets and masks come from crypto/rand
            - pkg: google.golang.org/grpc
              desc: protocols see only their message-passing interface

formatters:
  enable:
    - gofmt
