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
        # The controller's rooms: each may import only those below it.
        returns:
          list-mode: lax
          files: ["${base-path}/runtime/internal/returns/**"]
          deny:
            - &controller {pkg: github.com/pycro-sdn/pycro/runtime/internal/controller, desc: the rooms import one way; see docs/architecture.md}
        flows:
          list-mode: lax
          files: ["${base-path}/runtime/internal/flows/**"]
          deny:
            - *controller
        pce:
          list-mode: lax
          files: ["${base-path}/runtime/internal/pce/**"]
          deny:
            - *controller
            - &flows {pkg: github.com/pycro-sdn/pycro/runtime/internal/flows, desc: the rooms import one way; see docs/architecture.md}
        signalling:
          list-mode: lax
          files: ["${base-path}/runtime/internal/signalling/**"]
          deny:
            - *controller
            - *flows
            - &pce {pkg: github.com/pycro-sdn/pycro/runtime/internal/pce, desc: the rooms import one way; see docs/architecture.md}
        topology:
          list-mode: lax
          files: ["${base-path}/runtime/internal/{topology,icmp}/**"]
          deny:
            - *controller
            - *flows
            - *pce
            - &signalling {pkg: github.com/pycro-sdn/pycro/runtime/internal/signalling, desc: the rooms import one way; see docs/architecture.md}
        federation:
          list-mode: lax
          files: ["${base-path}/runtime/internal/federation/**"]
          deny:
            - *controller
            - *flows
            - *pce
            - *signalling
            - &topology {pkg: github.com/pycro-sdn/pycro/runtime/internal/topology, desc: the rooms import one way; see docs/architecture.md}
        foundations:
          list-mode: lax
          files: ["${base-path}/runtime/internal/{dataplane,leadership,neighbour,peer,ping,probe,state,traffic}/**"]
          deny:
            - *controller
            - *flows
            - *pce
            - *signalling
            - *topology
            - {pkg: github.com/pycro-sdn/pycro/runtime/internal/federation, desc: the rooms import one way; see docs/architecture.md}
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
