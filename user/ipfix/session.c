#include "ipfix/session.h"

#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define TEMPLATE_IDS 0x10000

enum template_state {
	TEMPLATE_LISTED = 0x1, /* its shape is in the session's list */
	TEMPLATE_SENT = 0x2,
	TEMPLATE_USED = 0x4, /* since the last refresh */
	TEMPLATE_DUE = 0x8,
};

struct ipfix_session {
	enum eh_view eh_view;
	enum profile profile;
	u32 domain;
	u32 sequence;
	bool counts_options;
	u64 chains_cut;
	struct shape *shapes;
	size_t shape_count;
	u8 templates[TEMPLATE_IDS]; /* enum template_state */

	/* The fields of the last record's Template, which is mostly the next one's too. */
	u16 fields_template;
	size_t field_count;
	struct field fields[SHAPE_MAX_FIELDS];

	size_t size, max_size;
	size_t set_start;
	u16 set_id;
	u32 records;
	u8 message[IPFIX_MAX_MESSAGE];
};

struct ipfix_session *ipfix_session_new(void)
{
	return allocate(1, sizeof(struct ipfix_session));
}

void ipfix_session_free(struct ipfix_session *session)
{
	if (session)
		free(session->shapes);
	free(session);
}

void ipfix_session_start(struct ipfix_session *session, const struct export_settings *settings,
			 u32 sequence, enum sequence_rule rule)
{
	session->eh_view = settings->eh_view;
	session->profile = settings->profile;
	session->domain = settings->observation_domain;
	session->sequence = sequence;
	session->counts_options = rule == SEQUENCE_ALL;
	session->shape_count = 0;
	memset(session->templates, 0, sizeof(session->templates));
}

void ipfix_forget_templates(struct ipfix_session *session)
{
	memset(session->templates, 0, FIRST_FLOW_TEMPLATE);
	for (size_t i = 0; i < session->shape_count; i++)
		session->templates[shape_template_id(&session->shapes[i])] &= ~TEMPLATE_SENT;
}

void ipfix_refresh_templates(struct ipfix_session *session)
{
	for (size_t id = 0; id < TEMPLATE_IDS; id++) {
		u8 state = session->templates[id];

		if (state)
			session->templates[id] = (state & TEMPLATE_LISTED) |
						 (state & TEMPLATE_USED ? TEMPLATE_DUE : 0);
	}
}

void ipfix_message_begin(struct ipfix_session *session, size_t max_size)
{
	session->size = IPFIX_HEADER_SIZE;
	session->max_size = max_size;
	session->set_id = 0;
	session->records = 0;
}

/* Makes room for a record in a Set. NULL if the message has none. */
static u8 *append(struct ipfix_session *session, u16 set_id, size_t size)
{
	bool new_set = set_id != session->set_id;

	if (session->size + (new_set ? IPFIX_SET_HEADER_SIZE : 0) + size > session->max_size)
		return NULL;
	if (new_set) {
		session->set_id = set_id;
		session->set_start = session->size;
		session->size += IPFIX_SET_HEADER_SIZE;
		put_number(session->message + session->set_start, set_id, 2);
	}
	session->size += size;
	put_number(session->message + session->set_start + 2, session->size - session->set_start,
		   2);
	return session->message + session->size - size;
}

static bool add_template(struct ipfix_session *session, u16 id, u16 scope_count,
			 const struct field *fields, size_t count)
{
	u16 set_id = scope_count ? SET_OPTIONS_TEMPLATES : SET_TEMPLATES;
	u8 *to;

	if (session->templates[id] & TEMPLATE_SENT)
		return true;
	to = append(session, set_id, (scope_count ? 6 : 4) + 4 * count);
	if (!to)
		return false;
	to = put_number(put_number(to, id, 2), count, 2);
	if (scope_count)
		to = put_number(to, scope_count, 2);
	for (size_t i = 0; i < count; i++)
		to = put_number(put_number(to, fields[i].id, 2), fields[i].size, 2);
	session->templates[id] = (session->templates[id] & ~TEMPLATE_DUE) | TEMPLATE_SENT;
	return true;
}

static bool add_list_template(struct ipfix_session *session, u16 id)
{
	return add_template(session, id, 0, list_template_fields(id), LIST_TEMPLATE_FIELDS);
}

static bool add_data(struct ipfix_session *session, u16 template_id, const u8 *data, size_t size)
{
	u8 *to = append(session, template_id, size);

	if (!to)
		return false;
	memcpy(to, data, size);
	session->records += template_id >= FIRST_FLOW_TEMPLATE || session->counts_options;
	return true;
}

static u16 use_shape(struct ipfix_session *session, const struct shape *shape)
{
	u16 id = shape_template_id(shape);

	if (id != session->fields_template) {
		session->fields_template = id;
		session->field_count = shape_fields(shape, session->fields);
	}
	return id;
}

static size_t encode(struct ipfix_session *session, const struct record_view *view,
		     struct shape *shape, u8 *data)
{
	u8 *end = data;

	*shape = shape_of(view);
	if (session->shape_count >= SESSION_EXACT_SHAPES &&
	    !(session->templates[shape_template_id(shape)] & TEMPLATE_LISTED))
		shape_widen(shape);
	use_shape(session, shape);
	for (size_t i = 0; i < session->field_count; i++)
		end = elements[session->fields[i].id].encode(end, view, &session->fields[i]);
	return end - data;
}

static bool add_flow_templates(struct ipfix_session *session, const struct record_view *view,
			       const struct shape *shape)
{
	u16 id = use_shape(session, shape);

	for (u32 i = 0; i < view->chain_count; i++) {
		u16 list_id = list_template_for(view->eh_view, view->chains[i]);

		if (!add_list_template(session, list_id))
			return false;
		session->templates[list_id] |= TEMPLATE_USED;
	}
	if (!(session->templates[id] & TEMPLATE_LISTED)) {
		session->shapes =
			reallocate(session->shapes, session->shape_count + 1, sizeof(*shape));
		session->shapes[session->shape_count++] = *shape;
	}
	session->templates[id] |= TEMPLATE_LISTED | TEMPLATE_USED;
	return add_template(session, id, 0, session->fields, session->field_count);
}

bool ipfix_add_flow(struct ipfix_session *session, const struct flow_record *record)
{
	size_t room = session->max_size - IPFIX_HEADER_SIZE - IPFIX_SET_HEADER_SIZE;
	u8 data[IPFIX_MAX_RECORD];
	struct record_view view;
	struct shape shape;
	size_t size;
	u32 cut = 0;

	record_view_init(&view, record, session->eh_view, session->profile);
	/* Without chains, any record fits MIN_MESSAGE_SIZE. */
	while ((size = encode(session, &view, &shape, data)) > room && view.chain_count) {
		view.chain_count--;
		view.eh_complete = false;
		cut++;
	}
	if (!add_flow_templates(session, &view, &shape) ||
	    !add_data(session, session->fields_template, data, size))
		return false;
	session->chains_cut += cut;
	return true;
}

bool ipfix_add_options(struct ipfix_session *session, const struct options_record *record)
{
	return add_template(session, record->template_id, 1, record->fields, record->field_count) &&
	       add_data(session, record->template_id, record->data, record->size);
}

bool ipfix_add_due_templates(struct ipfix_session *session)
{
	for (unsigned int id = TEMPLATE_RUN; id < LIST_TEMPLATE_END; id++)
		if (session->templates[id] & TEMPLATE_DUE && !add_list_template(session, id))
			return false;
	for (size_t i = 0; i < session->shape_count; i++) {
		u16 id = shape_template_id(&session->shapes[i]);

		if (!(session->templates[id] & TEMPLATE_DUE))
			continue;
		use_shape(session, &session->shapes[i]);
		if (!add_template(session, id, 0, session->fields, session->field_count))
			return false;
	}
	return true;
}

const u8 *ipfix_message_end(struct ipfix_session *session, u32 export_time, size_t *size)
{
	u8 *to = put_number(session->message, IPFIX_VERSION, 2);

	to = put_number(to, session->size, 2);
	to = put_number(to, export_time, 4);
	to = put_number(to, session->sequence, 4);
	put_number(to, session->domain, 4);
	*size = session->size > IPFIX_HEADER_SIZE ? session->size : 0;
	return session->message;
}

u32 ipfix_message_sent(struct ipfix_session *session)
{
	session->sequence += session->records;
	return session->sequence;
}

u64 ipfix_chains_cut(const struct ipfix_session *session)
{
	return session->chains_cut;
}
