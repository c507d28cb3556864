#include "decode/announced.h"

#include <stdint.h>

#include "fields/foreign.h"

static u32 one_in(u64 population, u64 taken)
{
	return taken ? MIN((population + taken / 2) / taken, UINT32_MAX) : 0;
}

/* Zero if the record tells none. softflowd sends the pair of RFC 5477, and pmacct element 50. */
static u32 rate_in(const struct values *values)
{
	u64 interval = get_unsigned(values, FOREIGN_PACKET_INTERVAL);

	if (get_unsigned(values, IE_SAMPLING_INTERVAL))
		return get_unsigned(values, IE_SAMPLING_INTERVAL);
	if (get_unsigned(values, FOREIGN_SAMPLER_INTERVAL))
		return get_unsigned(values, FOREIGN_SAMPLER_INTERVAL);
	if (interval && !value_of(values, FOREIGN_PACKET_SPACE))
		return interval; /* as those mean it who took it for element 34 */
	if (interval)
		return one_in(interval + get_unsigned(values, FOREIGN_PACKET_SPACE), interval);
	return one_in(get_unsigned(values, FOREIGN_SAMPLE_POPULATION),
		      get_unsigned(values, FOREIGN_SAMPLE_SIZE));
}

/* Its key is zero if the record refers to no sampler by number. */
static struct sampler sampler_in(const struct values *values)
{
	enum element_id key =
		value_of(values, FOREIGN_SAMPLER_ID) ? FOREIGN_SAMPLER_ID : FOREIGN_SELECTOR_ID;

	return (struct sampler){ value_of(values, key) ? key : 0, .id = get_unsigned(values, key) };
}

static u32 place_of(const struct announced *announced, struct sampler sampler)
{
	u32 place = 0;

	while (place < announced->sampler_count && (announced->samplers[place].key != sampler.key ||
						    announced->samplers[place].id != sampler.id))
		place++;
	return place;
}

static u32 rate_of(const struct announced *announced, struct sampler sampler)
{
	u32 place = place_of(announced, sampler);

	return place < announced->sampler_count ? announced->samplers[place].rate : 0;
}

static bool learn_rate(struct announced *announced, const struct values *options, u32 rate)
{
	struct sampler sampler = sampler_in(options);
	u32 place;

	if (!sampler.key && value_of(options, IE_INGRESS))
		sampler = (struct sampler){ IE_INGRESS, .id = get_unsigned(options, IE_INGRESS) };
	if (!sampler.key) {
		announced->rate = rate;
		return true;
	}
	place = place_of(announced, sampler);
	if (place == MAX_SAMPLERS)
		return false;
	announced->sampler_count += place == announced->sampler_count;
	sampler.rate = rate;
	announced->samplers[place] = sampler;
	return true;
}

static bool learn_name(struct announced *announced, const struct values *options, const char *name)
{
	const struct value *index = value_of(options, IE_INGRESS) ?: value_of(options, IE_EGRESS);
	struct interface_names *interfaces = &announced->interfaces;
	u32 ifindex;

	if (!index) {
		copy_string(announced->only_interface, INTERFACE_NAME_SIZE, name);
		return true;
	}
	ifindex = get_number(index->octets, index->size);
	if (!interface_names_find(interfaces, ifindex) &&
	    (interfaces->count == MAX_INTERFACE_NAMES ||
	     !allowance_take(announced->memory, sizeof(struct interface_name))))
		return false;
	interface_names_set(interfaces, ifindex, name, 0);
	return true;
}

bool announced_learn(struct announced *announced, const struct values *options)
{
	char name[INTERFACE_NAME_SIZE];
	u32 rate = rate_in(options);
	bool fits = !rate || learn_rate(announced, options, rate);

	announced->init_ms = get_unsigned(options, FOREIGN_SYSTEM_INIT_TIME) ?: announced->init_ms;
	if (get_string(options, IE_INTERFACE_NAME, name, sizeof(name)) ||
	    get_string(options, IE_INTERFACE_DESCRIPTION, name, sizeof(name)))
		fits &= learn_name(announced, options, name);
	return fits;
}

static u32 rate_for(const struct announced *announced, const struct values *values, u32 ifindex)
{
	const struct sampler *first = announced->samplers;
	struct sampler sampler = sampler_in(values);
	u32 rate = rate_in(values);

	rate = rate ?: rate_of(announced, sampler);
	rate = rate ?: rate_of(announced, (struct sampler){ IE_INGRESS, .id = ifindex });
	rate = rate ?: announced->rate;
	/* With only one sampler, an exporter need not say which. */
	if (!rate && !sampler.key && announced->sampler_count == 1 && first->key != IE_INGRESS)
		rate = first->rate;
	return rate ?: 1;
}

void announced_apply(const struct announced *announced, const struct values *values,
		     const struct flow_key *key, struct origin *origin)
{
	const char *name = interface_names_find(&announced->interfaces, key->ifindex);
	const char *other = key->ingress_ifindex ? interface_names_find(&announced->interfaces,
									key->ingress_ifindex) :
						   NULL;

	origin->sample = rate_for(announced, values, key->ifindex);
	if (!get_string(values, IE_INTERFACE_NAME, origin->interface, INTERFACE_NAME_SIZE))
		copy_string(origin->interface, INTERFACE_NAME_SIZE,
			    name ?: announced->only_interface);
	if (other)
		copy_string(origin->other_interface, INTERFACE_NAME_SIZE, other);
}

void announced_free(struct announced *announced)
{
	allowance_give_back(announced->memory,
			    announced->interfaces.count * sizeof(struct interface_name));
	interface_names_free(&announced->interfaces);
}
