/* The IPv6 extension header walk. The key's protocol is the type of the header at the cursor. */
#pragma once

#include "parser/cursor.h"

#define EH_MIN_SIZE 8
#define EH_MAX_HEADERS 255
#define EH_PER_CALL 8
#define IPV6_FRAGMENT_OFFSET 0xfff8
#define IPV6_MORE_FRAGMENTS 0x0001

/* The flag for each Next Header value, or zero for an upper-layer protocol. */
static const u16 eh_flags[256] = {
	[PROTOCOL_HOP_BY_HOP] = BIT(EH_HOP),
	[PROTOCOL_ROUTING] = BIT(EH_ROUTING),
	[PROTOCOL_FRAGMENT] = BIT(EH_FIRST_FRAGMENT),
	[PROTOCOL_ESP] = BIT(EH_ESP),
	[PROTOCOL_AH] = BIT(EH_AH),
	[PROTOCOL_NO_NEXT_HEADER] = BIT(EH_NO_NEXT),
	[PROTOCOL_DESTINATION] = BIT(EH_DST),
	[PROTOCOL_MOBILITY] = BIT(EH_MOBILITY),
	[PROTOCOL_HIP] = BIT(EH_HIP),
	[PROTOCOL_SHIM6] = BIT(EH_SHIM6),
	[148 ... 252] = BIT(EH_UNKNOWN),
	[PROTOCOL_EXPERIMENT_1] = BIT(EH_EXPERIMENT_1),
	[PROTOCOL_EXPERIMENT_2] = BIT(EH_EXPERIMENT_2),
	[255] = BIT(EH_UNKNOWN),
};

INLINE u32 eh_size(u8 type, u8 length_field)
{
	if (type == PROTOCOL_FRAGMENT || type == PROTOCOL_ESP)
		return EH_MIN_SIZE;
	return type == PROTOCOL_AH ? (length_field + 2) * 4 : (length_field + 1) * 8;
}

INLINE void chain_append(struct chain *chain, u8 type, u16 flag, u32 size)
{
	u32 count = chain->run_count;
	struct chain_run *last = &chain->runs[(count - 1) % CHAIN_MAX_RUNS];

	chain->bits |= flag;
	chain->octets += size;
	if (count && last->type == type && !chain->runs_dropped) {
		last->count++;
	} else if (count < CHAIN_MAX_RUNS) {
		PIN_REGISTER(count);
		chain->runs[count % CHAIN_MAX_RUNS] = (struct chain_run){ type, 1 };
		chain->run_count = count + 1;
	} else {
		chain->runs_dropped = true;
	}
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

INLINE enum step eh_step(frame_t *frame, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	u8 type = seen->key.protocol;
	u16 flag = eh_flags[type];
	const u8 *header;
	u32 size;

	if (!flag)
		return STEP_DONE;
	if (UNLIKELY(flag == BIT(EH_NO_NEXT))) {
		seen->chain.bits |= flag;
		return eh_stop(parser);
	}
	if (UNLIKELY(parser->eh_count >= frame_settings(frame)->max_eh))
		return eh_cut_short(parser);
	if (UNLIKELY(flag == BIT(EH_UNKNOWN))) {
		chain_append(&seen->chain, type, flag, 0);
		return eh_cut_short(parser);
	}

	header = packet_at(frame, parser, parser->at, EH_MIN_SIZE);
	if (UNLIKELY(!header))
		return eh_cut_short(parser);
	size = eh_size(type, header[1]);
	if (UNLIKELY(parser->at + size > parser->end))
		return eh_cut_short(parser);
	if (type == PROTOCOL_FRAGMENT)
		flag = note_fragment_header(seen, header);
	if (type != PROTOCOL_ESP)
		seen->key.protocol = header[0];
	parser->at += size;
	parser->eh_count++;
	chain_append(&seen->chain, type, flag, size);
	return flag & (BIT(EH_ESP) | BIT(EH_LATER_FRAGMENT)) ? eh_stop(parser) : STEP_AGAIN;
}

PARSER_STAGE int eh_walk(frame_t *frame, struct parser *parser)
{
	if (!parser)
		return STEP_DONE;
	for (u32 i = 0; i < EH_PER_CALL; i++) {
		if (eh_step(frame, parser) == STEP_DONE)
			return STEP_DONE;
		MERGE_PATHS();
	}
	return STEP_AGAIN;
}

PARSER_REPEATABLE(eh_walk)

INLINE void parse_extension_headers(frame_t *frame, struct parser *parser)
{
	struct observation *seen = &parser->seen;

	seen->chain = (struct chain){ 0 };
	parser->eh_count = 0;
	/* One step more than there are headers: the last one sees what follows them. */
	eh_walk_until_done(frame, parser, EH_MAX_HEADERS / EH_PER_CALL + 1);
	seen->marks |= (u32)seen->chain.bits << MARK_EH_SHIFT;
}
