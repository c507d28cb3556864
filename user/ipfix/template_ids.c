#include "ipfix/template_ids.h"

#include <stdlib.h>

/* Collectors keep Templates across our restarts and upgrades, so this stays as it is. */
u64 template_hash(const struct field *fields, size_t count)
{
	u64 hash = 0;

	for (size_t i = 0; i < count; i++)
		hash = (hash + ((u32)fields[i].id << 16 | fields[i].size)) * 0x9e3779b97f4a7c15ULL;
	return (hash ^ hash >> 32) ?: 1;
}

static u64 *hashes_of(struct template_ids *ids)
{
	if (!ids->hashes)
		ids->hashes = allocate(HASHED_TEMPLATES, sizeof(*ids->hashes));
	return ids->hashes;
}

static void occupy(struct template_ids *ids, size_t place, u64 hash)
{
	ids->count += !hashes_of(ids)[place];
	ids->hashes[place] = hash;
}

u16 template_ids_get(struct template_ids *ids, const struct field *fields, size_t count, bool plain)
{
	u64 hash = template_hash(fields, count);
	u16 released = released_template_id(fields, count);
	size_t place = hash % HASHED_TEMPLATES;
	const u64 *hashes;

	if (released)
		return released;
	hashes = hashes_of(ids);
	/* Only a file that another program wrote can have taken every place. */
	for (size_t left = HASHED_TEMPLATES; left && hashes[place] && hashes[place] != hash; left--)
		place = (place + 1) % HASHED_TEMPLATES;
	if (hashes[place] != hash && ids->count >= UNRESERVED_TEMPLATES && !plain)
		return 0;
	occupy(ids, place, hash);
	return RELEASED_TEMPLATE_END + place;
}

void template_ids_learn(struct template_ids *ids, u16 id, const struct field *fields, size_t count)
{
	if (id >= RELEASED_TEMPLATE_END)
		occupy(ids, id - RELEASED_TEMPLATE_END, template_hash(fields, count));
}

void template_ids_clear(struct template_ids *ids)
{
	free(ids->hashes);
	*ids = (struct template_ids){ 0 };
}
