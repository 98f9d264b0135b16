// What makes a port a router's interface: its addresses, its neighbours, its
// MTU and its tag.

#ifndef PYCRO_INTERFACES_P4
#define PYCRO_INTERFACES_P4

#include "paths.p4"

// Gateway turns ARP requests and neighbour solicitations for its addresses
// into their answers, so hosts keep their way out while no controller runs.
control Gateway(inout headers_t hdr, inout metadata_t meta) {
    action send_back(mac_t mac) {
        hdr.ethernet.dst = hdr.ethernet.src;
        hdr.ethernet.src = mac;
        meta.out_port = meta.parsed.in_port;
        meta.traffic_class = CONTROL;
        meta.verdict = FORWARD;
    }

    // The address repeats the key, since Tofino cannot swap two fields.
    action answer_arp(mac_t mac, bit<32> address) {
        send_back(mac);
        hdr.arp.operation = ARP_REPLY;
        hdr.arp.target_mac = hdr.arp.sender_mac;
        hdr.arp.target = hdr.arp.sender;
        hdr.arp.sender_mac = mac;
        hdr.arp.sender = address;
    }

    table gateways_v4 {
        key = {
            meta.parsed.in_port: exact @name("in_port");
            hdr.arp.target:      exact @name("address");
        }
        actions = { answer_arp; @defaultonly NoAction; }
        const default_action = NoAction();
        size = GATEWAYS_SIZE;
    }

    action advertise(mac_t mac, bit<128> address) {
        send_back(mac);
        meta.advertised = 1;
        hdr.ipv6.dst = hdr.ipv6.src;
        hdr.ipv6.src = address;
        hdr.ipv6.length = 32;
        hdr.nd.icmp_type = ND_ADVERTISEMENT;
        hdr.nd.flags = 0xe0000000;  // a router's, solicited, and to override
        hdr.nd_option.setValid();
        hdr.nd_option.type_and_length = 0x0201;  // the target's link-layer address
        hdr.nd_option.mac = mac;
    }

    table gateways_v6 {
        key = {
            meta.parsed.in_port: exact @name("in_port");
            hdr.nd.target:       exact @name("address");
        }
        actions = { advertise; @defaultonly NoAction; }
        const default_action = NoAction();
        size = GATEWAYS_SIZE;
    }

    apply {
        meta.verdict = FOR_ROUTER;
        if (hdr.arp.isValid()) {
            if (hdr.arp.operation == ARP_REQUEST) {
                gateways_v4.apply();
            }
        } else if (hdr.nd.isValid() && hdr.ipv6.src[127:96] != 0) {
            // One from :: asks whether the address is taken, and cannot be
            // answered to its sender.
            gateways_v6.apply();
        }
    }
}

// CheckExit looks up the port by which a packet is to leave, and gives a
// verdict on an IP packet that cannot. It changes no header, so that the
// controller sees such a packet as it arrived.
control CheckExit(in headers_t hdr, inout metadata_t meta) {
    action set_interface(mac_t mac, mac_t peer, bit<16> mtu) {
        meta.has_interface = 1;
        meta.port_mac = mac;
        meta.peer_mac = peer;
        meta.mtu_left = mtu |-| meta.last_byte;
    }

    table interfaces {
        key = { meta.out_port: exact @name("port"); }
        actions = { set_interface; @defaultonly NoAction; }
        const default_action = NoAction();
        size = PORTS_SIZE;
    }

    action set_neighbour(mac_t mac) {
        meta.neighbour = KNOWN;
        meta.neighbour_mac = mac;
    }

    action resolve() {
        meta.neighbour = WANTED;
    }

    action elsewhere() {
        meta.neighbour = ABSENT;
    }

    table neighbours_v4 {
        key = {
            meta.out_port: exact @name("port");
            hdr.ipv4.dst:  lpm   @name("dst");
        }
        actions = { set_neighbour; resolve; elsewhere; @defaultonly NoAction; }
        const default_action = NoAction();
        size = NEIGHBOURS_V4_SIZE;
    }

    table neighbours_v6 {
        key = {
            meta.out_port: exact @name("port");
            hdr.ipv6.dst:  lpm   @name("dst");
        }
        actions = { set_neighbour; resolve; elsewhere; @defaultonly NoAction; }
        const default_action = NoAction();
        size = NEIGHBOURS_V6_SIZE;
    }

    apply {
        interfaces.apply();
        if (meta.to == HOST) {
            if (hdr.ipv4.isValid()) {
                neighbours_v4.apply();
            } else {
                neighbours_v6.apply();
            }
        }

        // Lookups that do not wait for the verdict save Tofino a stage.
        if (meta.verdict == FORWARD && meta.to != NOWHERE) {
            if (meta.is_test == 1 && (meta.to == HOST || meta.label_ends == 1)) {
                meta.verdict = TEST_ENDED;
            } else if (meta.to == LINK && meta.label_ends == 1) {
                meta.verdict = LABEL_EXPIRED;
            } else if (meta.neighbour == ABSENT) {
                meta.verdict = ELSEWHERE;
            } else if (meta.to != LINK && meta.ttl_ends == 1) {
                meta.verdict = EXPIRED;
            } else if (meta.has_interface == 1 && meta.mtu_left == 0) {
                meta.verdict = TOO_BIG;
            } else if (meta.neighbour == WANTED && meta.routed == 1 && meta.has_path_mac == 0) {
                meta.verdict = UNRESOLVED;
            }
        }
    }
}

// Address gives a frame its MACs and its tag.
control Address(inout headers_t hdr, in metadata_t meta) {
    action tag(class_t priority) {
        hdr.vlan.setValid();
        hdr.vlan.ether_type = ETHERTYPE_VLAN;
        hdr.vlan.priority = priority;
        hdr.vlan.drop_eligible = 0;
        hdr.vlan.id = meta.out_port[27:16];
    }

    apply {
        if (meta.has_path_mac == 1) {
            hdr.ethernet.dst = meta.path_mac;
        } else if (meta.neighbour == KNOWN) {
            hdr.ethernet.dst = meta.neighbour_mac;
        } else if (meta.has_interface == 1) {
            if (meta.routed == 1) {
                hdr.ethernet.dst = meta.peer_mac;
            } else if (meta.reflected == 1 && hdr.ethernet.src[47:24] == PORT_MAC_PREFIX) {
                // Only a sender with a port MAC knows this kind.
                hdr.probe.kind = PROBE_NAMED_REPLY;
                hdr.ethernet.dst = hdr.ethernet.src;
            }
        }
        if (meta.has_interface == 1) {
            hdr.ethernet.src = meta.port_mac;
        }

        if (meta.out_port[27:16] == 0) {
            hdr.vlan.setInvalid();
        } else if (meta.traffic_class == RESERVED) {
            tag(RESERVED);
        } else if (meta.traffic_class == CONTROL) {
            tag(CONTROL);
        } else {
            tag(BEST_EFFORT);
        }
    }
}

#endif
