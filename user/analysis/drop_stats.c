#include "analysis/drop_stats.h"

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
			u16 subject_plus_one; /* zero: the place is free */
			u16 exporter;
			u32 number; /* an interface or a reason */
		};
		u64 whole;
	} key;
	double packets[COLUMNS];
};

struct drop_stats {
	struct entry *entries;
	size_t size, count;
	u64 seed;
	bool overflowed;
};

struct drop_stats *drop_stats_new(void)
{
	struct drop_stats *drop_stats = allocate(1, sizeof(*drop_stats));

	drop_stats->size = FIRST_SIZE;
	drop_stats->entries = allocate(drop_stats->size, sizeof(struct entry));
	randomize(&drop_stats->seed, sizeof(drop_stats->seed));
	return drop_stats;
}

struct drop_stats *drop_stats_copy(const struct drop_stats *drop_stats)
{
	struct drop_stats *copy = allocate(1, sizeof(*copy));

	*copy = *drop_stats;
	copy->entries = memcpy(allocate(drop_stats->size, sizeof(struct entry)),
			       drop_stats->entries, drop_stats->size * sizeof(struct entry));
	return copy;
}

void drop_stats_free(struct drop_stats *drop_stats)
{
	if (drop_stats)
		free(drop_stats->entries);
	free(drop_stats);
}

static struct entry *place_of(const struct drop_stats *drop_stats, union entry_key key)
{
	u64 hash = (key.whole ^ drop_stats->seed) * 0x9e3779b97f4a7c15ULL;
	size_t place = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL >> 32;

	for (;; place++) {
		struct entry *entry = &drop_stats->entries[place & (drop_stats->size - 1)];

		if (entry->key.whole == key.whole || !entry->key.whole)
			return entry;
	}
}

static void grow(struct drop_stats *drop_stats)
{
	AUTO_FREE struct entry *old = drop_stats->entries;

	drop_stats->size *= 2;
	drop_stats->entries = allocate(drop_stats->size, sizeof(*old));
	for (size_t i = 0; i < drop_stats->size / 2; i++)
		if (old[i].key.whole)
			*place_of(drop_stats, old[i].key) = old[i];
}

INLINE struct entry *entry_of(struct drop_stats *drop_stats, u16 subject, u16 exporter, u32 number)
{
	union entry_key key = { { subject + 1, exporter, number } };
	struct entry *entry = place_of(drop_stats, key);

	if (LIKELY(entry->key.whole))
		return entry;
	if (drop_stats->count >= DROP_STATS_MAX_ENTRIES) {
		drop_stats->overflowed = true;
		key.exporter = exporter == OF_REASON ? OF_REASON : SHARED_ACCOUNT;
		key.number = MAX_DROP_REASONS - 1;
	}
	if (3 * drop_stats->count > 2 * drop_stats->size)
		grow(drop_stats);
	entry = place_of(drop_stats, key);
	drop_stats->count += !entry->key.whole;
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

void drop_stats_add(struct drop_stats *drop_stats, const struct flow *flow,
		    const struct subject_list *list, double weight)
{
	double packets = weight * (double)flow->counts.packets;
	enum column column = column_of(&flow->key);
	u32 reason = flow->key.drop_reason;

	for (const u16 *subject = list->subjects; subject < list->subjects + list->count;
	     subject++) {
		entry_of(drop_stats, *subject, list->exporter, way_in(&flow->key))
			->packets[column] += packets;
		if (reason)
			entry_of(drop_stats, *subject, OF_REASON, reason)->packets[0] += packets;
	}
}

bool drop_stats_overflowed(const struct drop_stats *drop_stats)
{
	return drop_stats->overflowed;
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
static void settle_account(struct drop_rate *drop_rate, const double *packets)
{
	double before = MAX(packets[DROPPED_BEFORE_EGRESS], 0);
	double after = MAX(packets[DROPPED_AFTER_EGRESS], 0);
	double seen_later = before + MAX(packets[WENT_OUT], after);

	drop_rate->packets += MAX(packets[CAME_IN], seen_later);
	drop_rate->dropped += before + after;
}

struct drop_rate *drop_stats_rates(const struct drop_stats *drop_stats)
{
	struct drop_rate *drop_rates = allocate(SUBJECTS, sizeof(*drop_rates));

	for (size_t i = 0; i < drop_stats->size; i++) {
		const struct entry *entry = &drop_stats->entries[i];
		struct drop_rate *drop_rate;

		if (!entry->key.whole)
			continue;
		drop_rate = &drop_rates[entry->key.subject_plus_one - 1];
		if (entry->key.exporter == OF_REASON)
			rank_reason(drop_rate->leading,
				    (struct reason_count){ entry->key.number, entry->packets[0] });
		else
			settle_account(drop_rate, entry->packets);
	}
	return drop_rates;
}
