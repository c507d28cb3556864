/* The IPv6 extension header walk. */
#pragma once

#include "eh_flags.h"
#include "parser/cursor.h"

#define EH_MIN_SIZE 8
#define EH_PER_CALL 8
#define EH_ENDS_WALK (BIT(EH_NO_NEXT) | BIT(EH_UNKNOWN) | BIT(EH_ESP))
#define SRH_ROUTING_TYPE 4
#define IPV6_FRAGMENT_OFFSET 0xfff8
#define IPV6_MORE_FRAGMENTS 0x0001

INLINE u32 eh_usual_size(u8 length_field)
{
	return (length_field + 1) * 8;
}

INLINE u32 eh_size(u8 type, u8 length_field)
{
	if (type == PROTOCOL_FRAGMENT || type == PROTOCOL_ESP)
		return EH_MIN_SIZE;
	return type == PROTOCOL_AH ? (length_field + 2) * 4U : eh_usual_size(length_field);
}

INLINE void eh_note(struct eh_trail *trail, u32 type, u32 flag)
{
	trail->bits |= flag;
	trail->types[bounded(trail->count++, ARRAY_SIZE(trail->types))] = type;
}

INLINE bool eh_at_limit(frame_t *frame, const struct parser *parser)
{
	return parser->seen.eh.count >= frame_settings(frame)->max_eh;
}

INLINE enum step eh_stop(struct parser *parser)
{
	parser->transport_hidden = true;
	return STEP_DONE;
}

INLINE enum step eh_cut_short(struct parser *parser)
{
	parser->seen.marks |= MARK_CUT_SHORT;
	parser->seen.remark = COUNTER_CHAIN_CUT_SHORT;
	return eh_stop(parser);
}

/* Returns the header's flag. An atomic fragment is a whole packet (RFC 8200, section 4.5). */
INLINE u16 note_fragment_header(struct observation *seen, const u8 *header)
{
	u16 position = load_be16(header + 2);

	if (position & (IPV6_FRAGMENT_OFFSET | IPV6_MORE_FRAGMENTS) && !seen->fragment) {
		seen->fragment = position & IPV6_FRAGMENT_OFFSET ? FRAGMENT_LATER : FRAGMENT_FIRST;
		seen->fragment_id = load32(header + 4);
	}
	return position & IPV6_FRAGMENT_OFFSET ? BIT(EH_LATER_FRAGMENT) : BIT(EH_FIRST_FRAGMENT);
}

INLINE void note_routing_header(frame_t *frame, struct parser *parser, const u8 *header, u32 offset)
{
	if (frame_settings(frame)->fields & PARSE_SRV6 && header[2] == SRH_ROUTING_TYPE &&
	    !parser->srh_at)
		parser->srh_at = offset;
}

INLINE u32 eh_next_flag(const struct parser *parser)
{
	return eh_flags[bounded(parser->next_header, ARRAY_SIZE(eh_flags))];
}

/* Steps over any header, wherever it lies. */
STAGE int eh_step(frame_t *frame, struct parser *parser)
{
	const u8 *header;
	u32 type, flag, end;

	if (!parser)
		return STEP_DONE;
	type = parser->next_header;
	flag = eh_next_flag(parser);
	if (flag == BIT(EH_NO_NEXT)) {
		parser->seen.eh.bits |= flag;
		return eh_stop(parser);
	}
	if (eh_at_limit(frame, parser))
		return eh_cut_short(parser);
	if (flag == BIT(EH_UNKNOWN)) {
		eh_note(&parser->seen.eh, type, flag);
		return eh_cut_short(parser);
	}
	header = frame_at(frame, parser->at, EH_MIN_SIZE, parser->window);
	if (!header)
		return eh_cut_short(parser);
	end = parser->at + eh_size(type, header[1]);
	if (end > parser->end)
		return eh_cut_short(parser);
	if (type == PROTOCOL_ROUTING)
		note_routing_header(frame, parser, header, parser->at);
	parser->at = end;
	parser->next_header = type == PROTOCOL_ESP ? type : header[0];
	if (type == PROTOCOL_FRAGMENT)
		flag = note_fragment_header(&parser->seen, header);
	eh_note(&parser->seen.eh, type, flag);
	if (flag & (BIT(EH_ESP) | BIT(EH_LATER_FRAGMENT)))
		return eh_stop(parser);
	return eh_next_flag(parser) ? STEP_AGAIN : STEP_DONE;
}

/* Does this Fragment header tell nothing but that it is there? */
INLINE bool fragment_header_is_idle(const struct observation *seen, const u8 *header)
{
	u16 telling = IPV6_FRAGMENT_OFFSET | (seen->fragment ? 0 : IPV6_MORE_FRAGMENTS);

	return !(load_be16(header + 2) & telling);
}

/* Steps over headers in the window that need only noting. Returns how far into that it got. */
STAGE u32 eh_skim(frame_t *frame, struct parser *parser, u32 start)
{
	u64 type, count, at = start;
	struct eh_trail *trail;

	if (!parser)
		return start;
	trail = &parser->seen.eh;
	type = parser->next_header;
	count = trail->count;
	for (u32 left = EH_PER_CALL;
	     left && count < frame_settings(frame)->max_eh && at < PARSER_WINDOW; left--) {
		const u8 *header = window_step(parser, &at);
		u64 flag = eh_flags[bounded(type, ARRAY_SIZE(eh_flags))];
		u64 size = eh_usual_size(header[1]);

		if (!flag || flag & EH_ENDS_WALK)
			break;
		if (type == PROTOCOL_FRAGMENT && !fragment_header_is_idle(&parser->seen, header))
			break;
		if (type == PROTOCOL_FRAGMENT || type == PROTOCOL_AH)
			size = eh_size(type, header[1]);
		if (at + size > READ_ANEW(parser->window_size))
			break;
		if (type == PROTOCOL_ROUTING)
			note_routing_header(frame, parser, header, parser->window_start + at);
		trail->bits |= flag;
		count = bounded(count, ARRAY_SIZE(trail->types));
		trail->types[count++] = type;
		type = header[0];
		at += size;
	}
	parser->next_header = type;
	trail->count = count;
	return at;
}

/* A single header is not worth a copy. */
STAGE int eh_walk(frame_t *frame, struct parser *parser)
{
	u32 at = 0;

	if (!parser || !eh_next_flag(parser) || eh_step(frame, parser) == STEP_DONE)
		return STEP_DONE;
	window_fill(frame, parser, parser->at, parser->end);
	for (u32 i = 0; i < PARSER_WINDOW / EH_MIN_SIZE / EH_PER_CALL && eh_next_flag(parser); i++)
		at = eh_skim(frame, parser, at);
	parser->at += at;
	return eh_next_flag(parser) ? STEP_AGAIN : STEP_DONE;
}

PARSER_REPEATABLE(eh_walk)

INLINE void parse_extension_headers(frame_t *frame, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	u32 start = parser->at;

	__builtin_memset(&seen->eh, 0, offsetof(struct eh_trail, octets));
	parser->next_header = seen->key.protocol;
	parser->srh_at = 0;
	/* One step more than there are headers: the last one sees what follows them. */
	eh_walk_until_done(frame, parser, EH_MAX_HEADERS + 1);
	seen->key.protocol = parser->next_header;
	seen->eh.octets = parser->at - start;
	seen->marks |= seen->eh.bits << MARK_EH_SHIFT;
}
