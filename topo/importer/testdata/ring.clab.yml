name: triangle
topology:
  defaults:
    kind: linux
  nodes:
    north: {image: bmv2}
    south:
    vendor:
      kind: juniper_vjunosrouter
  links:
    - endpoints: ["north:eth3", "south:${UPLINK:=eth5}"]
    - type: veth
      endpoints:
        - {node: north, interface: e1-4}
        - {node: vendor, interface: ge-0/0/0}
    - endpoints: ["south:eth1", "host:tap1"]
    - type: dummy
      endpoint: {node: north, interface: eth9}
