#include "analysis/ledger.h"

#include <stdlib.h>
#include <string.h>

#include "record/drop_reasons.h"
#include "util/memory.h"

#define FIRST_SIZE 256
#define LOOPBACK_IFINDEX 1
#define OF_REASON 0xffff /* in the place of an exporter */
#define SHARED_ACCOUNT 0xfffe

enum column { CAME_IN, WENT_OUT, DROPPED_BEFORE_EGRESS, DROPPED_AFTER_EGRESS, COLUMNS };

struct entry {
	union entry_key {
		struct {
			u16 trait_plus_one; /* zero: the place is free */
			u16 exporter;
			u32 number; /* an interface or a reason */
		};
		u64 whole;
	} key;
	double packets[COLUMNS];
};

struct ledger {
	struct entry *entries;
	size_t size, count;
	u64 seed;
	bool overflowed;
};

struct ledger *ledger_new(void)
{
	struct ledger *ledger = allocate(1, sizeof(*ledger));

	ledger->size = FIRST_SIZE;
	ledger->entries = allocate(ledger->size, sizeof(struct entry));
	randomize(&ledger->seed, sizeof(ledger->seed));
	return ledger;
}

struct ledger *ledger_copy(const struct ledger *ledger)
{
	struct ledger *copy = allocate(1, sizeof(*copy));

	*copy = *ledger;
	copy->entries = memcpy(allocate(ledger->size, sizeof(struct entry)), ledger->entries,
			       ledger->size * sizeof(struct entry));
	return copy;
}

void ledger_free(struct ledger *ledger)
{
	if (ledger)
		free(ledger->entries);
	free(ledger);
}

static struct entry *place_of(const struct ledger *ledger, union entry_key key)
{
	u64 hash = (key.whole ^ ledger->seed) * 0x9e3779b97f4a7c15ULL;
	size_t place = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL >> 32;

	for (;; place++) {
		struct entry *entry = &ledger->entries[place & (ledger->size - 1)];

		if (entry->key.whole == key.whole || !entry->key.whole)
			return entry;
	}
}

static void grow(struct ledger *ledger)
{
	AUTO_FREE struct entry *old = ledger->entries;

	ledger->size *= 2;
	ledger->entries = allocate(ledger->size, sizeof(*old));
	for (size_t i = 0; i < ledger->size / 2; i++)
		if (old[i].key.whole)
			*place_of(ledger, old[i].key) = old[i];
}

INLINE struct entry *entry_of(struct ledger *ledger, u16 trait, u16 exporter, u32 number)
{
	union entry_key key = { { trait + 1, exporter, number } };
	struct entry *entry = place_of(ledger, key);

	if (LIKELY(entry->key.whole))
		return entry;
	if (ledger->count >= LEDGER_MAX_ENTRIES) {
		ledger->overflowed = true;
		key.exporter = exporter == OF_REASON ? OF_REASON : SHARED_ACCOUNT;
		key.number = MAX_DROP_REASONS - 1;
	}
	if (3 * ledger->count > 2 * ledger->size)
		grow(ledger);
	entry = place_of(ledger, key);
	ledger->count += !entry->key.whole;
	entry->key = key;
	return entry;
}

/* Routing, the firewall and the neighbours come before the hook. Queues and drivers follow it. */
static bool precedes_egress_hook(u32 reason)
{
	static const char *const starts[] = { "IP",	     "NETFILTER_", "NEIGH_",
					      "PKT_TOO_BIG", "XFRM_",	   "BPF_CGROUP_" };
	const char *name = drop_reason_name(reason);

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++)
		if (strncmp(name, starts[i], strlen(starts[i])) == 0)
			return true;
	return false;
}

/* What comes in by the loopback interface is what went out by it. */
static enum column column_of(const struct flow_key *key)
{
	bool egress = key->flags & KEY_EGRESS;

	if (!key->drop_reason)
		return egress ? WENT_OUT : CAME_IN;
	if (egress ? precedes_egress_hook(key->drop_reason) : key->ifindex != LOOPBACK_IFINDEX)
		return DROPPED_BEFORE_EGRESS;
	return DROPPED_AFTER_EGRESS;
}

static u32 way_in(const struct flow_key *key)
{
	return key->flags & KEY_EGRESS && key->ifindex != LOOPBACK_IFINDEX ? key->ingress_ifindex :
									     key->ifindex;
}

void ledger_add(struct ledger *ledger, const struct flow *flow, const struct trait_list *list,
		double weight)
{
	double packets = weight * (double)flow->counts.packets;
	enum column column = column_of(&flow->key);
	u32 reason = flow->key.drop_reason;

	for (const u16 *trait = list->traits; trait < list->traits + list->count; trait++) {
		entry_of(ledger, *trait, list->exporter, way_in(&flow->key))->packets[column] +=
			packets;
		if (reason)
			entry_of(ledger, *trait, OF_REASON, reason)->packets[0] += packets;
	}
}

bool ledger_overflowed(const struct ledger *ledger)
{
	return ledger->overflowed;
}

static bool leads(struct reason_count a, struct reason_count b)
{
	if (a.dropped != b.dropped)
		return a.dropped > b.dropped;
	return strcmp(drop_reason_name(a.reason), drop_reason_name(b.reason)) < 0;
}

static void rank_reason(struct reason_count *leading, struct reason_count count)
{
	for (size_t i = 0; i < LEADING_REASONS && count.dropped > 0; i++) {
		struct reason_count there = leading[i];

		if (leads(count, there)) {
			leading[i] = count;
			count = there;
		}
	}
}

/* A flow that was taken out may not come back, if it has ceased to match a filter. */
static void settle_account(struct balance *balance, const double *packets)
{
	double before = MAX(packets[DROPPED_BEFORE_EGRESS], 0);
	double after = MAX(packets[DROPPED_AFTER_EGRESS], 0);
	double seen_later = before + MAX(packets[WENT_OUT], after);

	balance->packets += MAX(packets[CAME_IN], seen_later);
	balance->dropped += before + after;
}

struct balance *ledger_balance(const struct ledger *ledger)
{
	struct balance *balances = allocate(TRAITS, sizeof(*balances));

	for (size_t i = 0; i < ledger->size; i++) {
		const struct entry *entry = &ledger->entries[i];
		struct balance *balance;

		if (!entry->key.whole)
			continue;
		balance = &balances[entry->key.trait_plus_one - 1];
		if (entry->key.exporter == OF_REASON)
			rank_reason(balance->leading,
				    (struct reason_count){ entry->key.number, entry->packets[0] });
		else
			settle_account(balance, entry->packets);
	}
	return balances;
}
