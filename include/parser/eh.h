/* The IPv6 extension header walk. */
#pragma once

#include "eh_flags.h"
#include "parser/cursor.h"

#define EH_MIN_SIZE 8
#define EH_PER_CALL 16
#define SRH_ROUTING_TYPE 4
/* Types that end the walk, or do not give their length in the usual way. */
#define EH_UNUSUAL \
	(BIT(EH_NO_NEXT) | BIT(EH_UNKNOWN) | BIT(EH_FIRST_FRAGMENT) | BIT(EH_ESP) | BIT(EH_AH))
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
	u32 count = trail->count;

	trail->last_types = trail->last_types << 8 | type;
	trail->bits |= flag;
	trail->count = count + 1;
	trail->types[bounded(count, ARRAY_SIZE(trail->types))] = type;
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

/* Moves the cursor over a header. Returns false if that runs past the packet. */
INLINE bool eh_advance(frame_t *frame, struct parser *parser, const u8 *header, u32 size)
{
	u32 end = parser->at + size;

	if (UNLIKELY(end > parser->end))
		return false;
	if (parser->next_header == PROTOCOL_ROUTING && frame_settings(frame)->fields & PARSE_SRV6 &&
	    header[2] == SRH_ROUTING_TYPE && !parser->srh_at)
		parser->srh_at = parser->at;
	parser->at = end;
	parser->next_header = header[0];
	return true;
}

INLINE u32 eh_next_flag(const struct parser *parser)
{
	return eh_flags[bounded(parser->next_header, ARRAY_SIZE(eh_flags))];
}

/* Steps over any header, wherever it lies. */
STAGE int eh_step(frame_t *frame, struct parser *parser)
{
	const u8 *header;
	u32 type, flag;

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
	if (!header || !eh_advance(frame, parser, header, eh_size(type, header[1])))
		return eh_cut_short(parser);
	if (type == PROTOCOL_ESP)
		parser->next_header = type;
	if (type == PROTOCOL_FRAGMENT)
		flag = note_fragment_header(&parser->seen, header);
	eh_note(&parser->seen.eh, type, flag);
	if (flag & (BIT(EH_ESP) | BIT(EH_LATER_FRAGMENT)))
		return eh_stop(parser);
	return eh_next_flag(parser) ? STEP_AGAIN : STEP_DONE;
}

/* The short cut for a sound header of the usual form, in place. Returns false for any other. */
INLINE bool eh_usual_step(frame_t *frame, struct parser *parser, u32 flag)
{
	const u8 *header = frame_in_place(frame, parser->at, EH_MIN_SIZE);
	u32 type = parser->next_header;

	if (!header || flag & EH_UNUSUAL || eh_at_limit(frame, parser) ||
	    !eh_advance(frame, parser, header, eh_usual_size(header[1])))
		return false;
	eh_note(&parser->seen.eh, type, flag);
	return true;
}

STAGE int eh_walk(frame_t *frame, struct parser *parser)
{
	if (!parser)
		return STEP_DONE;
	for (u32 i = 0; i < EH_PER_CALL; i++) {
		u32 flag = eh_next_flag(parser);

		if (!flag)
			return STEP_DONE;
		if (UNLIKELY(!eh_usual_step(frame, parser, flag)) &&
		    eh_step(frame, parser) == STEP_DONE)
			return STEP_DONE;
	}
	return STEP_AGAIN;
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
