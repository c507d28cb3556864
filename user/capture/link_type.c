#include "capture/link_type.h"

/* Those that a user is likely to meet. */
static const char *link_type_name(u16 link_type)
{
	static const struct {
		u16 first, last;
		const char *name;
	} names[] = {
		{ 6, 6, "IEEE802_5, Token Ring" },
		{ 8, 8, "SLIP" },
		{ 10, 10, "FDDI" },
		{ 100, 100, "ATM_RFC1483" },
		{ 105, 105, "IEEE802_11, Wi-Fi" },
		{ 107, 107, "FRELAY" },
		{ 109, 109, "ENC" },
		{ 117, 117, "PFLOG" },
		{ 119, 119, "IEEE802_11_PRISM, Wi-Fi" },
		{ 127, 127, "IEEE802_11_RADIOTAP, Wi-Fi" },
		{ 143, 143, "DOCSIS" },
		{ 147, 162, "USER0 to USER15" },
		{ 163, 163, "IEEE802_11_AVS, Wi-Fi" },
		{ 187, 187, "BLUETOOTH_HCI_H4" },
		{ 189, 189, "USB_LINUX" },
		{ 192, 192, "PPI" },
		{ 195, 195, "IEEE802_15_4" },
		{ 197, 197, "ERF" },
		{ 201, 201, "BLUETOOTH_HCI_H4_WITH_PHDR" },
		{ 220, 220, "USB_LINUX_MMAPPED" },
		{ 227, 227, "CAN_SOCKETCAN" },
		{ 242, 242, "IPOIB" },
		{ 249, 249, "USBPCAP" },
		{ 252, 252, "WIRESHARK_UPPER_PDU" },
		{ 253, 253, "NETLINK" },
		{ 258, 258, "PKTAP" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (link_type >= names[i].first && link_type <= names[i].last)
			return names[i].name;
	return "capinfos can name it";
}

bool link_type_supported(u16 link_type)
{
	switch (link_type) {
	case LINK_NULL:
	case LINK_ETHERNET:
	case LINK_OLD_RAW:
	case LINK_OPENBSD_RAW:
	case LINK_RAW:
	case LINK_LOOP:
	case LINK_SLL:
	case LINK_IPV4:
	case LINK_IPV6:
	case LINK_SLL2:
	case LINK_PPP:
	case LINK_PPP_HDLC:
	case LINK_PPP_ETHER:
	case LINK_PPP_WITH_DIRECTION:
	case LINK_CISCO_HDLC:
	case LINK_NFLOG:
		return true;
	default:
		return false;
	}
}

int link_type_refuse(u16 link_type, struct error *error)
{
	return FAIL(error, EPROTONOSUPPORT,
		    "link type %u (%s) is not supported; capture on Ethernet, raw IP, SLL, SLL2, "
		    "PPP, Cisco HDLC, NFLOG, NULL or LOOP, as 'tcpdump -i any' does",
		    link_type, link_type_name(link_type));
}
