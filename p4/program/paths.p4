// Flows and labels: how an IP packet finds its next hop and its class.

#ifndef PYCRO_PATHS_P4
#define PYCRO_PATHS_P4

#include "metadata.p4"

#define SLOTS 16384

// Route takes a host's packet with no label, or a switch's with one.
control Route(in headers_t hdr, inout metadata_t meta) {
    BYTE_METER(flow_meter, SLOTS);
    COUNTER(flow_counter, SLOTS);
    COUNTER(flow_excess, SLOTS);
    BYTE_METER(path_meter, RESERVATIONS_SIZE);
    COUNTER(demoted, 1);

    // Rates are set in the meters. Entries repeat them, because a meter does
    // not read back as it was written on every target.
    action admit(bit<16> slot, bit<24> group, bit<32> mbps) {
        meta.admitted = 1;
        meta.slot = slot;
        meta.group = group;
        meta.mbps = mbps;
    }

    table flows_v4 {
        key = {
            meta.parsed.in_port: exact   @name("in_port");
            hdr.ipv4.src:        ternary @name("src");
            hdr.ipv4.dst:        ternary @name("dst");
            hdr.ipv4.dscp:       ternary @name("dscp");
        }
        actions = { admit; @defaultonly NoAction; }
        const default_action = NoAction();
        size = FLOWS_V4_SIZE;
    }

    table flows_v6 {
        key = {
            meta.parsed.in_port: exact   @name("in_port");
            hdr.ipv6.src:        ternary @name("src");
            hdr.ipv6.dst:        ternary @name("dst");
            hdr.ipv6.dscp:       ternary @name("dscp");
        }
        actions = { admit; @defaultonly NoAction; }
        const default_action = NoAction();
        size = FLOWS_V6_SIZE;
    }

    action to_link(port_t port, bit<20> label) {
        meta.to = LINK;
        meta.out_port = port;
        meta.out_label = label;
    }

    action to_border(port_t port, bit<20> label) {
        meta.to = BORDER;
        meta.out_port = port;
        meta.out_label = label;
    }

    action deliver(port_t port) {
        meta.to = HOST;
        meta.out_port = port;
    }

    action deliver_to(port_t port, mac_t mac) {
        deliver(port);
        meta.has_path_mac = 1;
        meta.path_mac = mac;
    }

    action no_path() {
        meta.verdict = NO_PATH;
    }

    table buckets {
        key = {
            meta.group:  exact @name("group");
            meta.bucket: range @name("bucket");
        }
        actions = { to_link; to_border; deliver; deliver_to; @defaultonly no_path; }
        const default_action = no_path();
        size = BUCKETS_SIZE;
    }

    table labels {
        key = {
            meta.parsed.in_port: exact @name("in_port");
            hdr.mpls.label:      exact @name("label");
        }
        actions = { to_link; to_border; deliver; deliver_to; @defaultonly no_path; }
        const default_action = no_path();
        size = LABELS_SIZE;
    }

    action reserve(bit<16> slot, bit<32> mbps) {
        meta.slot = slot;
        meta.mbps = mbps;
    }

    table reservations {
        key = {
            meta.parsed.in_port: exact @name("in_port");
            hdr.mpls.label:      exact @name("label");
        }
        actions = { reserve; @defaultonly NoAction; }
        const default_action = NoAction();
        size = RESERVATIONS_SIZE;
    }

    apply {
        if (meta.from == HOST) {
            if (hdr.ipv6.isValid()) {
                flows_v6.apply();
            } else if (meta.is_test == 0) {
                flows_v4.apply();
            }

            if (meta.admitted == 1) {
                if (meta.mbps != 0) {
                    meta.traffic_class = RESERVED;
                    MEASURE(flow_meter, meta.slot, meta.color);
                }
                buckets.apply();
                if (meta.color == RED) {
                    meta.verdict = OVER_RATE;
                    COUNT(flow_excess, meta.slot);
                } else {
                    COUNT(flow_counter, meta.slot);
                }
            } else if (meta.parsed.is_icmp == 1) {
                meta.verdict = FOR_ROUTER;
            } else {
                meta.verdict = NO_FLOW;
            }
        } else {
            labels.apply();
            if (meta.from == LINK) {
                meta.traffic_class = hdr.mpls.traffic_class;
                if (hdr.mpls.ttl[7:1] == 0) {
                    meta.label_ends = 1;
                }
            } else {
                // A neighbour's class is ignored. What exceeds a reservation
                // goes on as best effort, which has no limit anyway.
                reservations.apply();
                if (meta.mbps != 0) {
                    MEASURE(path_meter, meta.slot, meta.color);
                    if (meta.color == RED) {
                        COUNT(demoted, 0);
                    } else {
                        meta.traffic_class = RESERVED;
                    }
                }
            }
        }
    }
}

const bit<8> FULL_TTL = 255;

// Rewrite sets the label and the TTLs. The label's TTL counts the hops inside
// a domain and never leaves it. The IP TTL counts domains, which ends a loop
// through several of them.
control Rewrite(inout headers_t hdr, in metadata_t meta) {
    action push_label(class_t traffic_class) {
        hdr.ether_type.value = ETHERTYPE_MPLS;
        hdr.mpls.setValid();
        hdr.mpls.label = meta.out_label;
        hdr.mpls.traffic_class = traffic_class;
        hdr.mpls.bottom = 1;
        hdr.mpls.ttl = FULL_TTL;
    }

    action swap_label() {
        hdr.mpls.label = meta.out_label;
        hdr.mpls.ttl = hdr.mpls.ttl - 1;
    }

    action renew_label() {
        hdr.mpls.label = meta.out_label;
        hdr.mpls.ttl = FULL_TTL;
    }

    action pop_label(bit<16> ether_type) {
        hdr.ether_type.value = ether_type;
        hdr.mpls.setInvalid();
    }

    // The checksum is adjusted (RFC 1624) and not computed anew, so that it
    // still covers options, and a damaged header stays damaged.
    action age_ipv4(bit<16> checksum_step) {
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        hdr.ipv4.checksum = hdr.ipv4.checksum + checksum_step;
    }

    apply {
        if (meta.to == HOST) {
            if (hdr.ipv4.isValid()) {
                pop_label(ETHERTYPE_IPV4);
            } else {
                pop_label(ETHERTYPE_IPV6);
            }
        } else if (meta.to != NOWHERE) {
            // On entering a domain a label is made anew. By sending small TTLs
            // a neighbour could otherwise count the hops.
            if (meta.from == LINK && meta.to == LINK) {
                swap_label();
            } else if (meta.from == LINK) {
                renew_label();
            } else if (meta.traffic_class == RESERVED) {
                push_label(RESERVED);
            } else {
                push_label(BEST_EFFORT);
            }
        }

        if (meta.to == HOST || meta.to == BORDER) {
            if (hdr.ipv6.isValid()) {
                hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
            } else if (hdr.ipv4.checksum[15:8] == 0xff || hdr.ipv4.checksum == 0xfeff) {
                age_ipv4(0x0101);  // with the end-around carry
            } else {
                age_ipv4(0x0100);
            }
        }
    }
}

#endif
