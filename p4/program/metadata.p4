// What the controls tell each other about a packet.

#ifndef PYCRO_METADATA_P4
#define PYCRO_METADATA_P4

#include "frames.p4"

// The first half of every port's MAC. A frame that is sent to such an address
// is routed: it gets a new destination at each hop.
const bit<24> PORT_MAC_PREFIX = 0x0e5059;

const class_t BEST_EFFORT = 0;
const class_t RESERVED    = 5;
const class_t CONTROL     = 6;

// Where a packet came from, or goes to.
typedef bit<2> side_t;
const side_t NOWHERE = 0;
const side_t HOST    = 1;
const side_t LINK    = 2;  // to a switch of this domain
const side_t BORDER  = 3;  // to a switch of another domain

// What becomes of a packet.
typedef bit<4> verdict_t;
const verdict_t FORWARD = 0;
// These go to the controller, within the limit of the port that they came by.
const verdict_t FOR_ROUTER = 1;
const verdict_t UNRESOLVED = 2;
const verdict_t TOO_BIG    = 3;
const verdict_t EXPIRED    = 4;
const verdict_t TEST_ENDED = 5;
// This one goes there whatever that limit is.
const verdict_t RETURNED = 7;
// These are dropped.
const verdict_t UNKNOWN_PORT  = 8;
const verdict_t UNSUPPORTED   = 9;
const verdict_t NO_FLOW       = 10;
const verdict_t NO_PATH       = 11;
const verdict_t OVER_RATE     = 12;
const verdict_t LABEL_EXPIRED = 13;
const verdict_t CONTROL_LIMIT = 14;
const verdict_t ELSEWHERE     = 15;

// What is known of the host to which a packet is delivered.
typedef bit<2> neighbour_t;
const neighbour_t KNOWN  = 1;
const neighbour_t WANTED = 2;
const neighbour_t ABSENT = 3;  // it is on another port

// It must start at zero.
struct metadata_t {
    parsed_t  parsed;
    side_t    from;
    side_t    to;         // NOWHERE for all but IP packets that have a next hop
    verdict_t verdict;
    class_t   traffic_class;
    bit<1>    routed;
    bit<1>    reflected;  // a probe that goes back
    bit<1>    advertised; // a solicitation that has become its answer
    bit<1>    is_test;
    bit<1>    ttl_ends;   // the IP TTL cannot be lowered again
    bit<1>    label_ends; // nor that of a label from a link
    bit<16>   last_byte;  // the IP packet's length, less one
    bit<16>   mtu_left;   // 0 if that byte lies beyond the MTU

    bit<1>  admitted;  // a host's packet that belongs to a flow
    bit<16> slot;      // the meter and counters of a flow or a reservation
    bit<32> mbps;      // its rate; 0 if it is not metered
    color_t color;
    bit<24> group;     // a flow's buckets
    bit<10> bucket;

    bit<16> punt_slot;
    bit<16> punt_rate;     // 0 if the port's packets may not go to the controller
    bit<16> control_rate;  // 0 if its probes and solicitations are not limited
    color_t punt_color;
    color_t control_color;

    port_t      out_port;
    bit<20>     out_label;
    bit<1>      has_interface;
    mac_t       port_mac;
    mac_t       peer_mac;
    bit<1>      has_path_mac;  // the path gives the destination, whatever the neighbour's MAC
    mac_t       path_mac;
    neighbour_t neighbour;
    mac_t       neighbour_mac;
}

#endif
