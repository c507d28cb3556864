#include "kept/keeper.h"

#include "util/log.h"

/* Enough for a flow's ExIDs, its annotation and its share of the chains and SRHs. */
#define CELLS_PER_FLOW 12
#define SPARE_CELLS (1U << 20) /* for names, and for the details of waiting parts */

void keeper_init(struct keeper *keeper, struct loss *held)
{
	*keeper = (struct keeper){ held, .file.fd = -1 };
}

struct kept_file keeper_take_file(struct keeper *keeper)
{
	struct kept_file file = keeper->file;

	text_free(&keeper->cells.items);
	keeper_init(keeper, keeper->held);
	return file;
}

void keeper_close(struct keeper *keeper, bool keep)
{
	struct kept_file file = keeper_take_file(keeper);

	kept_file_close(&file, keep);
}

int keeper_start_file(struct keeper *keeper, u32 entry_size, u32 traffic, u32 drops, u32 waiting,
		      struct error *error)
{
	u64 cells = SPARE_CELLS + CELLS_PER_FLOW * ((u64)traffic + drops) + 2ULL * waiting;
	const struct kept_array arrays[KEPT_ARRAYS] = {
		[KEPT_TRAFFIC] = { .stride = entry_size, traffic },
		[KEPT_DROPS] = { .stride = entry_size, drops },
		[KEPT_WAITING] = { .stride = sizeof(struct kept_flow), waiting },
		[KEPT_CELLS] = { .stride = sizeof(struct kept_cell), MIN(cells, UINT32_MAX) },
	};
	int result;

	keeper_close(keeper, false);
	result = kept_file_create(&keeper->file, arrays, error);
	keeper->cells.header = keeper->file.header;
	return result;
}

void *keeper_entries(struct keeper *keeper, enum kept_array_index array)
{
	return keeper->file.header ? kept_element(keeper->file.header, array, 0) : NULL;
}

struct drain_stage *keeper_stage(struct keeper *keeper)
{
	return keeper->file.header ? &keeper->file.header->stage : NULL;
}

/* As in allocate_table(), an array's start has small pages. */
void keeper_note_used(struct keeper *keeper, enum kept_array_index array, u32 number)
{
	struct kept_header *header = keeper->file.header;
	u64 start, end;

	if (!header || number < (u32)header->used[array])
		return;
	store_in_order(&header->used[array], guard(number + 1));
	start = kept_offset(header, kept_element(header, array, number));
	end = start + header->arrays[array].stride;
	if (start / HUGE_PAGE_SIZE != end / HUGE_PAGE_SIZE)
		kept_file_use_huge_page(&keeper->file, end - end % HUGE_PAGE_SIZE);
}

void keeper_set_metering(struct keeper *keeper, struct metering metering)
{
	if (!keeper->file.header)
		return;
	store_in_order(&keeper->file.header->sample, guard(metering.sample));
	store_in_order(&keeper->file.header->lookups, guard(metering.lookups));
}

void keeper_set_ignored(struct keeper *keeper, const struct loss *ignored)
{
	if (!keeper->file.header)
		return;
	keeper->file.header->ignored = *ignored;
	keeper->file.header->ignored_check = kept_checksum(ignored, sizeof(*ignored), 0);
}

/* Returns the list that was being made, or `before` if there is no room for it. */
static u32 store_items(struct keeper *keeper, u32 before)
{
	u32 first = before;

	if (items_store(&keeper->cells, &first) || keeper->warned)
		return first;
	keeper->warned = true;
	log_warning("there is no room to keep all details of flows, so a crash would lose some; "
		    "raise max-flows");
	return first;
}

static void replace_list(struct keeper *keeper, guarded_u32 *list)
{
	u32 before = *list, after = store_items(keeper, before);

	store_in_order(list, guard(after));
	if (after != before)
		items_free(&keeper->cells, before);
}

void keeper_set_interfaces(struct keeper *keeper, const struct interface_names *names)
{
	if (!keeper->file.header || keeper->interfaces_version == names->version)
		return;
	keeper->interfaces_version = names->version;
	for (size_t i = 0; i < names->count; i++)
		items_add_name(&keeper->cells, names->entries[i].ifindex, names->entries[i].name);
	replace_list(keeper, &keeper->file.header->interfaces);
}

/* The numbers of reasons hold only in this process. */
static void name_reason(struct keeper *keeper, u32 reason)
{
	keeper->reason_is_named[reason] = true;
	for (u32 number = 1; number < MAX_DROP_REASONS; number++)
		if (keeper->reason_is_named[number])
			items_add_name(&keeper->cells, number, drop_reason_name(number));
	replace_list(keeper, &keeper->file.header->drop_reasons);
}

void keeper_begin(struct keeper *keeper, struct kept_flow *entry, bool is_new,
		  const struct drained_flow *part)
{
	struct kept_header *header = keeper->file.header;
	u32 reason = part->flow.key.drop_reason;
	struct kept_move *move;
	bool is_own;

	if (!header)
		return;
	if (UNLIKELY(reason && !keeper->reason_is_named[reason]))
		name_reason(keeper, reason);
	move = &header->move;
	is_own = kept_offset(header, part->source) < keeper->file.size;
	move->source_id = is_own ? KEPT_OWN_SOURCE : keeper->source.id;
	move->source_offset =
		(uintptr_t)part->source - (uintptr_t)(is_own ? header : keeper->source.memory);
	if (is_new) {
		move->counts.packets = 0;
		move->details = entry->details = 0;
	} else {
		move->counts = entry->flow.counts;
		move->details = entry->details;
		move->check = entry->check;
	}
	store_in_order(&move->target, kept_offset(header, entry));
}

/* The entry in which a part waits, or NULL. */
static struct kept_flow *waiting_entry(struct keeper *keeper, const struct drained_flow *part)
{
	struct kept_header *header = keeper->file.header;
	u64 offset = kept_offset(header, part->source);

	if (offset < header->arrays[KEPT_WAITING].offset || offset >= keeper->file.size)
		return NULL;
	return (struct kept_flow *)((u8 *)part->source -
				    offsetof(struct kept_flow, flow.counts.packets));
}

/* Free entries are linked through `details`. */
static void free_waiting(struct keeper *keeper, struct kept_flow *entry)
{
	const struct kept_flow *all = keeper_entries(keeper, KEPT_WAITING);

	items_free(&keeper->cells, entry->details);
	entry->details = keeper->first_free_waiting;
	keeper->first_free_waiting = entry - all + 1;
}

INLINE void add_held(struct keeper *keeper, const struct drained_flow *part, bool is_new)
{
	struct loss amount = loss_of_flow(&part->flow);

	keeper->held->flows += is_new;
	keeper->held->packets += amount.packets;
	keeper->held->octets += amount.octets;
}

/* With `has_items`, the list that is being made becomes the entry's. */
INLINE void finish_move(struct keeper *keeper, struct kept_flow *entry, bool is_new,
			const struct drained_flow *part, bool has_items)
{
	struct kept_header *header = keeper->file.header;
	struct kept_flow *waiting = waiting_entry(keeper, part);
	u32 before = entry->details;

	if (has_items)
		entry->details = store_items(keeper, before);
	entry->check = kept_flow_checksum(header, entry);
	if (waiting || UNLIKELY(part->source == &keeper->not_kept))
		loss_subtract(keeper->held, loss_of_flow(&part->flow));
	store_in_order(part->source, 0);
	store_in_order(&header->move.target, 0);
	add_held(keeper, part, is_new);
	if (entry->details != before)
		items_free(&keeper->cells, before);
	if (waiting)
		free_waiting(keeper, waiting);
}

static void only_count(struct keeper *keeper, const struct drained_flow *part, bool is_new)
{
	if (part->source == &keeper->not_kept)
		loss_subtract(keeper->held, loss_of_flow(&part->flow));
	store_in_order(part->source, 0);
	add_held(keeper, part, is_new);
}

void keeper_commit(struct keeper *keeper, struct kept_flow *entry, bool is_new,
		   const struct drained_flow *part, const struct flow_details *changed)
{
	if (!keeper->file.header) {
		only_count(keeper, part, is_new);
		return;
	}
	if (changed)
		items_add_details(&keeper->cells, changed);
	finish_move(keeper, entry, is_new, part, changed);
}

/* NULL if there is none. */
static struct kept_flow *take_waiting(struct keeper *keeper)
{
	struct kept_header *header = keeper->file.header;
	struct kept_flow *entry;
	u32 used;

	if (!header)
		return NULL;
	if (keeper->first_free_waiting) {
		entry = kept_element(header, KEPT_WAITING, keeper->first_free_waiting - 1);
		keeper->first_free_waiting = entry->details;
		return entry;
	}
	used = header->used[KEPT_WAITING];
	if (used == header->arrays[KEPT_WAITING].capacity)
		return NULL;
	keeper_note_used(keeper, KEPT_WAITING, used);
	return kept_element(header, KEPT_WAITING, used);
}

void keeper_hold(struct keeper *keeper, struct drained_flow *part,
		 const struct annotation *annotation)
{
	struct kept_flow *entry = take_waiting(keeper);

	if (entry) {
		keeper_begin(keeper, entry, true, part);
		entry->flow = part->flow;
		items_add_part(&keeper->cells, part, annotation);
		finish_move(keeper, entry, true, part, part->detail_count || annotation);
		part->source = &entry->flow.counts.packets;
	} else if (!keeper->file.header || !waiting_entry(keeper, part)) {
		only_count(keeper, part, true);
		part->source = &keeper->not_kept;
	}
}

void keeper_release(struct keeper *keeper, struct kept_flow *entry)
{
	loss_subtract(keeper->held, loss_of_flow(&entry->flow));
	store_in_order(&entry->flow.counts.packets, 0);
	if (keeper->file.header)
		items_free(&keeper->cells, entry->details);
}
