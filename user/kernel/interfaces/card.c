#include "kernel/interfaces/card.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "util/memory.h"

#define FEATURES_PER_BLOCK 32

static bool ask_driver(int fd, const struct link *link, void *command)
{
	struct ifreq request = { .ifr_data = command };

	copy_string(request.ifr_name, sizeof(request.ifr_name), link->name);
	return ioctl(fd, SIOCETHTOOL, &request) == 0;
}

static u32 count_features(int fd, const struct link *link)
{
	AUTO_FREE struct ethtool_sset_info *sets = allocate(1, sizeof(*sets) + sizeof(u32));

	sets->cmd = ETHTOOL_GSSET_INFO;
	sets->sset_mask = 1 << ETH_SS_FEATURES;
	return ask_driver(fd, link, sets) ? sets->data[0] : 0;
}

static void note_feature(struct card *card, const char *name)
{
	card->gro |= strcmp(name, "rx-gro") == 0;
	card->merges_packets |= strcmp(name, "rx-lro") == 0 || strcmp(name, "rx-gro-hw") == 0;
	card->strips_customer_tags |= strcmp(name, "rx-vlan-hw-parse") == 0;
	card->strips_service_tags |= strcmp(name, "rx-vlan-stag-hw-parse") == 0;
}

/* By their names: the kernel renumbers them. */
static bool read_features(int fd, const struct link *link, struct card *card)
{
	u32 count = count_features(fd, link), blocks = count / FEATURES_PER_BLOCK + 1;
	AUTO_FREE struct ethtool_gstrings *names =
		allocate(1, sizeof(*names) + (size_t)count * ETH_GSTRING_LEN);
	AUTO_FREE struct ethtool_gfeatures *states =
		allocate(1, sizeof(*states) + blocks * sizeof(*states->features));

	*names = (struct ethtool_gstrings){ ETHTOOL_GSTRINGS, ETH_SS_FEATURES, count };
	*states = (struct ethtool_gfeatures){ ETHTOOL_GFEATURES, blocks };
	if (!count || !ask_driver(fd, link, names) || !ask_driver(fd, link, states))
		return false;
	for (size_t i = 0; i < count; i++) {
		char name[ETH_GSTRING_LEN + 1] = "";

		memcpy(name, &names->data[i * ETH_GSTRING_LEN], ETH_GSTRING_LEN);
		if (states->features[i / FEATURES_PER_BLOCK].active >> i % FEATURES_PER_BLOCK & 1)
			note_feature(card, name);
	}
	return true;
}

struct card card_of(const struct link *link)
{
	AUTO_CLOSE int fd = link->kind[0] ? -1 : socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };
	struct card card = { 0 };

	if (fd < 0)
		return card;
	if (ask_driver(fd, link, &info))
		copy_string(card.driver, sizeof(card.driver), info.driver);
	card.known = read_features(fd, link, &card);
	return card;
}
