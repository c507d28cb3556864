#include "ipfix/templates.h"

#include <stdlib.h>
#include <string.h>

#include "ipfix/template_ids.h"

static struct session_template **bucket_of(struct templates *templates, const struct field *fields,
					   size_t count)
{
	return &templates->buckets[template_hash(fields, count) % TEMPLATE_BUCKETS];
}

static bool has_fields(const struct session_template *template, const struct field *fields,
		       size_t count)
{
	return template->field_count == count &&
	       memcmp(template->fields, fields, count * sizeof(*fields)) == 0;
}

struct session_template *templates_find(struct templates *templates, const struct field *fields,
					size_t count)
{
	struct session_template *template = templates->last_found;

	if (template && has_fields(template, fields, count))
		return template;
	template = *bucket_of(templates, fields, count);
	while (template && !has_fields(template, fields, count))
		template = template->next_in_bucket;
	return templates->last_found = template;
}

struct session_template *templates_add(struct templates *templates, u16 id,
				       const struct field *fields, size_t count)
{
	struct session_template *template =
		allocate(1, sizeof(*template) + count * sizeof(*fields));
	struct session_template **bucket = bucket_of(templates, fields, count);

	*template =
		(struct session_template){ templates->first, *bucket, id, .field_count = count };
	memcpy(template->fields, fields, count * sizeof(*fields));
	for (size_t i = 0; i < count; i++)
		template->has_list |= fields[i].size == VARIABLE_LENGTH;
	templates->count++;
	return templates->first = *bucket = template;
}

void templates_clear(struct templates *templates)
{
	for (struct session_template *template = templates->first, *next; template;
	     template = next) {
		next = template->next;
		free(template);
	}
	memset(templates, 0, sizeof(*templates));
}
