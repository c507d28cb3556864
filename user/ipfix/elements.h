/* The Information Elements: one table for Templates, encoding, JSON and collector definitions. */
#pragma once

#include "ipfix/view.h"

#define VARIABLE_LENGTH 0xffff

/* A variable-length field starts with 255 and a 16-bit length, as in RFC 6313, section 5.1. */
#define LIST_PREFIX_SIZE 3
#define BASIC_LIST_HEADER_SIZE 5
#define SUB_TEMPLATE_LIST_HEADER_SIZE 3

enum { BOOLEAN_TRUE = 1, BOOLEAN_FALSE = 2 };

/*
 * Columns: constant, ID, name, abstract data type, semantics, octets, and the function in
 * elements.c that encodes the element of a flow. Some types have reduced-size forms too.
 */
#define ELEMENT_TABLE(X)                                                                           \
	X(OCTETS, 1, octetDeltaCount, UNSIGNED64, deltaCounter, 8, octets)                         \
	X(PACKETS, 2, packetDeltaCount, UNSIGNED64, deltaCounter, 8, packets)                      \
	X(PROTOCOL, 4, protocolIdentifier, UNSIGNED8, identifier, 1, protocol)                     \
	X(CLASS_OF_SERVICE, 5, ipClassOfService, UNSIGNED8, identifier, 1, class_of_service)       \
	X(TCP_CONTROL_BITS, 6, tcpControlBits, UNSIGNED16, flags, 2, tcp_control_bits)             \
	X(SOURCE_PORT, 7, sourceTransportPort, UNSIGNED16, identifier, 2, source_port)             \
	X(SOURCE_IPV4, 8, sourceIPv4Address, IPV4_ADDRESS, default, 4, source)                     \
	X(INGRESS, 10, ingressInterface, UNSIGNED32, identifier, 4, ingress)                       \
	X(DESTINATION_PORT, 11, destinationTransportPort, UNSIGNED16, identifier, 2,               \
	  destination_port)                                                                        \
	X(DESTINATION_IPV4, 12, destinationIPv4Address, IPV4_ADDRESS, default, 4, destination)     \
	X(EGRESS, 14, egressInterface, UNSIGNED32, identifier, 4, egress)                          \
	X(SOURCE_IPV6, 27, sourceIPv6Address, IPV6_ADDRESS, default, 16, source)                   \
	X(DESTINATION_IPV6, 28, destinationIPv6Address, IPV6_ADDRESS, default, 16, destination)    \
	X(ICMP_IPV4, 32, icmpTypeCodeIPv4, UNSIGNED16, identifier, 2, icmp)                        \
	X(SAMPLING_INTERVAL, 34, samplingInterval, UNSIGNED32, quantity, 4, none)                  \
	X(SAMPLING_ALGORITHM, 35, samplingAlgorithm, UNSIGNED8, identifier, 1, none)               \
	X(SOURCE_MAC, 56, sourceMacAddress, MAC_ADDRESS, default, 6, source_mac)                   \
	X(VLAN, 58, vlanId, UNSIGNED16, identifier, 2, outer_vlan)                                 \
	X(DIRECTION, 61, flowDirection, UNSIGNED8, identifier, 1, direction)                       \
	X(DESTINATION_MAC, 80, destinationMacAddress, MAC_ADDRESS, default, 6, destination_mac)    \
	X(INTERFACE_NAME, 82, interfaceName, STRING, default, 64, none)                            \
	X(INTERFACE_DESCRIPTION, 83, interfaceDescription, STRING, default, 64, none)              \
	X(END_REASON, 136, flowEndReason, UNSIGNED8, identifier, 1, end_reason)                    \
	X(ICMP_IPV6, 139, icmpTypeCodeIPv6, UNSIGNED16, identifier, 2, icmp)                       \
	X(EXPORTING_PROCESS, 144, exportingProcessId, UNSIGNED32, identifier, 4, none)             \
	X(OBSERVATION_DOMAIN, 149, observationDomainId, UNSIGNED32, identifier, 4, none)           \
	X(START, 152, flowStartMilliseconds, MILLISECONDS, default, 8, start)                      \
	X(END, 153, flowEndMilliseconds, MILLISECONDS, default, 8, end)                            \
	X(IGNORED_PACKETS, 164, ignoredPacketTotalCount, UNSIGNED64, totalCounter, 8, none)        \
	X(IGNORED_OCTETS, 165, ignoredOctetTotalCount, UNSIGNED64, totalCounter, 8, none)          \
	X(NOT_SENT_FLOWS, 166, notSentFlowTotalCount, UNSIGNED64, totalCounter, 8, none)           \
	X(NOT_SENT_PACKETS, 167, notSentPacketTotalCount, UNSIGNED64, totalCounter, 8, none)       \
	X(NOT_SENT_OCTETS, 168, notSentOctetTotalCount, UNSIGNED64, totalCounter, 8, none)         \
	X(DOT1Q_VLAN, 243, dot1qVlanId, UNSIGNED16, identifier, 2, outer_vlan)                     \
	X(DOT1Q_CUSTOMER_VLAN, 245, dot1qCustomerVlanId, UNSIGNED16, identifier, 2, inner_vlan)    \
	X(OBSERVED_SECONDS, 322, observationTimeSeconds, SECONDS, default, 4, none)                \
	X(OBSERVED_MILLISECONDS, 323, observationTimeMilliseconds, MILLISECONDS, default, 8, none) \
	X(EH_TYPE, 513, ipv6ExtensionHeaderType, UNSIGNED8, identifier, 1, none)                   \
	X(EH_COUNT, 514, ipv6ExtensionHeaderCount, UNSIGNED8, totalCounter, 1, none)               \
	X(EH_FULL, 515, ipv6ExtensionHeadersFull, UNSIGNED256, flags, 32, eh_bits)                 \
	X(EH_TYPE_COUNT_LIST, 516, ipv6ExtensionHeaderTypeCountList, SUB_TEMPLATE_LIST, list,      \
	  VARIABLE_LENGTH, chain_runs)                                                             \
	X(EH_LIMIT, 517, ipv6ExtensionHeadersLimit, BOOLEAN, default, 1, eh_limit)                 \
	X(EH_CHAIN_LENGTH, 518, ipv6ExtensionHeadersChainLength, UNSIGNED32, identifier, 4,        \
	  chain_length)                                                                            \
	X(EH_CHAIN_LENGTH_LIST, 519, ipv6ExtensionHeaderChainLengthList, SUB_TEMPLATE_LIST, list,  \
	  VARIABLE_LENGTH, chain_bits_and_length)                                                  \
	X(TCP_OPTIONS, 520, tcpOptionsFull, UNSIGNED256, flags, 32, tcp_options)                   \
	X(TCP_EXID16, 521, tcpSharedOptionExID16, UNSIGNED16, identifier, 2, none)                 \
	X(TCP_EXID32, 522, tcpSharedOptionExID32, UNSIGNED32, identifier, 4, none)                 \
	X(TCP_EXID16_LIST, 523, tcpSharedOptionExID16List, BASIC_LIST, list, VARIABLE_LENGTH,      \
	  tcp_exids16)                                                                             \
	X(TCP_EXID32_LIST, 524, tcpSharedOptionExID32List, BASIC_LIST, list, VARIABLE_LENGTH,      \
	  tcp_exids32)                                                                             \
	X(UDP_SAFE_OPTIONS, 525, udpSafeOptions, UNSIGNED256, flags, 32, udp_safe_options)         \
	X(UDP_UNSAFE_OPTIONS, 526, udpUnsafeOptions, UNSIGNED64, flags, 8, udp_unsafe_options)     \
	X(UDP_EXID, 527, udpExID, UNSIGNED16, identifier, 2, none)                                 \
	X(UDP_SAFE_EXID_LIST, 528, udpSafeExIDList, BASIC_LIST, list, VARIABLE_LENGTH,             \
	  udp_safe_exids)                                                                          \
	X(UDP_UNSAFE_EXID_LIST, 529, udpUnsafeExIDList, BASIC_LIST, list, VARIABLE_LENGTH,         \
	  udp_unsafe_exids)

enum element_id {
#define X(constant, id, ...) IE_##constant = (id),
	ELEMENT_TABLE(X)
#undef X
		ELEMENT_ID_LIMIT,
	FIRST_NEW_ELEMENT = IE_EH_TYPE,
};

enum element_type {
	TYPE_UNSIGNED8,
	TYPE_UNSIGNED16,
	TYPE_UNSIGNED32,
	TYPE_UNSIGNED64,
	TYPE_UNSIGNED256,
	TYPE_BOOLEAN,
	TYPE_MAC_ADDRESS,
	TYPE_IPV4_ADDRESS,
	TYPE_IPV6_ADDRESS,
	TYPE_STRING,
	TYPE_SECONDS,
	TYPE_MILLISECONDS,
	TYPE_BASIC_LIST,
	TYPE_SUB_TEMPLATE_LIST,
};

/* An element's place in a Template. */
struct field {
	u16 id;
	u16 size;
	u8 chain; /* which of the view's chains an element of a chain describes */
};

/* Returns the end of what it wrote. */
typedef u8 *element_encoder(u8 *to, const struct record_view *view, const struct field *field);

struct element {
	const char *name; /* NULL for an ID that is not ours */
	const char *semantics;
	element_encoder *encode; /* NULL unless it can be a field of a Flow Record */
	enum element_type type;
	u16 size;
};

extern const struct element elements[ELEMENT_ID_LIMIT];

/* The Templates that subTemplateLists refer to. */
enum { TEMPLATE_RUN = 256, TEMPLATE_SHORT_LENGTH, TEMPLATE_LONG_LENGTH, LIST_TEMPLATE_END };
#define LIST_TEMPLATE_FIELDS 2

const struct field *list_template_fields(u16 template_id);
u16 list_template_for(enum eh_view eh_view, const struct chain *chain);

/* Writes the low `size` octets of a number, at most 8, in network order. */
u8 *put_number(u8 *to, u64 number, size_t size);
u64 get_number(const u8 *from, size_t size);
