#include "annotate/nat.h"

#include "maps.h"

/* From the time that a packet is given until conntrack has its connection, and back. */
#define BIRTH_MARGIN_NS (KERNEL_CLOCK_ERROR_NS + 20 * NS_PER_MS)
#define REMOVAL_MARGIN_NS (2 * NS_PER_MS)

/* How long after its last sighting a connection is suspected of having lived on unseen. */
#define SUSPICION_NS (30 * NS_PER_SECOND)
#define SUSPICION_WITH_SUCCESSOR_NS (100 * NS_PER_MS)

#define NAT_FLAGS (ANNOTATION_TRANSLATED | ANNOTATION_METERED_AFTER_NAT)

/* Egress is usually after NAT and ingress before it. */
static bool is_after_nat(const struct flow_key *key, bool usual_side)
{
	return !key->drop_reason && !!(key->flags & KEY_EGRESS) == usual_side;
}

/*
 * These devices see packets halfway through the host. On any other, a packet that fits only the
 * other side of a connection was not translated, as happens to those that conntrack finds invalid.
 */
static bool sees_either_side(const struct devices *devices, const struct flow_key *key)
{
	const char *kind = devices_kind(devices, key->ifindex);

	if (key->flags & KEY_EGRESS)
		return strcmp(kind, "ifb") == 0 || strcmp(kind, "vrf") == 0;
	return strcmp(kind, "loopback") == 0 || strcmp(kind, "bridge") == 0 ||
	       strcmp(kind, "vrf") == 0;
}

static bool can_ask(const struct flow_key *key, bool usual_side)
{
	/* Any other drop had no connection, so one that fits it is another's. */
	if (key->drop_reason && !(usual_side && key->flags & KEY_BEFORE_NAT))
		return false;
	/* An ICMP error belongs to the connection of the packet that it quotes, which no key holds. */
	return !flow_key_is_icmp(key) || icmp_counterpart(key) >= 0;
}

static void prepare(struct inquiry *inquiry, const struct flow *flow, bool usual_side)
{
	inquiry->tuple = tuple_of(&flow->key);
	if (is_after_nat(&flow->key, usual_side))
		inquiry->tuple = tuple_inverse(&inquiry->tuple);
	inquiry->first_ns = flow->counts.first_ns;
	inquiry->last_ns = flow->counts.last_ns;
}

static struct annotation answer_of(const struct connection *connection, const struct tuple *wanted,
				   bool after_nat)
{
	bool reply = tuple_equal(wanted, &connection->directions[0]) == after_nat;
	struct tuple left = tuple_inverse(&connection->directions[!reply]);
	struct flow_key before = tuple_key(&connection->directions[reply]),
			after = tuple_key(&left);

	if (!connection_is_translated(connection))
		return (struct annotation){ .nat_result = LOOKUP_UNTRANSLATED };
	return (struct annotation){
		.translation = translation_between(&before, &after),
		.flags = after_nat ? NAT_FLAGS : ANNOTATION_TRANSLATED,
		.nat_result = LOOKUP_FOUND,
	};
}

static struct annotation no_answer(enum lookup_result result)
{
	return (struct annotation){ .nat_result = result };
}

/* A translation holds if no other can have, and it was there from the first packet to the last. */
static struct annotation judge(const struct inquiry *inquiry, bool after_nat)
{
	struct annotation agreed = no_answer(LOOKUP_UNKNOWN);
	bool at_first = false, at_last = false;

	if (inquiry->failed || inquiry->too_many)
		return no_answer(inquiry->failed ? LOOKUP_FAILED : LOOKUP_AMBIGUOUS);
	for (size_t i = 0; i < inquiry->count; i++) {
		const struct candidate *candidate = &inquiry->candidates[i];
		struct annotation answer;

		if (candidate->removed_by_ns < inquiry->first_ns ||
		    candidate->born_after_ns > inquiry->last_ns + BIRTH_MARGIN_NS)
			continue;
		answer = answer_of(&candidate->connection, &inquiry->tuple, after_nat);
		if (agreed.nat_result != LOOKUP_UNKNOWN && !same_translation(&agreed, &answer))
			return no_answer(LOOKUP_AMBIGUOUS);
		agreed = answer;
		at_first |= candidate->born_after_ns <= inquiry->first_ns + BIRTH_MARGIN_NS;
		at_last |= candidate->removed_by_ns >=
			   inquiry->last_ns - MIN(inquiry->last_ns, REMOVAL_MARGIN_NS);
	}
	if (agreed.nat_result == LOOKUP_FOUND && !(at_first && at_last))
		return no_answer(LOOKUP_AMBIGUOUS);
	return agreed;
}

/* The removal of a connection that is older than the agent has no event, and nor has a timeout. */
static bool may_have_lived_on(const struct conntrack *conntrack, const struct inquiry *inquiry,
			      u64 seen_ns)
{
	bool removed;
	u64 event_ns = conntrack_first_event_ns(conntrack, &inquiry->tuple, seen_ns, &removed);

	if (removed || (event_ns && event_ns < inquiry->first_ns))
		return false;
	return inquiry->first_ns <
	       seen_ns + (event_ns ? SUSPICION_WITH_SUCCESSOR_NS : SUSPICION_NS);
}

/* Notes the answer, and says whether some of the packets may have had the one before it. */
static bool follows_unseen_change(const struct conntrack *conntrack, struct sightings *sightings,
				  const struct flow_key *key, const struct inquiry *inquiry,
				  const struct annotation *answer)
{
	struct sighting *last = sightings_find(sightings, key);
	u32 translation = sightings_hash(sightings, &answer->translation);

	if (last->seen_ns && last->translation != translation &&
	    may_have_lived_on(conntrack, inquiry, last->seen_ns))
		last->doubted_until_ns = conntrack_now_ns(conntrack);
	last->translation = translation;
	last->seen_ns = inquiry->last_ns;
	return inquiry->first_ns < last->doubted_until_ns;
}

static void conclude(const struct conntrack *conntrack, struct sightings *sightings,
		     struct lookup *lookup, const struct inquiry *inquiry, struct annotation answer)
{
	const struct flow_key *key = &lookup->flow.key;
	bool doubtful = false;

	/* A dropped packet's connection may never have reached the table, unlike another zone's. */
	if (key->drop_reason)
		doubtful = conntrack_has_zones(conntrack);
	else if (answer.nat_result < LOOKUP_AMBIGUOUS && can_ask(key, true))
		doubtful = follows_unseen_change(conntrack, sightings, key, inquiry, &answer);
	if (doubtful && answer.nat_result == LOOKUP_FOUND)
		answer = no_answer(LOOKUP_AMBIGUOUS);
	lookup->continues = lookup->continues && same_translation(&lookup->answer, &answer);
	if (lookup->continues)
		lookup->answer.nat_result = answer.nat_result;
	else
		lookup->answer = answer;
}

/* To ask for each of many long flows in each poll would take more than a core. */
static bool answer_stands(struct conntrack *conntrack, const struct devices *devices,
			  const struct lookup *lookup, struct inquiry *inquiry)
{
	const struct flow_key *key = &lookup->flow.key;
	u64 since_ns = MIN(lookup->known_ns, lookup->flow.counts.first_ns);
	struct tuple other_side;

	if (!lookup->continues || lookup->answer.nat_result >= LOOKUP_AMBIGUOUS ||
	    !can_ask(key, true))
		return false;
	prepare(inquiry, &lookup->flow, true);
	other_side = tuple_inverse(&inquiry->tuple);
	since_ns -= MIN(since_ns, REMOVAL_MARGIN_NS);
	return conntrack_spares_query(conntrack, &inquiry->tuple, since_ns) &&
	       (!sees_either_side(devices, key) ||
		conntrack_spares_query(conntrack, &other_side, since_ns));
}

void nat_look_up(struct conntrack *conntrack, struct sightings *sightings,
		 const struct devices *devices, struct lookup *lookups, size_t count)
{
	struct inquiry inquiries[LOOKUP_BATCH];
	struct annotation answers[LOOKUP_BATCH];
	bool stands[LOOKUP_BATCH];

	conntrack_follow(conntrack);
	for (size_t i = 0; i < count; i++) {
		stands[i] = answer_stands(conntrack, devices, &lookups[i], &inquiries[i]);
		answers[i] = stands[i] ? lookups[i].answer : no_answer(LOOKUP_UNKNOWN);
	}
	for (int usual_side = 1; usual_side >= 0; usual_side--) {
		for (size_t i = 0; i < count; i++) {
			const struct flow_key *key = &lookups[i].flow.key;

			inquiries[i].wanted = !stands[i] &&
					      answers[i].nat_result == LOOKUP_UNKNOWN &&
					      can_ask(key, usual_side) &&
					      (usual_side || sees_either_side(devices, key));
			if (inquiries[i].wanted)
				prepare(&inquiries[i], &lookups[i].flow, usual_side);
		}
		conntrack_inquire(conntrack, inquiries, count);
		for (size_t i = 0; i < count; i++)
			if (inquiries[i].wanted)
				answers[i] = judge(&inquiries[i],
						   is_after_nat(&lookups[i].flow.key, usual_side));
	}
	for (size_t i = 0; i < count; i++)
		conclude(conntrack, sightings, &lookups[i], &inquiries[i], answers[i]);
}
