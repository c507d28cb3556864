#include "capture/link_header.h"

#include "capture/link_type.h"
#include "parser/ethertype.h"

#define FAMILY_SIZE 4
#define SLL_SIZE 16
#define SLL2_SIZE 20
#define SLL_OUTGOING 4
#define SLL_LLC 4
#define CISCO_HDLC_SIZE 4
#define CISCO_HDLC_UNICAST 0x0f
#define CISCO_HDLC_BROADCAST 0x8f
#define NFLOG_SIZE 4
#define NFLOG_TLV_SIZE 4
#define NFLOG_PAYLOAD 9

/* Small numbers name a kind of frame in these headers, not its length. */
static u32 ethertype_at(const u8 *field)
{
	return load_be16(field) > ETHERTYPE_MAX_LENGTH ? load_be16(field) : ETHERTYPE_OTHER;
}

static bool read_cooked(const struct captured_packet *packet, struct link_header *header)
{
	bool version2 = packet->link_type == LINK_SLL2;
	const u8 *protocol;

	header->size = version2 ? SLL2_SIZE : SLL_SIZE;
	if (packet->captured_size < header->size)
		return false;
	protocol = packet->octets + (version2 ? 0 : 14);
	header->ethertype = load_be16(protocol) == SLL_LLC ? SLL_LLC : ethertype_at(protocol);
	header->egress = packet->octets[version2 ? 10 : 1] == SLL_OUTGOING;
	return true;
}

static bool read_cisco_hdlc(const struct captured_packet *packet, struct link_header *header)
{
	if (packet->captured_size < CISCO_HDLC_SIZE)
		return false;
	header->size = CISCO_HDLC_SIZE;
	header->ethertype = ethertype_at(packet->octets + 2);
	return true;
}

/* The address and control octets are optional, and a serial line may carry Cisco's instead. */
static bool read_ppp(const struct captured_packet *packet, struct link_header *header)
{
	u32 start = packet->link_type == LINK_PPP_WITH_DIRECTION;
	const u8 *octets = packet->octets;

	if (packet->captured_size < start + 2)
		return false;
	if (!start && (*octets == CISCO_HDLC_UNICAST || *octets == CISCO_HDLC_BROADCAST))
		return read_cisco_hdlc(packet, header);
	header->egress = start && *octets;
	header->size = start + (load_be16(octets + start) == PPP_ADDRESS_AND_CONTROL ? 2 : 0);
	header->ethertype = ETHERTYPE_PPP;
	return true;
}

/* The TLVs are in the byte order of the host that captured them. Every type is below 256. */
static enum counter read_nflog(const struct captured_packet *packet, struct link_header *header)
{
	u32 at = NFLOG_SIZE;

	while (at + NFLOG_TLV_SIZE <= packet->captured_size) {
		const u8 *tlv = packet->octets + at;
		bool big_endian = (tlv[2] & 0x3f) == 0;
		u32 size = big_endian ? load_be16(tlv) : __builtin_bswap16(load_be16(tlv));

		if (size < NFLOG_TLV_SIZE)
			return COUNTER_LINK_TRUNCATED;
		if (tlv[big_endian ? 3 : 2] == NFLOG_PAYLOAD) {
			header->size = at + NFLOG_TLV_SIZE;
			header->frame_end = at + size;
			return COUNTER_METERED;
		}
		at += (size + 3) & ~3U;
	}
	return packet->captured_size < packet->wire_size ? COUNTER_LINK_TRUNCATED : COUNTER_NOT_IP;
}

static enum counter fate_of(bool whole)
{
	return whole ? COUNTER_METERED : COUNTER_LINK_TRUNCATED;
}

enum counter link_header_read(const struct captured_packet *packet, struct link_header *header)
{
	*header = (struct link_header){ 0 };
	switch (packet->link_type) {
	case LINK_NULL:
	case LINK_LOOP: /* systems differ in what they write as the address family */
		header->size = FAMILY_SIZE;
		return fate_of(packet->captured_size >= FAMILY_SIZE);
	case LINK_SLL:
	case LINK_SLL2:
		return fate_of(read_cooked(packet, header));
	case LINK_PPP:
	case LINK_PPP_HDLC:
	case LINK_PPP_WITH_DIRECTION:
		return fate_of(read_ppp(packet, header));
	case LINK_PPP_ETHER:
		header->ethertype = ETHERTYPE_PPPOE;
		return COUNTER_METERED;
	case LINK_CISCO_HDLC:
		return fate_of(read_cisco_hdlc(packet, header));
	case LINK_NFLOG:
		return read_nflog(packet, header);
	default:
		return COUNTER_METERED;
	}
}
