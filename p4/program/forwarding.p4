// The forwarding rules, for every architecture. The file that includes this one
// defines CPU_PORT, RESERVED_PORTS, the table sizes, color_t, RED, queue_t, and
// the macros that make and use meters and counters. It also sets meta.bucket.
//
// The controller finds tables, keys, actions and parameters by the last part
// of their names.

#ifndef PYCRO_FORWARDING_P4
#define PYCRO_FORWARDING_P4

#include "interfaces.p4"

#define PHYSICAL_PORTS 512

const queue_t BEST_EFFORT_QUEUE = 0;
const queue_t RESERVED_QUEUE    = 1;
const queue_t CONTROL_QUEUE     = 2;

// Inspect notes what later controls ask about an IP packet.
control Inspect(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv4.isValid()) {
            meta.last_byte = hdr.ipv4.length - 1;
            if (hdr.ipv4.ttl[7:1] == 0) {
                meta.ttl_ends = 1;
            }
            // As in RFC 8029, a test packet is sent to 127/8, which no host accepts.
            if (hdr.ipv4.dst[31:24] == 127) {
                meta.is_test = 1;
            }
        } else if (hdr.ipv6.isValid()) {
            meta.last_byte = hdr.ipv6.length |+| 39;
            if (hdr.ipv6.hop_limit[7:1] == 0) {
                meta.ttl_ends = 1;
            }
        }
    }
}

// Forward clears drop for a packet that leaves, and gives its port and queue.
control Forward(inout headers_t hdr, inout metadata_t meta,
                inout bit<3> drop, inout bit<9> egress_port, inout queue_t queue) {
    Inspect()   inspect;
    Gateway()   gateway;
    Route()     route;
    CheckExit() check_exit;
    Rewrite()   rewrite;
    Address()   address;

    PACKET_METER(punt_meter, PORTS_SIZE);
    PACKET_METER(control_meter, PORTS_SIZE);
    COUNTER(port_in, PHYSICAL_PORTS);
    COUNTER(port_out, PHYSICAL_PORTS);
    COUNTER(verdicts, 16);
    COUNTER(refused_punts, 1);

    action host_port()   { meta.from = HOST; }
    action link_port()   { meta.from = LINK; }
    action border_port() { meta.from = BORDER; }

    table ports {
        key = { meta.parsed.in_port: exact @name("in_port"); }
        actions = { host_port; link_port; border_port; @defaultonly NoAction; }
        const default_action = NoAction();
        size = PORTS_SIZE;
    }

    action limit(bit<16> slot, bit<16> rate, bit<16> control_rate) {
        meta.punt_slot = slot;
        meta.punt_rate = rate;
        meta.control_rate = control_rate;
    }

    table punts {
        key = { meta.parsed.in_port: exact @name("in_port"); }
        actions = { limit; @defaultonly NoAction; }
        const default_action = NoAction();
        size = PORTS_SIZE;
    }

    action obey_controller() {
        meta.out_port = hdr.packet_out.port;
        meta.traffic_class = hdr.packet_out.traffic_class;
    }

    action reflect() {
        hdr.probe.kind = PROBE_REPLY;
        meta.reflected = 1;
        meta.out_port = meta.parsed.in_port;
        meta.traffic_class = CONTROL;
    }

    action punt(bit<1> loopback, port_t port, queue_t by) {
        hdr.vlan.setInvalid();
        hdr.packet_in.setValid();
        hdr.packet_in.pad = 0;
        hdr.packet_in.loopback = loopback;
        hdr.packet_in.port = port;
        hdr.packet_in.reason = meta.verdict;
        hdr.packet_in.out_port = meta.out_port;
        egress_port = CPU_PORT;
        queue = by;
        drop = 0;
    }

    apply {
        ports.apply();
        punts.apply();
        COUNT(port_in, meta.parsed.in_port[8:0]);
        inspect.apply(hdr, meta);

        // Probes and a gateway's answers go ahead of reserved traffic, so
        // nobody may cause any number of them.
        if (hdr.probe.isValid() || meta.parsed.is_discovery == 1) {
            if (meta.control_rate != 0) {
                MEASURE(control_meter, meta.punt_slot, meta.control_color);
            }
        } else if (hdr.ethernet.dst[47:24] == PORT_MAC_PREFIX) {
            meta.routed = 1;
        }

        if (hdr.packet_out.isValid()) {
            obey_controller();
            if (hdr.packet_out.loopback == 1) {
                meta.verdict = RETURNED;
            } else if (hdr.ethernet.dst[47:24] == PORT_MAC_PREFIX) {
                meta.routed = 1;
            }
        } else if (meta.from == NOWHERE) {
            meta.verdict = UNKNOWN_PORT;
        } else if (hdr.probe.isValid()) {
            if (meta.from == HOST) {
                meta.verdict = UNSUPPORTED;
            } else if (meta.control_color == RED) {
                meta.verdict = CONTROL_LIMIT;
            } else if (hdr.probe.kind == PROBE_REQUEST) {
                reflect();
            } else if (hdr.probe.kind == PROBE_REPLY || hdr.probe.kind == PROBE_NAMED_REPLY) {
                meta.verdict = RETURNED;
            } else {
                meta.verdict = UNSUPPORTED;
            }
        } else if ((meta.from == HOST && hdr.mpls.isValid()) || (meta.from != HOST && !hdr.mpls.isValid())) {
            meta.verdict = UNSUPPORTED;
        } else if (meta.from == HOST && meta.parsed.is_discovery == 1) {
            if (meta.control_color == RED) {
                meta.verdict = CONTROL_LIMIT;
            } else {
                gateway.apply(hdr, meta);
            }
        } else if (hdr.ipv4.isValid() || hdr.ipv6.isValid()) {
            route.apply(hdr, meta);
        } else {
            meta.verdict = UNSUPPORTED;
        }

        // Chosen early, since Tofino's last stages have no room for more branches.
        if (meta.traffic_class == RESERVED) {
            queue = RESERVED_QUEUE;
        } else if (meta.traffic_class == CONTROL) {
            queue = CONTROL_QUEUE;
        }
        check_exit.apply(hdr, meta);

        if (meta.verdict == FORWARD) {
            rewrite.apply(hdr, meta);
            address.apply(hdr, meta);
            COUNT(port_out, meta.out_port[8:0]);
            egress_port = meta.out_port[8:0];
            drop = 0;
        } else if (meta.verdict == RETURNED) {
            if (hdr.packet_out.isValid()) {
                punt(1, hdr.packet_out.port, CONTROL_QUEUE);
            } else {
                punt(0, meta.parsed.in_port, CONTROL_QUEUE);
            }
        } else {
            COUNT(verdicts, meta.verdict);
            if (meta.verdict < RETURNED && meta.punt_rate != 0) {
                MEASURE(punt_meter, meta.punt_slot, meta.punt_color);
                if (meta.punt_color == RED) {
                    COUNT(refused_punts, 0);
                } else {
                    punt(0, meta.parsed.in_port, BEST_EFFORT_QUEUE);
                }
            }
        }
    }
}

#endif
